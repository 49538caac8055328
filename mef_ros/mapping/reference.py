"""The keyframe that maps are filtered against, and a frame's relation to it."""

from __future__ import annotations

from dataclasses import dataclass

import cv2
import numpy as np

from mef_ros.estimate import OTHER
from mef_ros.estimator.outputs import TrackedFrame
from mef_ros.filter import disparity_group as group
from mef_ros.filter import se3
from mef_ros.filter.dense import doubt
from mef_ros.filter.dense.belief import TYPICAL, Belief, Disparities, Motion
from mef_ros.filter.dense.observation import MIN_DEPTH_RATIO
from mef_ros.filter.grid import Grid
from mef_ros.filter.small import block_diagonal, length
from mef_ros.filter.window import parallax, seen_from
from mef_ros.frontend.flow import Flow
from mef_ros.frontend.frame import GreyFrame
from mef_ros.mapping import known_motion
from mef_ros.mapping.plane import Ground
from mef_ros.mapping.search import EpipolarSearch
from mef_ros.mapping.view import View
from mef_ros.native.blocks import doubled, halved
from mef_ros.native.projections import added_flow
from mef_ros.settings import Settings

HEADROOM = 2.0  # how much nearer than the nearest landmarks the search goes


@dataclass
class Reference:
    view: View
    keyframe: int
    time: float
    latest: View  # of the frames since
    earlier: tuple[GreyFrame, int] | None = None  # the last reference's image and keyframe


class StereoPair:
    """A located frame and its reference, in the unit of the reference's map."""

    def __init__(self, image: GreyFrame, frame: TrackedFrame, reference: Reference, grid: Grid) -> None:
        local_map, index = frame.local_map, frame.local_map.index(reference.keyframe)
        assert frame.support and index is not None
        self.image, self.frame, self.old, self.seconds = (
            image,
            frame,
            reference.view,
            frame.time - reference.time,
        )
        self._index, self._inliers, self._grid = index, frame.support.inliers, grid
        self._earlier: tuple[GreyFrame, int] | None = None  # its image and index, while the window has it
        if reference.earlier and (earlier := local_map.index(reference.earlier[1])) is not None:
            self._earlier = reference.earlier[0], earlier
        self.parallax = (
            parallax(self._inliers, frame.pose, local_map.poses[index]) if local_map.initialized else 0.0
        )
        self._per_unit = np.repeat([1 / self.old.unit, 1, 1], 3)
        E, P = self._motion_to(index), 4 * frame.support.P * np.outer(self._per_unit[:6], self._per_unit[:6])
        self.motion = Motion(E, np.zeros(6), block_diagonal(P, 1e-2 * np.eye(6)))

        latest = reference.latest if reference.latest.seconds else self.old
        newest = cv2.blur(halved(latest.belief.pixels.d), (3, 3))
        only_guess = latest is self.old or self.old.measured is None
        known = newest if only_guess else halved(self.old.belief.pixels.d)
        self.guess = known_motion.propagate(known, known, grid.halved, E, newest).d  # predicted, at half size

    def propagated(self) -> Belief:
        """The window has weighed the old motion against the new one, so K has nothing to carry over."""
        old, guess = self.old.belief.pixels, doubled(self.guess, self._grid.shape)
        return Belief(self.motion, known_motion.propagate(old.d, old.p, self._grid, self.motion.E, guess))

    def kept(self, flow: Flow | None, settings: Settings) -> tuple[Disparities, np.ndarray | None]:
        """The map of a frame without parallax, and its mismatch: somebody may have walked in front of us."""
        pixels = self.propagated().pixels
        if flow or not settings.doubt:
            return pixels, None
        mismatch = self.search().mismatch(pixels.d)
        return doubt.widened(pixels, doubt.of_mismatch(mismatch)), mismatch

    def search(self) -> EpipolarSearch:
        E = self.motion.E
        return EpipolarSearch(self.image, self.old.frame, self._grid, E, self._offsets(E, self._index))

    def earlier_search(self) -> EpipolarSearch | None:
        if self._earlier is None:
            return None
        image, index = self._earlier
        E = self._motion_to(index)
        return EpipolarSearch(self.image, image, self._grid, E, self._offsets(E, index))

    def widest(self) -> tuple[GreyFrame, np.ndarray]:
        """The image with the longest baseline, and E to it. A new reference has hardly any."""
        views = [(self.old.frame, self.motion.E)]
        if self._earlier:
            views.append((self._earlier[0], self._motion_to(self._earlier[1])))
        return max(views, key=lambda view: length(view[1][:3, 3]))

    def nearest(self, ground: Ground | None) -> float:
        """The disparity up to which to search. A blank road has no landmarks, so the ground counts too."""
        d = seen_from(self._inliers, self.frame.pose)[1] * self.old.unit
        near = np.interp(0.98 * (len(d) - 1), np.arange(len(d)), np.sort(d))
        floor = float(ground.disparity(self._grid.halved.halved).max()) if ground else 0.0
        return min(max(HEADROOM * float(near), OTHER * floor, TYPICAL), group.LIMITS[1])

    def offsets(self) -> np.ndarray:
        return np.array([self._grid.resample(axis) for axis in self._offsets(self.motion.E, self._index)])

    def _motion_to(self, index: int) -> np.ndarray:
        return se3.scaled(se3.inverse(self.frame.local_map.poses[index]) @ self.frame.pose, 1 / self.old.unit)

    def _offsets(self, E: np.ndarray, index: int) -> np.ndarray:
        """The flow that the optics add, in pixels. It is so smooth that an eighth of the rows will do."""
        local_map, small = self.frame.local_map, self._grid.halved.halved.halved
        d, rates = (
            cv2.blur(small.resample(self.guess), (3, 3)),
            self._per_unit * [self.frame.rate, local_map.rates[index]],
        )
        flow = self._grid.focal * added_flow(small.rays, d, E, local_map.optics, rates, MIN_DEPTH_RATIO)
        rows = flow.reshape(-1, small.width)
        return cv2.resize(rows, (self._grid.width, len(rows))).reshape(2, small.height, -1)
