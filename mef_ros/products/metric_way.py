"""The pose for `require_metric`: metres from the first frame on, with no other unit mixed in."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from mef_ros.estimate import Estimate
from mef_ros.estimator.outputs import Odometry
from mef_ros.filter import se3

NEAR = 0.1  # scene depths of unmeasured way that a pose may lack, so that a robot can stop and try again
UNKNOWN_PLACE = 100.0  # standard deviation in metres


class MetricWay:
    """Without a scale, wheels carry the pose. Without them, the way is added once its length is known."""

    def __init__(self) -> None:
        self.placed = False  # whether the last pose may be relied on
        self._last = np.eye(4)  # the last estimate's pose
        self._measured = np.eye(4)  # ours after the last step that was in metres,
        self._unmeasured = np.zeros(3)  # and the way since, in the tracker's unit
        self._reckoning = False

    def follow(self, odometry: Odometry, mounting: np.ndarray | None) -> Estimate:
        """Give it every frame."""
        estimate, before, self._last = odometry.estimate, self._last, odometry.estimate.pose
        R, step, place = estimate.pose[:3, :3], before[:3, :3] @ estimate.motion[:3, 3], self._measured[:3, 3]
        # The camera's corrections are for a way that the wheels have given already.
        unscaled = not estimate.metric or (self._reckoning and estimate.corrected)
        wheels = odometry.wheel_twist if unscaled else None
        self._reckoning = wheels is not None

        if wheels is not None:
            step = before[:3, :3] @ se3.exp(estimate.interval * wheels)[:3, 3]
            pose = self._measured = se3.compose(R, place + step)
            linear = wheels[:3]
        elif estimate.metric:
            pose = self._measured = se3.compose(R, place + step + odometry.metres * self._unmeasured)
            linear, self._unmeasured = estimate.twist[:3], np.zeros(3)
        else:  # the base may turn, but stays in its place
            base = np.zeros(3) if mounting is None else se3.inverse(mounting)[:3, 3]
            pose = se3.compose(R, place + (self._measured[:3, :3] - R) @ base)
            linear = np.cross(base, estimate.twist[3:])
            self._unmeasured = self._unmeasured + step / odometry.metres

        lacking = np.linalg.norm(self._unmeasured) * odometry.metres * estimate.disparity.flat[0]
        self.placed = (estimate.metric or self._reckoning or odometry.frame.stands) and bool(lacking < NEAR)
        unknown = np.diag(np.repeat([0 if self.placed else UNKNOWN_PLACE**2, 0], 3))
        velocity = np.concatenate([linear, estimate.twist[3:]]), estimate.twist_covariance
        return replace(
            estimate, pose=pose, pose_covariance=estimate.pose_covariance + unknown, velocity=velocity
        )
