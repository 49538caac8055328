"""Notices an image whose frame is the camera's body frame (x forward), and not its optical one."""

from __future__ import annotations

from collections import deque

import numpy as np

from mef_ros.estimate import Estimate, State
from mef_ros.products.frames import T_BODY_OPTICAL

STEPS = 8  # of travel that must all tell the same


class OpticalFrame:
    def __init__(self) -> None:
        self._travel: deque[np.ndarray] = deque(maxlen=STEPS)

    def doubt(self, mounting: np.ndarray, estimate: Estimate) -> str | None:
        """Give it every estimate, with the image's frame in the base."""
        R, step = mounting[:3, :3], estimate.motion[:3, 3]
        if estimate.state == State.TRACKING and step.any():
            self._travel.append(step / np.linalg.norm(step))
        if R[2, 2] > 0.95:
            return "by tf, the camera looks straight up"
        # At any tilt, a body frame's y is level and its z is not down.
        if abs(R[2, 1]) > 0.3 or R[2, 2] < -0.2 or len(self._travel) < STEPS:
            return None
        as_given, as_body = (
            np.abs(np.array(self._travel) @ x) for x in (R[0], R[0] @ T_BODY_OPTICAL[:3, :3])
        )
        if as_body.min() > 0.9 and (as_body - as_given).min() > 0.2:
            return "by tf, the robot does not travel along its x"
        return None
