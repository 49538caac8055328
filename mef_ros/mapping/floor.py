"""The ground in each frame's camera, also in those that have not measured it."""

from __future__ import annotations

import numpy as np

from mef_ros.filter import se3
from mef_ros.mapping.plane import DEEP, Ground
from mef_ros.mapping.view import View


class Floor:
    """`n` is in the tracker's unit. Whoever uses it goes by the pixels that still agree with it."""

    def __init__(self) -> None:
        self.n: np.ndarray | None = None
        self._measured: Ground | None = None  # in the reference

    def hold_against(self, expected: np.ndarray | None) -> None:
        """One that lies far beneath where the camera's height puts it has been a mirror image."""
        if self.n is not None and expected is not None and DEEP**2 * (self.n @ self.n) < expected @ expected:
            self.n = self._measured = None

    def follow(self, view: View, ground: Ground | None, lost: bool) -> None:
        """If something hides the ground, a vehicle still stands on it as before."""
        if lost:
            self.n = self._measured = None
        if ground:
            self.n = ground.n / view.unit
        elif self._measured and view.seconds:
            self.n = self._measured.seen_from(se3.scaled(view.belief.motion.E, view.unit)).n
        if view.renewed:
            self._measured = ground and Ground(ground.n / view.unit, ground.sigma)
