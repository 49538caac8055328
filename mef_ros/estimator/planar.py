"""The steps of a robot on a flat floor: along it, and turning about its normal."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.linalg import block_diag

from mef_ros.estimator.outputs import TrackedFrame
from mef_ros.filter import se3
from mef_ros.filter.small import by_halves
from mef_ros.sensors.mounting import T_BODY_OPTICAL

STEEPEST = 0.1  # the share of the recent motion that may leave the plane
RECENT = 1.0  # radians, and scene depths
OFF_THE_PLANE = "planar is set, but the camera's motion leaves the plane: is its mounting given, and right?"


class Planar:
    def __init__(self) -> None:
        self._dropped = np.zeros(6)  # lately; shaking cancels in it

    @property
    def warnings(self) -> list[str]:
        return [OFF_THE_PLANE] * bool(np.linalg.norm(self._dropped) > STEEPEST * RECENT / 2)

    def flattened(self, frame: TrackedFrame, mounting: np.ndarray | None) -> TrackedFrame:
        up = (T_BODY_OPTICAL if mounting is None else mounting)[2, :3]
        keep = block_diag(np.eye(3) - np.outer(up, up), np.outer(up, up))
        twist, as_angles = se3.log(frame.motion), by_halves(frame.local_map.typical, 1)
        self._dropped *= np.exp(-np.linalg.norm(keep @ twist * as_angles) / RECENT * 2)
        self._dropped += (twist - keep @ twist) * as_angles
        return replace(
            frame,
            motion=se3.exp(keep @ twist),
            correction=None if frame.correction is None else se3.exp(keep @ se3.log(frame.correction)),
            gathered=None if frame.gathered is None else keep @ frame.gathered,
        )
