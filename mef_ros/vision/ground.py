"""The ground plane in a disparity map. On it d = n · z̄, and 1 / |n| is the camera's height."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from mef_ros.filter import disparity_group as group
from mef_ros.filter.belief import Belief
from mef_ros.filter.grid import Grid

SAMPLES = 4000
FARTHEST = 11.0  # camera heights ahead, and
WIDEST = 1.3  # to either side: the lane that the vehicle is about to drive on
ROUGHNESS = 0.02  # of the ground, as a share of the height
INDEPENDENT = 30  # measurements that all its pixels are worth
PITCH_SIGMA = 0.004  # radians between the direction of travel and the ground
ROLL_SIGMA = 0.05
LEAST_SHARE = 0.35
LOOSEST = 0.2


@dataclass(frozen=True, eq=False)
class Ground:
    n: np.ndarray
    sigma: float  # of the height, as its share

    @property
    def height(self) -> float:
        return 1 / float(np.linalg.norm(self.n))

    def seen_from(self, E: np.ndarray) -> Ground:
        return Ground(E[:3, :3].T @ self.n / max(1 - self.n @ E[:3, 3], 0.1), self.sigma)

    def disparity(self, grid: Grid) -> np.ndarray:
        """Negative above the horizon."""
        x, y, forward = self.n.tolist()
        return x * grid.rays[0, :1] + (y * grid.rays[1, :, :1] + forward)


def find_ground(belief: Belief, grid: Grid) -> Ground | None:
    """A vehicle travels along the ground, which gives the pitch; the image's foot is taken to be down."""
    E = belief.motion.E
    travel = E[:3, :3].T @ E[:3, 3] + E[:3, 3]
    travel /= np.linalg.norm(travel) + 1e-12
    side = np.cross([0, 1, 0], travel)
    if np.linalg.norm(side) < 0.1:
        return None
    side /= np.linalg.norm(side)
    down = np.cross(travel, side)

    step = max(round(np.sqrt(grid.width * grid.height / SAMPLES)), 1)
    rays, d, p = (a[..., ::step, ::step] for a in (grid.rays, belief.pixels.d, belief.pixels.p))
    rays, d = rays.reshape(3, -1).astype(float), d.ravel()
    sigma, below = group.slope(d) * np.sqrt(p.ravel()) / d, down @ rays
    aside = np.abs(side @ rays) / np.maximum(below, 1e-6)
    near = FARTHEST * below > 1
    if not near.any():
        return None
    # The lane ahead, or the nearest one that a camera which looks sideways can see.
    ahead = near & (aside < WIDEST + aside[near].min()) & (sigma < LOOSEST)
    if np.count_nonzero(ahead) < 30:
        return None
    rays, d, tolerance = rays[:, ahead], d[ahead], np.hypot(sigma[ahead], ROUGHNESS)

    n = down * _lowest_level(d / below[ahead])
    for slack in (4.5, 3, 1.5, 1.5, 1.5):
        J = rays / np.maximum(n @ rays, 1e-4)
        ratio = d * J[2]
        weight = INDEPENDENT / len(d) / (tolerance * (1 + ((ratio - 1) / (slack * tolerance)) ** 2)) ** 2
        tilt = np.outer(travel, travel) / PITCH_SIGMA**2 + np.outer(side, side) / ROLL_SIGMA**2
        Z = (J * weight) @ J.T + (tilt + 1e-6 * np.eye(3)) / (n @ n)
        n = np.linalg.solve(Z, (J * weight) @ ratio)

    share, length = np.mean(np.abs(ratio - 1) < 2 * tolerance), np.linalg.norm(n)
    if share < LEAST_SHARE or n @ down < 0.95 * length:
        return None
    return Ground(n, float(np.sqrt(n @ np.linalg.solve(Z, n)) / length**2 / share))


def _lowest_level(levels: np.ndarray) -> float:
    """The inverse height that many pixels share and few lie beneath."""
    levels = np.sort(np.log(levels))
    on = np.searchsorted(levels, levels + 0.06) - np.searchsorted(levels, levels - 0.06)
    return float(np.exp(levels[np.argmax(on - np.searchsorted(levels, levels - 0.12))]))
