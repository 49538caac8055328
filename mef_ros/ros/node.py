"""The node `mef`. Its callbacks only hand over the newest frame; a worker thread does the rest."""

from __future__ import annotations

import signal
import sys
import time
from collections.abc import Sequence
from typing import Any

import rclpy
from rclpy.exceptions import InvalidHandle
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions
from rclpy.utilities import remove_ros_args
from std_srvs.srv import Trigger

from mef_ros.errors import InputError
from mef_ros.ros.feed import Feed
from mef_ros.ros.health import Health
from mef_ros.ros.parameters import Parameters, one_line
from mef_ros.ros.pipeline import Arrival, Pipeline
from mef_ros.ros.speed import Speedometer
from mef_ros.ros.worker import Worker

TICK = 0.1  # seconds between looks at the graph; by the wall clock, as simulated time may stand still


class Mef:
    """Wires the parts to one rclpy node."""

    def __init__(self, node: Node, arguments: Sequence[str]):
        parameters = Parameters(node)
        self._health = Health(node)
        self._speedometer = Speedometer(node, self._health)
        self._pipeline = Pipeline(node, parameters, self._health, self._speedometer)
        self._worker: Worker[Arrival] = Worker(self._work)
        self._resets = 0
        node.create_service(Trigger, "~/reset", self._reset)
        self._feed = Feed(node, parameters.options, self._health, arguments, self._hand_over)
        calibration = self._feed.info.topic if self._feed.info else parameters.options.camera_file
        node.get_logger().info(f"ready for images on {self._feed.images.topic}, calibrated by {calibration}")

    def spin(self, executor: SingleThreadedExecutor, stop: Sequence[int]) -> None:
        """Until `stop` is no longer empty."""
        due = 0.0
        try:
            while not stop:
                try:
                    if time.monotonic() >= due:
                        due = time.monotonic() + TICK
                        self._tick()
                    executor.spin_once(timeout_sec=TICK)
                    if self._feed.camera:
                        self._worker.start()
                except InvalidHandle:
                    pass  # Humble's executor may still try a subscription that an Inlet has just replaced
                except Exception as error:  # such as a message whose text is not UTF-8
                    self._health.fault(error)
        finally:
            self._worker.stop()

    def _tick(self) -> None:
        try:
            self._feed.watch()
            self._speedometer.watch()
        finally:
            self._health.publish(self._feed.images.topic)

    def _hand_over(self, message: Any) -> None:
        self._health.count("frames received")
        if self._worker.offer(Arrival(message, time.monotonic(), self._resets)):
            self._health.count("frames dropped")

    def _work(self, arrival: Arrival) -> None:
        assert self._feed.camera  # the worker starts with the first calibration
        self._pipeline.work(arrival, self._feed.camera, self._feed.frame_of(arrival.message))

    def _reset(self, _: Any, response: Any) -> Any:
        self._resets += 1
        response.success, response.message = True, "the next image is the new origin"
        return response


def main(arguments: Sequence[str] | None = None) -> int:
    """Exit code 0 after Ctrl-C or SIGTERM, and 2 after one line that names a bad argument."""
    arguments = sys.argv if arguments is None else arguments
    stop: list[int] = []
    _on_signals(lambda number, _: stop.append(number))
    node = None
    try:
        node = _create_node(arguments)
        executor = SingleThreadedExecutor()
        executor.add_node(node)
        Mef(node, arguments).spin(executor, stop)
    except InputError as error:
        print(f"mef_node: {error}", file=sys.stderr)
        return 2
    finally:
        _on_signals(signal.SIG_IGN)  # Python drops a handler while it exits
        if node:
            node.destroy_node()
        rclpy.try_shutdown()
    return 0


def _create_node(arguments: Sequence[str]) -> Node:
    try:
        # rclpy's own signal handlers would shut ROS down under a worker that is still publishing.
        rclpy.init(args=list(arguments), signal_handler_options=SignalHandlerOptions.NO)
        node = Node("mef", automatically_declare_parameters_from_overrides=True)
    except Exception as error:  # rclpy has no common class for its complaints about arguments
        raise InputError(one_line(error)) from None
    if stray := remove_ros_args(list(arguments))[1:]:
        raise InputError(f"unknown argument {stray[0]!r}; parameters are given as --ros-args -p NAME:=VALUE")
    return node


def _on_signals(handler: Any) -> None:
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, handler)


if __name__ == "__main__":
    sys.exit(main())
