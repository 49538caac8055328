"""The keyframe that maps are filtered against, and a frame's relation to it."""

from __future__ import annotations

from dataclasses import dataclass

import cv2
import numpy as np

from mef_ros.filter import disparity_group as group
from mef_ros.filter import doubt, se3
from mef_ros.filter.belief import TYPICAL, Belief, Disparities, Motion
from mef_ros.filter.grid import Grid
from mef_ros.filter.observation import MIN_DEPTH_RATIO
from mef_ros.filter.prediction import Prediction
from mef_ros.filter.propagation import propagate
from mef_ros.filter.small import block_diagonal
from mef_ros.filter.window import NOW
from mef_ros.frontend.flow import Flow
from mef_ros.frontend.frame import Frame
from mef_ros.mapping import joint, quickly
from mef_ros.mapping.plane import Ground
from mef_ros.mapping.search import EpipolarSearch
from mef_ros.mapping.view import View
from mef_ros.native.blocks import doubled, halved
from mef_ros.native.projections import added_flow
from mef_ros.settings import Settings
from mef_ros.tracking.locator import Fix

HEADROOM = 2.0  # how much nearer than the nearest anchors the search goes,
FOOTROOM = 1.3  # and than the nearest ground, as a blank road has no anchors


@dataclass
class Reference:
    view: View
    place: int  # among the keyframes
    stamp: float
    latest: View  # of the frames since
    earlier: tuple[Frame, int] | None = None  # the last reference's image and place


class Pairing:
    """A frame and its reference, in the unit of the reference's map."""

    def __init__(self, frame: Frame, reference: Reference, fix: Fix, grid: Grid) -> None:
        self.frame, self.old, self.place = frame, reference.view, reference.place
        self._earlier, self._fix, self._grid = reference.earlier, fix, grid
        self._per_unit = np.repeat([1 / self.old.unit, 1, 1], 3)
        E, coarse = self._motion_to(self.place), grid.halved
        P = 4 * fix.P * np.outer(self._per_unit[:6], self._per_unit[:6])
        self.motion = Motion(E, np.zeros(6), block_diagonal(P, 1e-2 * np.eye(6)))
        self._prediction: Prediction | None = None

        latest = reference.latest if reference.latest.seconds else self.old
        newest = cv2.blur(halved(latest.belief.pixels.d), (3, 3))
        only_guess = latest is self.old or self.old.measured is None
        known = newest if only_guess else halved(self.old.belief.pixels.d)
        self.guess = quickly.propagate(known, known, coarse, E, newest).d  # predicted, at half size

    def correct_jointly(self, flow: Flow, rough: bool, seconds: float, settings: Settings) -> None:
        prediction = joint.predict_motion(self.old, seconds, settings)
        motion = joint.correct_motion(
            self.frame, self.old, flow, rough, prediction, self.motion.E, self._grid, settings
        )
        if motion and np.isfinite([motion.E.sum(), motion.P.sum()]).all():
            self.motion, self._prediction = motion, prediction

    def propagated(self) -> Belief:
        old, grid = self.old.belief.pixels, self._grid
        guess = doubled(self.guess, grid.shape)
        if self._prediction:
            return self._prediction.of(propagate(old.with_planes(), grid, self.motion.E, guess))
        # The window has already weighed the old motion against the new one, so K has nothing to carry over.
        return Belief(self.motion, quickly.propagate(old.d, old.p, grid, self.motion.E, guess))

    def kept(self, flow: Flow | None, settings: Settings) -> tuple[Disparities, np.ndarray | None]:
        """The map of a frame without parallax, and its mismatch: somebody may have walked in front of us."""
        pixels = self.propagated().pixels
        if flow or not settings.doubt:
            return pixels, None
        mismatch = self.search().refine(pixels.d).mismatch
        return doubt.widened(pixels, doubt.of_mismatch(mismatch)), mismatch

    def search(self) -> EpipolarSearch:
        E = self.motion.E
        return EpipolarSearch(self.frame, self.old.frame, self._grid, E, self._offsets(E, self.place))

    def earlier_search(self) -> EpipolarSearch | None:
        if self._earlier is None or self._prediction:  # the paper's filter has no motion to it
            return None
        frame, place = self._earlier
        E = self._motion_to(place)
        return EpipolarSearch(self.frame, frame, self._grid, E, self._offsets(E, place))

    def nearest(self, ground: Ground | None) -> float:
        fix = self._fix
        d = fix.window.seen_from(fix.pose)[1][fix.inliers] * self.old.unit
        near = np.interp(0.98 * (len(d) - 1), np.arange(len(d)), np.sort(d))
        floor = float(ground.disparity(self._grid.halved.halved).max()) if ground else 0.0
        return min(max(HEADROOM * float(near), FOOTROOM * floor, TYPICAL), group.LIMITS[1])

    def offsets(self) -> np.ndarray:
        return np.array([self._grid.resample(axis) for axis in self._offsets(self.motion.E, self.place)])

    def _motion_to(self, place: int) -> np.ndarray:
        return se3.scaled(se3.inverse(self._fix.window.poses[place]) @ self._fix.pose, 1 / self.old.unit)

    def _offsets(self, E: np.ndarray, place: int) -> np.ndarray:
        """The flow that the optics add, in pixels. It is so smooth that an eighth of the rows will do."""
        window, small = self._fix.window, self._grid.halved.halved.halved
        d, rates = cv2.blur(small.resample(self.guess), (3, 3)), window.rates[[NOW, place]] * self._per_unit
        flow = self._grid.focal * added_flow(small.rays, d, E, window.optics, rates, MIN_DEPTH_RATIO)
        rows = flow.reshape(-1, small.width)
        return cv2.resize(rows, (self._grid.width, len(rows))).reshape(2, small.height, -1)
