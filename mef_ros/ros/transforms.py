"""Sending and looking up transforms: through tf2_ros, or a stand-in where that is not installed."""

from __future__ import annotations

from typing import Any

import numpy as np
from rclpy.node import Node
from rclpy.time import Time
from tf2_msgs.msg import TFMessage

from mef_ros.ros.conversions import matrix
from mef_ros.sensors.mounting import Frames

try:
    import tf2_ros
except ImportError:
    tf2_ros = None


class Tf2:
    def __init__(self, node: Node):
        self._broadcaster = tf2_ros.TransformBroadcaster(node)
        self._buffer = tf2_ros.Buffer()

    def send(self, message: TFMessage) -> None:
        self._broadcaster.sendTransform(list(message.transforms))

    def add(self, stamped: Any) -> None:
        # Only the newest counts, and a timed buffer would refuse all that follows a bag's loop.
        self._buffer.set_transform_static(stamped, "mef")

    def lookup(self, parent: str, child: str) -> np.ndarray | None:
        """The newest pose of `child` in `parent`, if they are connected."""
        try:
            found = self._buffer.lookup_transform(parent, child, Time()).transform
        except tf2_ros.TransformException:
            return None
        return matrix(found.translation, found.rotation)


class StandIn:
    def __init__(self, node: Node):
        self._publisher = node.create_publisher(TFMessage, "/tf", 100)
        self._frames = Frames()

    def send(self, message: TFMessage) -> None:
        self._publisher.publish(message)

    def add(self, stamped: Any) -> None:
        T = matrix(stamped.transform.translation, stamped.transform.rotation)
        self._frames.add(stamped.header.frame_id, stamped.child_frame_id, T)

    def lookup(self, parent: str, child: str) -> np.ndarray | None:
        return self._frames.lookup(parent, child)


Transforms = StandIn if tf2_ros is None else Tf2
