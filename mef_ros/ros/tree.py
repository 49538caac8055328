"""The node's place in the tf tree: the sensors' mountings, and who else claims our frames."""

from __future__ import annotations

import math
import time
from collections import deque
from functools import partial
from typing import Any

import numpy as np
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from tf2_msgs.msg import TFMessage

from mef_ros.node_options import Options, frame_name
from mef_ros.ros.conversions import nanoseconds
from mef_ros.ros.health import Health
from mef_ros.ros.transforms import Transforms
from mef_ros.sensors.readings import edge

CLAIM = 5.0  # seconds for which a transform on /tf makes its sender the child's parent
FIXED = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)


class Tree:
    def __init__(self, node: Node, options: Options, health: Health):
        self._options, self._health = options, health
        self._transforms = Transforms(node)
        self._parents: dict[str, tuple[str, float]] = {}  # of others' making, and until when
        self._sent: deque[tuple[Any, ...]] = deque(maxlen=200)  # to know our own when they come back
        self.lookup = self._transforms.lookup
        self._node = node
        self._fixer: Any = None
        node.create_subscription(TFMessage, "/tf_static", partial(self._heard, math.inf), FIXED)
        if options.publish_tf or options.base_frame:
            moving = QoSProfile(depth=100, reliability=ReliabilityPolicy.BEST_EFFORT)
            node.create_subscription(TFMessage, "/tf", partial(self._heard, CLAIM), moving)

    def mounting(self, base: str, camera: str) -> np.ndarray | None:
        """The optical frame in the base frame, once tf has told it."""
        T = self._transforms.lookup(base, camera)
        waiting = f"waiting for the transform from {base} to {camera} on /tf_static; no pose until then"
        self._health.set("mounting", waiting if T is None else None)
        return T

    def send(self, message: TFMessage) -> None:
        """Publish our transform, unless that would break the tree."""
        (stamped,) = message.transforms
        clash = self._clash(stamped.header.frame_id, stamped.child_frame_id)
        self._health.set("tf", clash and f"no tf is sent: {clash}")
        if not clash:
            self._sent.append(_fingerprint(stamped))
            self._transforms.send(message)

    def fix(self, message: TFMessage) -> None:
        """Publish a static transform to a frame of our own."""
        self._fixer = self._fixer or self._node.create_publisher(TFMessage, "/tf_static", FIXED)
        self._fixer.publish(message)

    def _heard(self, lasts: float, message: TFMessage) -> None:
        for stamped in message.transforms:
            parent = stamped.header.frame_id = frame_name(stamped.header.frame_id)
            child = stamped.child_frame_id = frame_name(stamped.child_frame_id)
            ours = self._options.odom_frame in (parent, child) and _fingerprint(stamped) in self._sent
            if not ours and edge(stamped):
                self._parents[child] = parent, time.monotonic() + lasts
                if self._options.base_frame or lasts == math.inf:
                    self._transforms.add(stamped)

    def _ancestors(self, frame: str, at: float) -> list[str]:
        """The frame and those above it, by claims that still hold at the given time."""
        line = [frame]
        while (claim := self._parents.get(line[-1])) and claim[1] >= at and claim[0] not in line:
            line.append(claim[0])
        return line

    def _clash(self, parent: str, child: str) -> str | None:
        now, options = time.monotonic(), self._options
        above = self._ancestors(child, now)[1:]
        if not above and child not in self._ancestors(parent, now):
            return None
        cause = (
            f"{child} already has the parent {above[0]}" if above else f"{parent} already hangs below {child}"
        )
        robot = self._ancestors(child, math.inf)[-1]
        if options.invert_tf or not above:
            return f"{cause}. Give odom_frame a name of its own, such as mef_odom, or set publish_tf:=false"
        if robot != child and not options.base_frame:
            cause += f". Set base_frame:={robot} for the robot's pose"
        return (
            f"{cause}. To join a tree that has other odometry, set publish_tf:=false and use the odom topic, "
            "or invert_tf:=true with odom_frame:=mef_odom"
        )


def _fingerprint(stamped: Any) -> tuple[Any, ...]:
    return stamped.child_frame_id, nanoseconds(stamped.header), stamped.transform.translation.x
