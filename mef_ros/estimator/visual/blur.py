"""A blurred frame would spoil the map, so it counts as dark while other sensors carry the pose better."""

from __future__ import annotations

import math

import numpy as np

from mef_ros.estimator.visual.locator import Fix
from mef_ros.estimator.visual.motion_model import MotionModel

FAST = 8.0  # pixels of turn in a frame
MISFITTING = 2.0  # the noise of a fix
LONGEST = 1.0  # seconds


class Blur:
    """It shows only against sharp landmarks. So once seen, it is taken to last until the turn is slower."""

    def __init__(self, focal: float) -> None:
        self._focal, self._onset = focal, math.inf

    def spoils(self, fix: Fix, model: MotionModel) -> bool:
        reckoning = model.reckoning
        if not (reckoning and reckoning.known.all() and model.unseen < LONGEST):
            self._onset = math.inf
            return False
        pixels = float(np.linalg.norm(reckoning.twist[3:])) * self._focal
        if pixels < self._onset:
            better = np.square(reckoning.sigma[3:] * reckoning.seconds).sum() < np.trace(fix.P[3:, 3:])
            self._onset = 0.9 * pixels if better and pixels > FAST and fix.noise > MISFITTING else math.inf
        return pixels > self._onset
