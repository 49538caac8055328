"""Sending transforms: through tf2_ros, or a stand-in where that is not installed.

Both keep what they hear in our own `Frames`. tf2's buffer refuses all that follows a bag's loop, and
cannot tell a mounting from a joint.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from rclpy.node import Node
from tf2_msgs.msg import TFMessage

from mef_ros.robot.readings import edge, nanoseconds
from mef_ros.robot.tf import Frames

try:
    import tf2_ros
except ImportError:
    tf2_ros = None


class _Listener:
    def __init__(self) -> None:
        self.frames = Frames()

    def add(self, stamped: Any, static: bool = True) -> bool:
        """Whether it was a rigid motion, and so has been added."""
        if found := edge(stamped):
            self.frames.add(*found, None if static else nanoseconds(stamped.header) / 10**9)
        return found is not None

    def lookup(self, parent: str, child: str) -> np.ndarray | None:
        """The newest pose of `child` in `parent`, if they are connected."""
        return self.frames.lookup(parent, child)


class Tf2(_Listener):
    def __init__(self, node: Node):
        super().__init__()
        self._broadcaster = tf2_ros.TransformBroadcaster(node)

    def send(self, message: TFMessage) -> None:
        self._broadcaster.sendTransform(list(message.transforms))


class StandIn(_Listener):
    def __init__(self, node: Node):
        super().__init__()
        self._publisher = node.create_publisher(TFMessage, "/tf", 100)

    def send(self, message: TFMessage) -> None:
        self._publisher.publish(message)


Transforms = StandIn if tf2_ros is None else Tf2
