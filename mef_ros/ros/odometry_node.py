"""The node and its parts. Callbacks only hand over the frames; a worker thread does the rest."""

from __future__ import annotations

import time
from collections.abc import Sequence
from typing import Any

from rclpy.exceptions import InvalidHandle
from rclpy.node import Node
from std_srvs.srv import SetBool, Trigger

from mef_ros.robot.readings import IMUS, TWISTS
from mef_ros.ros.camera_subscriber import CameraSubscriber
from mef_ros.ros.diagnostics import Health
from mef_ros.ros.parameters import Parameters
from mef_ros.ros.processor import Arrival, Processor
from mef_ros.ros.sensor_subscriber import SensorSubscriber
from mef_ros.ros.set_pose import SetPose
from mef_ros.ros.spinner import Spinner
from mef_ros.ros.tf_tree import TfTree
from mef_ros.ros.worker import Worker

TICK = 0.1  # seconds between looks at the graph; by the wall clock, as simulated time may stand still
# Images that may wait besides the newest, and for how many seconds: one slow frame should cost no other.
ROOM, PATIENCE = 4, 0.15
SENSORS = {"imu": IMUS, "gyro": IMUS, "accel": IMUS, "speed": TWISTS}


class OdometryNode:
    def __init__(self, node: Node, arguments: Sequence[str]):
        self._node = node
        parameters = Parameters(node)
        options = parameters.options
        self._health = Health(node)
        self._sensors = [SensorSubscriber(node, self._health, *each) for each in SENSORS.items()]
        set_pose = SetPose(node, "~/set_pose", options.odom_frame, self._health, lambda: self._resets)
        self._worker: Worker[Arrival] = Worker(self._work, ROOM, PATIENCE)
        self._tree = TfTree(node, options, self._health)
        self._localization = None
        if options.map_frame:
            from mef_ros.ros.localization import Localization  # loaded only if it is asked for

            self._localization = Localization(node, options, self._health, self._tree, lambda: self._resets)
        self._processor = Processor(
            node,
            parameters,
            self._health,
            self._sensors,
            self._tree,
            set_pose,
            self._worker.behind,
            self._localization,
        )
        self._resets, self._enabled = 0, True
        node.create_service(SetBool, "~/enable", self._enable)
        node.create_service(Trigger, "~/reset", self._reset)
        self._camera = CameraSubscriber(node, options, self._health, arguments, self._hand_over)
        calibration = self._camera.info.topic if self._camera.info else options.camera_file
        node.get_logger().info(
            f"ready for images on {self._camera.images.topic}, calibrated by {calibration}"
        )

    def spin(self, stop: Sequence[int]) -> None:
        """Until `stop` is no longer empty."""
        spinner, due = Spinner(self._node), 0.0
        try:
            while not stop:
                try:
                    if time.monotonic() >= due:
                        due = time.monotonic() + TICK
                        self._tick()
                        spinner.serve()
                    spinner.spin(due - time.monotonic())
                    if self._camera.camera:
                        self._worker.start()
                except InvalidHandle:
                    pass  # Humble's executor may still try a subscription that has just been replaced
                except Exception as error:  # such as a message whose text is not UTF-8
                    self._health.fault(error)
        finally:
            self._worker.stop()
            self._processor.close()
            if self._localization:
                self._localization.close()

    def _tick(self) -> None:
        try:
            self._tree.watch(self._camera.images.topic)
            parts: list[CameraSubscriber | SensorSubscriber] = [self._camera, *self._sensors]
            for part in parts:
                if self._enabled:
                    part.watch()
                else:
                    part.pause()
            if not self._enabled:
                self._health.idle("paused")
            if self._localization:
                self._localization.watch()
        finally:
            self._health.publish(self._camera.images.topic)

    def _hand_over(self, message: Any) -> None:
        if not self._enabled:
            return
        self._health.count("frames received")
        if self._worker.offer(Arrival(message, time.monotonic(), self._resets)):
            self._health.count("frames dropped")

    def _work(self, arrival: Arrival) -> None:
        assert self._camera.camera  # the worker starts with the first calibration
        self._processor.work(arrival, self._camera.camera, self._camera.frame_of(arrival.message))

    def _enable(self, request: Any, response: Any) -> Any:
        if request.data and not self._enabled:
            self._health.idle("waiting")
        self._enabled = request.data
        response.success, response.message = True, "running" if request.data else "paused"
        return response

    def _reset(self, _: Any, response: Any) -> Any:
        self._resets += 1
        response.success, response.message = True, "the next image is the new origin"
        return response
