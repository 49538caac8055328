"""The real node as a child process, sent each frame over DDS only when it has answered the last.

So no frame is dropped, and the result is the same on a slow or busy machine as on a fast one.
"""

from __future__ import annotations

import itertools
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import rclpy
import yaml
from diagnostic_msgs.msg import DiagnosticArray
from rclpy.node import Node
from std_srvs.srv import Trigger

from mef_ros.products.gate import BLIND, SURVEY
from mef_ros.products.outputs import TOPICS
from mef_ros.recording.frames import Frame, Sensors
from mef_ros.ros.conversions import message_type, nanoseconds
from mef_ros.ros.process import running
from mef_ros.ros.tools.isolation import PROFILE_VARIABLES, private_network, profile_variable
from mef_ros.ros.tools.player import CameraPublisher
from mef_ros.sensors.imu_calibration import SHIFT, write_figures
from mef_ros.settings import Settings

ANSWERS = ("/tf", "~/odom", "~/disparity/color", "~/points", "~/obstacles", "~/scan")
PATIENCE = 120.0  # seconds; spent only when something is wrong


class Lockstep:
    """Its methods raise KeyboardInterrupt after a signal, and OSError if the node fails or falls silent."""

    def __init__(self, node: Node, stop: list[int], child: subprocess.Popen[bytes], sensors: Sensors):
        self._node, self._stop, self._child = node, stop, child
        self._camera = CameraPublisher(node, "image", "camera", sensors)
        self._reset = node.create_client(Trigger, "/mef/reset")
        self._heard: dict[str, Any] = {}
        self._fresh: set[tuple[str, int]] = set()  # topics and stamps
        self._blind = False
        self.status: dict[str, str] = {}  # the node's latest diagnostics
        for topic in ANSWERS:
            self._listen(topic)
        node.create_subscription(DiagnosticArray, "/diagnostics", self._take_status, 1)

    def connect(self, first: Frame) -> None:
        """Knock with the first frame until all answers come, then have the node forget that."""
        self._until(
            lambda: self._camera.heard and self._camera.sensors.heard and self._reset.service_is_ready()
        )
        for knock in itertools.count(1):
            self._camera.publish(replace(first, speed=None, readings=()), knock)
            # Longer each time: it must be the latest knock that is answered, so that none is still under way.
            if self._until(partial(self._answered, knock), 0.1 * 2**knock):
                break
        self._until(self._reset.call_async(Trigger.Request()).done)

    def step(self, frame: Frame) -> dict[str, Any]:
        """The node's message on each of ANSWERS. A blind camera's clouds and scan are the last that came."""
        self._camera.publish(frame, frame.stamp_ns)
        self._fresh.clear()
        self._until(partial(self._answered, frame.stamp_ns))
        return self._heard

    def settle(self) -> None:
        """Wait for diagnostics that are newer than the last frame."""
        for _ in range(2):  # the first may have been on its way
            self.status = {}
            self._until(lambda: bool(self.status))

    def _listen(self, topic: str) -> None:
        name, kind = topic.replace("~", "/mef"), message_type(TOPICS[topic])
        self._node.create_subscription(kind, name, partial(self._take, topic), 5)

    def _take(self, topic: str, message: Any) -> None:
        self._heard[topic] = message
        self._fresh.add((topic, nanoseconds(getattr(message, "transforms", [message])[0].header)))

    def _take_status(self, message: Any) -> None:
        (status,) = message.status
        self.status = {pair.key: pair.value for pair in status.values}
        self._blind = BLIND in status.message
        if int(self.status["frames skipped"]) or int(self.status["faults"]):  # so no answer will come
            raise ChildProcessError(f"the node says: {status.message}")

    def _answered(self, stamp: int) -> bool:
        withheld = {*SURVEY, "~/points"} if self._blind else ()
        return all((topic, stamp) in self._fresh or topic in withheld for topic in ANSWERS)

    def _until(self, condition: Callable[[], bool], seconds: float = PATIENCE) -> bool:
        """Whether it came true in time. Only a wait shorter than PATIENCE may fail."""
        deadline = time.monotonic() + seconds
        while not condition():
            code = self._child.poll()
            if self._stop:
                raise KeyboardInterrupt
            if code is not None:
                raise ChildProcessError(f"the node has ended with exit code {code}")
            if time.monotonic() > deadline:
                if seconds < PATIENCE:
                    return False
                raise TimeoutError(f"the node has not answered for {seconds:.0f} s")
            rclpy.spin_once(self._node, timeout_sec=0.05)
        return True


@contextmanager
def lockstep(settings: Settings, sensors: Sensors | None = None) -> Iterator[Lockstep]:
    """Both ends are on a network of their own, so that a robot nearby never hears this /tf."""
    for variable in PROFILE_VARIABLES:
        os.environ.pop(variable, None)
    os.environ.update(private_network())
    os.environ[profile_variable()] = str(Path(__file__).with_name("shared_memory.xml"))
    if settings.mask_file:
        settings = settings.replace(mask_file=str(Path(settings.mask_file).expanduser().absolute()))
    home = Path(__file__).parents[2]  # so that `-m` finds this very package, and no checkout of it
    sensors = sensors or Sensors()
    with tempfile.TemporaryDirectory() as folder, running("mef_demo") as (node, stop):
        config, imu = Path(folder, "config.yaml"), Path(folder, "imu.yaml")
        config.write_text(yaml.safe_dump(settings.as_dict()))
        arguments = ["--ros-args", "--log-level", "error", "-p", f"config:={json.dumps(str(config))}"]
        if sensors.imu:
            write_figures({**sensors.imu, SHIFT: 0.0}, imu)  # the player applies that
            arguments += ["-p", f"imu_file:={json.dumps(str(imu))}"]
        with subprocess.Popen([sys.executable, "-m", "mef_ros.ros.node", *arguments], cwd=home) as child:
            try:
                yield Lockstep(node, stop, child, sensors)
            finally:
                child.terminate()
                with suppress(subprocess.TimeoutExpired):
                    child.wait(10)
                child.kill()
