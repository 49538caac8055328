"""The dense map's say in the motion: pixels that it knows to stand still, as the last references show them.

The map picks them where the window has no landmark, and tells where to look and how each surface slants. Its
own disparity is only the first iterate, as it comes from these same images and must not count twice.
"""

from __future__ import annotations

from collections import deque

import numpy as np

from mef_ros.estimate import SURE
from mef_ros.estimator.outputs import DenseTerm, TrackedFrame
from mef_ros.filter import se3
from mef_ros.filter.dense.observation import MIN_DEPTH_RATIO, Projection
from mef_ros.filter.grid import Grid
from mef_ros.filter.window import FEWEST, seen_from
from mef_ros.frontend import corners, patches
from mef_ros.frontend.frame import GreyFrame
from mef_ros.mapping.view import View
from mef_ros.native.matches import usable_about
from mef_ros.native.projections import added_flow
from mef_ros.native.structs import SIDE

EDGE = 4  # times the information that is left along it
SLACK = 0.05  # of a warp that the map predicts
EARLIER = 2  # references. An edge tells one coordinate a view: two give its disparity, a third the motion
DENSITY = 3  # cells for each of the tracker's
PAUSE = 0.25  # seconds between terms, at least: that bounds their cost when every frame is a reference
STENCIL = SIDE / 2 * np.array([[0, 1, -1, 0, 0], [0, 0, 0, 1, -1]])  # a pixel, and the rim of its patch


class DenseSampler:
    def __init__(self, grid: Grid, fine_grid: Grid) -> None:
        self._grid, self._fine = grid, fine_grid
        self._references: deque[tuple[int, GreyFrame]] = deque(maxlen=EARLIER)
        self._due = -np.inf

    def term(self, view: View, frame: TrackedFrame, image: GreyFrame, count: int) -> DenseTerm | None:
        """Give it each view that becomes the reference, with its image as fine as the tracker has it."""
        local_map = frame.local_map
        earlier = [each for each in self._references if local_map.index(each[0]) is not None]
        self._references.appendleft((local_map.newest, image))
        if len(earlier) < EARLIER or view.measured is None or not local_map.proven or frame.time < self._due:
            return None
        self._due = frame.time + PAUSE
        points = self._standing(view, frame, count)
        cuts = patches.cut(image, points)
        own = patches.expected_weights(cuts)
        edges = across_edges(own[None])[1]
        points, cuts, own = points[edges], cuts[edges], own[edges]
        if len(points) < FEWEST:
            return None
        rays = self._fine.to_rays(points.T[:, None] + STENCIL[..., None])
        d = self._grid.sample(view.belief.pixels.d, self._grid.to_pixels(rays)) / view.unit
        found = [(points, own), *(self._find(cuts, rays, d, frame, *each) for each in earlier)]
        places, weights = map(np.array, zip(*found))
        weights, seen = across_edges(weights)
        keyframe_ids = np.array([local_map.newest, *(keyframe for keyframe, _ in earlier)])
        return DenseTerm(local_map.unit, keyframe_ids, places[:, seen], weights[:, seen], d[0, seen])

    def _standing(self, view: View, frame: TrackedFrame, count: int) -> np.ndarray:
        """In each cell without a landmark, the steepest pixel that the references have confirmed."""
        assert frame.support
        sure = view.measured & (view.belief.sigma() < SURE * view.belief.pixels.d)
        taken = self._grid.to_pixels(seen_from(frame.support.inliers, frame.pose)[0]).T
        points = corners.steepest(view.frame.grey, sure, round(DENSITY * count), taken)
        return np.floor(self._fine.to_pixels(self._grid.normalise(points.T))).T + 0.5

    def _find(
        self,
        cuts: np.ndarray,
        rays: np.ndarray,
        d: np.ndarray,
        frame: TrackedFrame,
        keyframe: int,
        image: GreyFrame,
    ) -> tuple[np.ndarray, np.ndarray]:
        """Their places in an earlier keyframe, and Q⁻¹, which is zero for those that are not found."""
        local_map, index = frame.local_map, frame.local_map.index(keyframe)
        E = se3.inverse(local_map.poses[index]) @ frame.pose
        rates = np.array([frame.rate, local_map.rates[index]])
        y = Projection(rays, E, d).h + added_flow(rays, d, E, local_map.optics, rates, MIN_DEPTH_RATIO)
        centre, right, left, below, above = self._fine.to_pixels(y).transpose(1, 2, 0)
        warps = np.stack([right - left, below - above], 2) / SIDE
        slots, slack = np.arange(len(cuts)), np.full(len(cuts), SLACK)
        matches, good = patches.align(image, slots, cuts, centre, warps, slack)
        good &= usable_about(image.usable, matches.points, corners.MARGIN)
        return matches.points, np.where(good[:, None], matches.weights, 0)


def across_edges(weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Q⁻¹ of k×n views without what they claim along their edges, and which pixels lie on one in all views.

    Along an edge a match just stays where the map has put it, and would confirm the window's own errors.
    The first view is where the patch was cut, and so is right both ways.
    """
    xx, xy, yy = weights.transpose(2, 0, 1)
    across = np.hypot(xx - yy, 2 * xy)
    along = (xx + yy - across) / 2
    excess = along - across / 1000  # rounding must not leave Q⁻¹ indefinite
    weights = np.stack([xx - excess, xy, yy - excess], 2)
    weights[0] = across[0, :, None] * [1, 0, 1]
    return weights, (across > EDGE * along).all(0)
