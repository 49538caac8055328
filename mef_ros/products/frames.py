"""From the odometer's optical frames (z forward, y down) to those of REP 103 and 105 (x forward, z up)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from mef_ros.estimate import Estimate, State
from mef_ros.filter import se3, so3
from mef_ros.sensors.mounting import T_BODY_OPTICAL as T_BODY_OPTICAL

UNKNOWN_SPEED = 100.0  # standard deviation in m/s of a velocity that has no scale
LEVELLING = 1.0, 0.3  # the time constant in seconds, and the most rad/s
JOINT_ERROR = 0.1  # of a joint's rate, as a share: its stamps are never quite the images'
_IN_PLANE = np.array([1, 1, 0, 0, 0, 1], bool)  # x, y and yaw
SEPARABLE = np.outer(_IN_PLANE, _IN_PLANE) | np.eye(6, dtype=bool)


class Origin:
    """`T` is the first optical frame in odom, whose z is the IMU's vertical, or else the first base's z."""

    def __init__(self, mounting: np.ndarray | None) -> None:
        self.T = T_BODY_OPTICAL if mounting is None else mounting
        self._nominal_up, self._sent = self.T[2, :3], False
        self._child = np.zeros(3) if mounting is None else se3.inverse(mounting)[:3, 3]

    def place(self, wanted: np.ndarray, pose: np.ndarray) -> None:
        """So that the estimate's `pose` is `wanted` in odom. An IMU still keeps z the vertical."""
        self.T = wanted @ se3.inverse(pose)
        self._nominal_up = self.T[2, :3]

    def follow(self, estimate: Estimate) -> None:
        """At once for the first pose. Later it tilts gently, and about the child, which so never jumps."""
        x, y, z = self.T[:3, :3] @ (self._nominal_up if estimate.up is None else estimate.up)
        angle, heading = np.arctan2(np.hypot(x, y), z), np.arctan2(x, y)
        if self._sent:
            seconds = min(estimate.interval, LEVELLING[0])
            angle = seconds * min(angle / LEVELLING[0], LEVELLING[1])
        if angle > 1e-12:
            R = so3.exp(angle * np.array([np.cos(heading), -np.sin(heading), 0]))
            pivot = (self.T @ estimate.pose @ [*self._child, 1])[:3]
            self.T = se3.normalized(se3.compose(R, pivot - R @ pivot) @ self.T)
        self._sent = True


@dataclass(frozen=True, eq=False)
class Movement:
    """As in nav_msgs/Odometry: the pose and its errors along odom's axes, the twist along the child's."""

    pose: np.ndarray
    pose_covariance: np.ndarray
    twist: np.ndarray
    twist_covariance: np.ndarray

    @property
    def finite(self) -> bool:
        return all(np.isfinite(values).all() for values in vars(self).values())

    def separable(self) -> Movement:
        """With no covariance between the plane and the rest.

        A filter for flat ground overwrites the variances of z, roll and pitch. Beside our cross terms, its
        matrix would be no covariance any more, and it would leap.
        """
        pose, twist = (covariance * SEPARABLE for covariance in (self.pose_covariance, self.twist_covariance))
        return Movement(self.pose, pose, self.twist, twist)


def movement(
    estimate: Estimate,
    T_odom_start: np.ndarray,
    T_child_optical: np.ndarray,
    before: np.ndarray | None = None,
) -> Movement:
    """How a frame that carries the camera moves in odom, where `start` is the first optical frame.

    For a camera on a joint, `before` is `T_child_optical` at the previous frame.
    """
    pose = T_odom_start @ estimate.pose @ se3.inverse(T_child_optical)
    to_child = se3.adjoint(T_child_optical)
    to_odom = se3.adjoint(se3.compose(pose[:3, :3], np.zeros(3))) @ to_child
    twist, twist_covariance = to_child @ estimate.twist, _carried(estimate.twist_covariance, to_child)
    if before is not None:
        step = before @ se3.exp(estimate.interval * estimate.twist) @ se3.inverse(T_child_optical)
        joint = twist - se3.log(step) / estimate.interval
        twist, twist_covariance = twist - joint, twist_covariance + JOINT_ERROR**2 * np.outer(joint, joint)
    if not estimate.metric and estimate.state != State.STILL:  # so that no filter fuses it as m/s
        twist_covariance[:3, :3] += UNKNOWN_SPEED**2 * np.eye(3)
    pose_covariance = _carried(estimate.pose_covariance, to_odom)
    return Movement(pose, pose_covariance, twist, twist_covariance)


def level_view(mounting: np.ndarray) -> np.ndarray:
    """A z-up frame at the camera that faces where it looks, or else to the top of its image. In the base."""
    _, down, ahead = mounting[:3, :3].T
    x, y, _ = ahead if abs(ahead[2]) < 0.99 else -down
    return se3.compose(so3.exp(np.array([0, 0, np.arctan2(y, x)])), mounting[:3, 3])


def optical_covariance(covariance: np.ndarray, pose: np.ndarray, T_child_optical: np.ndarray) -> np.ndarray:
    """That of the child's `pose` along odom's axes, as an estimate would have it."""
    to_odom = se3.adjoint(se3.compose(pose[:3, :3], np.zeros(3)) @ T_child_optical)
    return _carried(covariance, np.linalg.inv(to_odom))


def _carried(covariance: np.ndarray, jacobian: np.ndarray) -> np.ndarray:
    carried = jacobian @ covariance @ jacobian.T
    return (carried + carried.T) / 2
