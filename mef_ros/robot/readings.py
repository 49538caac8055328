"""What an IMU or wheels have read, and how that is taken from a ROS message of any library."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from mef_ros.filter import se3
from mef_ros.node_options import frame_name

IMUS = ("sensor_msgs/msg/Imu",)
TWISTS = (
    "nav_msgs/msg/Odometry",
    "geometry_msgs/msg/TwistStamped",
    "geometry_msgs/msg/TwistWithCovarianceStamped",
)
WORLD_FRAMES = ("odom", "map", "earth", "world")  # REP 105's, and a simulator's


class Reading(NamedTuple):
    inertial: bool  # the values are gyro and accelerometer; else the linear and angular velocity
    stamp_ns: int
    frame: str  # along whose axes they lie
    values: tuple[float, ...]

    @classmethod
    def of(cls, message: Any) -> Reading:
        if inertial := hasattr(message, "linear_acceleration"):
            a, b = message.angular_velocity, message.linear_acceleration
        else:
            twist = getattr(message.twist, "twist", message.twist)
            a, b = twist.linear, twist.angular
        header = message.header
        frame = frame_name(getattr(message, "child_frame_id", header.frame_id))
        return cls(inertial, nanoseconds(header), frame, (a.x, a.y, a.z, b.x, b.y, b.z))

    @property
    def stamp(self) -> float:
        return self.stamp_ns / 10**9


def nanoseconds(header: Any) -> int:
    return header.stamp.sec * 10**9 + header.stamp.nanosec


def edge(stamped: Any) -> tuple[str, str, np.ndarray] | None:
    """The parent, the child and its pose in a TransformStamped, unless that is no rigid motion."""
    parent, child = frame_name(stamped.header.frame_id), frame_name(stamped.child_frame_id)
    t, q = stamped.transform.translation, stamped.transform.rotation
    place, turn = np.array([t.x, t.y, t.z]), np.array([q.x, q.y, q.z, q.w])
    bounded = np.abs(place).max() < 1e9 and np.abs(turn).max() < 2  # NaN fails
    if parent and child and parent != child and bounded and abs(np.linalg.norm(turn) - 1) < 0.004:
        return parent, child, se3.from_quaternion(turn, place)
    return None
