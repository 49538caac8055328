"""What moves by itself matches no disparity. It is looked for only when a large patch of a map does not."""

from __future__ import annotations

from collections import deque

import cv2
import numpy as np

from mef_ros.estimate import SURE
from mef_ros.filter.grid import Grid
from mef_ros.filter.small import length
from mef_ros.frontend.frame import GreyFrame
from mef_ros.mapping.columns import ON_GROUND
from mef_ros.mapping.crossing import Crossing
from mef_ros.mapping.descent import Descent
from mef_ros.mapping.mover_cues import MoverCues, suspect
from mef_ros.mapping.passing import LAGS, LONGEST, Passing
from mef_ros.mapping.plane import FARTHEST
from mef_ros.mapping.standing import doubted_beneath, stand_up
from mef_ros.mapping.view import View

PATIENCE = 3  # suspect frames from one search to the next


class Movers:
    def __init__(self, grid: Grid) -> None:
        self._grid, self._half = grid, grid.halved
        self._passing, self._crossing = Passing(grid), Crossing(self._half)
        self._descent = Descent()
        self._past: deque[tuple[GreyFrame, np.ndarray]] = deque(maxlen=LONGEST + 1)
        self._fruitless = 0  # suspect frames since a mover was found
        self._travel: np.ndarray | None = None  # its last direction stays while we stand
        self._last: tuple[View, bool, tuple[np.ndarray, np.ndarray]] | None = None

    def maps(
        self, view: View, pose: np.ndarray, floor: np.ndarray | None, expected: np.ndarray | None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Its d and σ, with things placed on the `floor` that is seen, or else held against the `expected`.

        Those and the pose have the tracker's unit.
        """
        known = expected is not None  # metres may come while the camera stands, and its view is the same
        if self._last and self._last[:2] == (view, known):
            return self._last[2]
        if self._past:
            self._past[0] = self._past[0][0].bare(), self._past[0][1]
        self._past.appendleft((view.frame, pose))
        if view.measured is not None and (travel := view.belief.motion.E[:3, 3]).any():
            self._travel = travel / length(travel)
        d, sigma = view.belief.pixels.d, view.belief.sigma().copy()
        _mask(d, sigma, view)
        refuted = np.zeros(d.shape, bool) if view.refuted is None else self._enlarged(view.refuted).view(bool)
        np.maximum(sigma, d, out=sigma, where=refuted)
        if floor is not None:
            d, sigma = self._grounded(d, sigma, refuted, view, floor * view.unit)
            _mask(d, sigma, view)
        else:
            self._descent = Descent()
            if expected is not None:
                sigma = doubted_beneath(d, sigma, view, expected * view.unit, self._grid)
        self._last = view, known, (d, sigma)
        return d, sigma

    def _grounded(
        self, d: np.ndarray, sigma: np.ndarray, refuted: np.ndarray, view: View, n: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The map and its σ, with movers and other things placed on the ground, where d = n · z̄."""
        movers = moving = None
        if (cues := self._cues(d, sigma, view, n)) and self._travel is not None and self._due():
            found, share = self._passing.find(cues, self._travel)
            movers = self._enlarged(self._crossing.find(cues, found > 0).view(np.uint8)).view(bool)
            moving = movers | (self._enlarged(found) > 0)
            self._fruitless *= not moving.any()
            if found.any():
                found, share = self._enlarged(found), self._enlarged(share)
                d, sigma = np.where(found > 0, found, d), np.where(found > 0, found * share, sigma)
        return stand_up(d, sigma, view, n, self._grid, self._descent, refuted, movers, moving)

    def _due(self) -> bool:
        """Foliage and near poles look suspect too. Once all lags have found nothing, it looks less often."""
        self._fruitless += 1
        return self._fruitless <= len(LAGS) or self._fruitless % PATIENCE == 0

    def _cues(self, d: np.ndarray, sigma: np.ndarray, view: View, n: np.ndarray) -> MoverCues | None:
        if view.mismatch is None or len(self._past) < 2:
            return None
        small, floor = self._half.resample, self._half.plane(n)
        floor *= floor > length(n) / FARTHEST
        if not suspect(mismatch := small(view.mismatch), floor, self._half):
            return None
        sure = small(sigma) < SURE * (d := small(d))
        ground = sure & (np.abs(d - floor) < ON_GROUND * floor)
        return MoverCues(self._half, self._past, view.unit, mismatch, sure, ground, n, floor)

    def _enlarged(self, plane: np.ndarray) -> np.ndarray:
        return cv2.resize(plane, self._grid.shape[::-1], interpolation=cv2.INTER_NEAREST)


def _mask(d: np.ndarray, sigma: np.ndarray, view: View) -> None:
    if view.frame.mask is not None:
        np.multiply(d, 2, out=sigma, where=~view.frame.mask)
