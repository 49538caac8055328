"""What stands in the way, by its height above the measured ground, and where the way was seen to be free."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from mef_ros.estimate import Estimate
from mef_ros.filter import se3
from mef_ros.mapping.relief import RANGE, Limits, height_of, raised_and_free
from mef_ros.products.cloud import POINT, thinned
from mef_ros.products.memory import Memory

BEAMS = 720
ANGLES = np.linspace(-np.pi, np.pi, BEAMS, endpoint=False)
BESIDE = np.arange(-10, 11)  # the beams that a near point may end, besides its own
VOXEL = 0.1  # the size to which points are thinned, in camera heights
PROBES = np.geomspace(1 / 16, 1, 48)[:, None, None]  # of the ground along a beam, as shares of it
COLOUR = 60, 60, 255, 255


@dataclass(frozen=True, eq=False)
class Survey:
    """Of one frame. Without metres or a ground, it knows nothing."""

    estimate: Estimate
    seen: np.ndarray  # n×3 points in the optical frame
    remembered: np.ndarray  # and those of earlier frames, where this one cannot tell
    free: np.ndarray | None  # the pixels that show ground
    range: float

    def cloud(self) -> np.ndarray:
        points = np.empty(len(self.seen) + len(self.remembered), POINT)
        points["xyz"], points["bgra"] = np.vstack([self.seen, self.remembered]), COLOUR
        return points

    def ranges(self, mounting: np.ndarray) -> np.ndarray:
        """At ANGLES about the z of a frame that has the camera at `mounting`. Inf is free, NaN unknown.

        What is only remembered ends a beam that would otherwise pass through it, and starts none.
        """
        if self.free is None:
            return np.full(BEAMS, np.nan, np.float32)
        seen, remembered = (self._nearest(points, mounting) for points in (self.seen, self.remembered))
        known = np.isfinite(seen) | self._clear(self.free, mounting)
        return np.where(known, np.minimum(seen, remembered), np.nan).astype(np.float32)

    def _nearest(self, points: np.ndarray, mounting: np.ndarray) -> np.ndarray:
        """A point stands for its voxel, and so ends all the beams through that."""
        x, y, _ = (points @ mounting[:3, :3].T + mounting[:3, 3]).T
        distances, nearest = np.hypot(x, y), np.full(BEAMS, np.inf)
        beams = np.rint((np.arctan2(y, x) + np.pi) * BEAMS / (2 * np.pi)).astype(int)
        half = VOXEL * height_of(self.estimate) * BEAMS / (2 * np.pi) / np.maximum(distances, 0.01)
        which, offsets = np.nonzero(np.abs(BESIDE) <= np.where(distances < self.range, half, -1)[:, None])
        np.minimum.at(nearest, (beams[which] + BESIDE[offsets]) % BEAMS, distances[which])
        return nearest

    def _clear(self, free: np.ndarray, mounting: np.ndarray) -> np.ndarray:
        """The beams whose end is in view, and along which all that is in view is ground."""
        n, back = self.estimate.ground, se3.inverse(mounting)
        assert n is not None
        x, y, up, origin = back[:3].T
        if abs(n @ up) < 0.3 * np.linalg.norm(n):  # this frame does not stand on that ground
            return np.zeros(BEAMS, bool)
        ways, drop = np.outer(np.cos(ANGLES), x) + np.outer(np.sin(ANGLES), y), up / (n @ up)
        start, ways = origin + (1 - origin @ n) * drop, self.range * (ways - np.outer(ways @ n, drop))
        clear = self.estimate.camera.pixels_of(start + ways)[1]
        pixels, in_view = self.estimate.camera.pixels_of(start + PROBES * ways[clear])
        clear[clear] = (free[pixels] | ~in_view).all(0)
        return clear


class Surveyor:
    """Give it every estimate: it remembers what has left the view, such as a box just before the robot."""

    def __init__(self, limits: Limits | None = None) -> None:
        self._limits, self._memory = limits or Limits(), Memory()
        self._range = self._limits.range or 1.0

    def __call__(self, estimate: Estimate) -> Survey:
        none, limits = np.zeros((0, 3)), self._limits
        if not estimate.metric or estimate.ground is None:
            return Survey(estimate, none, none, None, self._range)
        height = height_of(estimate)
        if not limits.range and abs(RANGE * height / self._range - 1) > 0.1:
            self._range = float(f"{RANGE * height:.2g}")
        seen, free = self._sorted(estimate)
        remembered = self._memory.update(estimate, seen, VOXEL * height, self._range)
        return Survey(estimate, seen, remembered, free, self._range)

    def _sorted(self, estimate: Estimate) -> tuple[np.ndarray, np.ndarray]:
        """The obstacles' points, and the pixels of the ground."""
        height, (x, y) = height_of(estimate), estimate.camera.rays()
        raised, free = raised_and_free(estimate, self._limits.relief(height)._replace(range=self._range))
        v, u = np.divmod(np.flatnonzero(raised), raised.shape[1])
        points = np.column_stack([x[0, u], y[v, 0], np.ones(len(u))]) / estimate.disparity[v, u, None]
        return points[thinned(points, VOXEL * height)], free
