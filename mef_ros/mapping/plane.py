"""A plane along the way in a disparity map. On it d = n · z̄, and 1 / |n| is the camera's height."""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass

import cv2
import numpy as np

from mef_ros.estimate import OTHER
from mef_ros.filter import disparity_group as group
from mef_ros.filter.dense.belief import Belief
from mef_ros.filter.grid import Grid
from mef_ros.filter.small import cross, length, median
from mef_ros.native import fits

SAMPLES = 4000
LOOSEST = 0.2  # the largest standard deviation, as a share, of a disparity that counts as measured
RIM = 4  # pixels: there the search's windows lie to one side, and so flatten a slope
FARTHEST = 11.0  # camera heights ahead, and
WIDEST = 1.3  # to either side: the lane that the vehicle is about to drive on
ROUGHNESS = 0.02  # of the ground, as a share of the height
INDEPENDENT = 30  # measurements that all its pixels are worth
SLACKS = 4.5, 3, 1.5, 1.5, 1.5  # of the tolerance, in each round of the fit
PITCH_SIGMA = 0.004  # radians between the direction of travel and the ground
ROLL_SIGMA = 0.05
BIAS = 0.4  # pixels of error that all its matches may share
MEASURED = 0.1  # the share of the lane that must have been measured on the plane, and not just filled in
AROUND = 3.0  # heights to either side
DEEP = 2.0  # heights
ASKEW = 0.2  # radians between a plane and the one that its own pixels would have


@dataclass(frozen=True, eq=False)
class Ground:
    n: np.ndarray
    sigma: float  # of the height, as its share
    share: float = 1.0  # of the lane that has been measured on it
    beneath: float = 0.0  # the share of its surroundings that lie lower
    deep: float = 0.0  # the share of all below the horizon that lies far lower, on either side

    @property
    def height(self) -> float:
        return 1 / math.sqrt(self.n @ self.n)

    def seen_from(self, E: np.ndarray) -> Ground:
        return Ground(E[:3, :3].T @ self.n / max(1 - self.n @ E[:3, 3], 0.1), self.sigma)

    def disparity(self, grid: Grid) -> np.ndarray:
        """Negative above the horizon."""
        return grid.plane(self.n)


@dataclass(frozen=True, eq=False)
class PixelSamples:
    """A few thousand pixels of a map."""

    rays: np.ndarray
    d: np.ndarray
    sigma: np.ndarray  # of d, as its share
    flow: np.ndarray  # pixels, of parallax
    measured: np.ndarray  # the image has texture there, and it matched
    travel: np.ndarray  # the camera's direction

    @classmethod
    def of(cls, belief: Belief, grid: Grid, measured: np.ndarray | None = None) -> PixelSamples:
        E, step = belief.motion.E, max(round(np.sqrt(grid.width * grid.height / SAMPLES)), 1)
        travel = E[:3, :3].T @ E[:3, 3] + E[:3, 3]
        maps = belief.pixels.d, belief.pixels.p, np.ones(grid.shape, bool) if measured is None else measured
        inner = slice(RIM, -RIM, step)
        d, p, measured = (each[inner, inner].ravel() for each in maps)
        rays, d = _rays(grid, step), d.astype(float)
        x, y = travel[:2, None] - travel[2] * rays[:2]
        flow = grid.focal / 2 * d * np.sqrt(x * x + y * y)
        return cls(rays, d, group.slope(d) * np.sqrt(p) / d, flow, measured, _unit(travel))

    def plane(self, down: np.ndarray) -> Ground | None:
        """The one that lies about that way. A vehicle travels along the ground, which gives the pitch."""
        if abs(down @ self.travel) > 0.3:
            return None
        down = _unit(down - (down @ self.travel) * self.travel)
        below, aside = np.array([down, cross(down, self.travel)]) @ self.rays
        lane, around = _lanes(below, aside)
        ahead = lane & (tight := self.sigma < LOOSEST)
        if np.count_nonzero(ahead & self.measured) < 20:
            return None
        tolerance = np.sqrt(self.sigma**2 + ROUGHNESS**2)
        n, sigma = _fit(self.rays.compress(ahead, 1), self.d[ahead], tolerance[ahead], down, self.travel)
        ratio = self.d / np.maximum(n @ self.rays, 1e-4)
        on, sure = np.abs(ratio - 1) < 2 * tolerance, self.measured & tight
        agreeing, share = _share(on, ahead), _share(on & sure, lane)
        if share < MEASURED or _unit(n) @ down < 0.95:
            return None
        # A strip of a wall fits too, where the parallax is small.
        own, weight = on & sure & lane, 1 / tolerance
        J = self.rays.compress(own, 1) * (weight / self.d)[own]
        free = cv2.solve(J @ J.T, J @ weight[own, None], flags=cv2.DECOMP_EIG)[1][:, 0]
        if _unit(free) @ _unit(n) < math.cos(ASKEW):
            return None
        # Traffic that goes our way also seems deep, but seldom on both sides.
        low, sunken = sure & (below > 0.05), ratio * (1 + 2 * self.sigma) < 1 / DEEP
        sides = low & (aside > 0), low & (aside < 0)
        deep = min((_share(sunken, side) for side in sides if side.any()), default=0.0)
        beneath, shared = _share(sure & (ratio < 1 / OTHER), around), BIAS / median(self.flow[on & ahead])
        pitched = math.log(length(free) / length(n)) / 2  # the travel's direction may be off
        return Ground(n, math.hypot(sigma / agreeing, shared, pitched), share, beneath, deep)


