"""The optional `speed` topic: how fast the camera moved when an image was taken."""

from __future__ import annotations

import math
from collections import deque
from typing import Any

import numpy as np
from rclpy.node import Node

from mef_ros.ros.conversions import nanoseconds
from mef_ros.ros.health import Health
from mef_ros.ros.inlet import Inlet, Source

KINDS = (
    "nav_msgs/msg/Odometry",
    "geometry_msgs/msg/TwistStamped",
    "geometry_msgs/msg/TwistWithCovarianceStamped",
)
FRESH = 0.5  # seconds between an image and the nearest speed, at most
FASTEST = 1000.0  # m/s or rad/s; more is a broken sensor


class Speedometer:
    def __init__(self, node: Node, health: Health):
        self._health = health
        self._samples: deque[tuple[float, ...]] = deque(maxlen=400)  # stamp and twist
        self._inlet = Inlet(node, [Source("speed", kind) for kind in KINDS], self._take, depth=20)
        self._topic = self._inlet.topic

    def watch(self) -> None:
        self._inlet.adapt()
        offered = self._inlet.offered_types()
        wrong = f"{self._topic} carries {', '.join(offered)}; speed must be an Odometry or a TwistStamped"
        self._health.set("speed type", wrong if offered and not set(offered) & set(KINDS) else None)

    def at(self, stamp: float, mounting: np.ndarray | None) -> float | None:
        """Metres a second, or None if no message is near enough in time."""
        samples = self._samples.copy()  # in one step, as the executor goes on appending
        if not samples:
            return None
        near = np.array([sample for sample in samples if abs(sample[0] - stamp) <= FRESH])
        if not near.size:
            self._health.passing(
                "speed", f"no speed on {self._topic} is stamped within {FRESH} s of the image"
            )
            return None
        twist = np.array([np.interp(stamp, near[:, 0], column) for column in near.T[1:]])
        # A camera away from the robot's centre also moves when the robot turns.
        swing = 0 if mounting is None else np.cross(twist[3:], mounting[:3, 3])
        return float(np.linalg.norm(twist[:3] + swing))

    def _take(self, message: Any) -> None:
        twist = getattr(message.twist, "twist", message.twist)
        values = [getattr(part, axis) for part in (twist.linear, twist.angular) for axis in "xyz"]
        if not math.hypot(*values) < FASTEST:
            self._health.passing(
                "speed", f"a speed on {self._topic} is not finite, or absurd, and is ignored"
            )
            return
        stamp = nanoseconds(message.header) / 10**9
        while self._samples and self._samples[-1][0] >= stamp:  # a bag has looped
            self._samples.pop()
        self._samples.append((stamp, *values))
