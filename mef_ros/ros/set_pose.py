"""The topics `~/set_pose` and `initialpose`, by which something else tells where the robot is."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseWithCovarianceStamped
from rclpy.node import Node

from mef_ros.filter.small import is_covariance
from mef_ros.node_options import frame_name
from mef_ros.ros.conversions import matrix
from mef_ros.ros.diagnostics import Health


@dataclass(frozen=True, eq=False)
class GivenPose:
    pose: np.ndarray
    covariance: np.ndarray
    resets: int  # how many had been asked for by then


class SetPose:
    def __init__(self, node: Node, topic: str, frame: str, health: Health, resets: Callable[[], int]):
        self._name, self._frame, self._health, self._resets = topic.lstrip("~/"), frame, health, resets
        self._newest: deque[GivenPose] = deque(maxlen=1)
        node.create_subscription(PoseWithCovarianceStamped, topic, self._hear, 1)

    def take(self, resets: int) -> GivenPose | None:
        """For the worker, at a frame that came after so many resets. A later reset voids a pose."""
        if not self._newest or self._newest[0].resets > resets:
            return None
        given = self._newest.pop()
        return given if given.resets == resets else None

    def _hear(self, message: Any) -> None:
        frame, pose = frame_name(message.header.frame_id), message.pose.pose
        p, q, covariance = pose.position, pose.orientation, np.reshape(message.pose.covariance, (6, 6))
        size = np.linalg.norm([q.x, q.y, q.z, q.w])
        if frame not in ("", self._frame):
            self._ignore(f"it is in {frame}, not {self._frame}")
        elif not (np.isfinite([p.x, p.y, p.z, *covariance.flat]).all() and abs(size - 1) < 0.01):
            self._ignore("it needs finite values and a unit quaternion")
        elif not is_covariance(covariance):
            self._ignore("its covariance is lopsided or has a negative variance")
        else:
            self._newest.append(GivenPose(matrix(p, q), covariance, self._resets()))
            self._health.count("poses set")

    def _ignore(self, cause: str) -> None:
        self._health.passing(self._name, f"{self._name} is ignored: {cause}")