def upright_down(travel: np.ndarray) -> np.ndarray:
    """Down, for a camera whose rows are level. It may look ahead, back, sideways or straight down."""
    down = cross(travel, np.eye(3)[0]) if abs(travel[0]) < 0.7 else np.array([0, 1, 0]) - travel[1] * travel
    return _unit(down) * np.copysign(1, down[1] + down[2] / 2)


@functools.lru_cache(4)
def _rays(grid: Grid, step: int) -> np.ndarray:
    return grid.rays[:, RIM:-RIM:step, RIM:-RIM:step].reshape(3, -1).astype(float)


def _lanes(below: np.ndarray, aside: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The lane ahead, or the nearest one that a camera which looks sideways can see; and its surroundings."""
    near, heights = FARTHEST * below > 1, np.abs(aside) / np.maximum(below, 1e-6)
    heights -= heights[near].min() if near.any() else 0
    return near & (heights < WIDEST), near & (heights < AROUND)


def _share(which: np.ndarray, among: np.ndarray) -> float:
    return np.count_nonzero(which & among) / np.count_nonzero(among)


def _fit(
    rays: np.ndarray, d: np.ndarray, tolerance: np.ndarray, down: np.ndarray, travel: np.ndarray
) -> tuple[np.ndarray, float]:
    """A robust n, and the standard deviation of its length as a share."""
    side = cross(down, travel)
    n = down * _lowest_level(d / (down @ rays))
    tilt = np.outer(travel, travel) / PITCH_SIGMA**2 + np.outer(side, side) / ROLL_SIGMA**2 + 1e-6 * np.eye(3)
    return fits.plane(np.array([*rays[:2], d, tolerance]), n, tilt, SLACKS, INDEPENDENT)


def _unit(vector: np.ndarray) -> np.ndarray:
    return vector / (math.sqrt(vector @ vector) + 1e-12)


def _lowest_level(levels: np.ndarray) -> float:
    """The inverse height that many pixels share and few lie beneath."""
    levels = np.sort(np.log(levels))
    on = np.searchsorted(levels, levels + 0.06) - np.searchsorted(levels, levels - 0.06)
    return float(np.exp(levels[np.argmax(on - np.searchsorted(levels, levels - 0.12))]))
