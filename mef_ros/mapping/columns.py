"""A map as the ground sees it: columns that run upwards, with inverse distances along the ground."""

from __future__ import annotations

from dataclasses import dataclass

import cv2
import numpy as np

from mef_ros.estimate import SURE
from mef_ros.filter.grid import Grid
from mef_ros.mapping.plane import BENEATH, FARTHEST

STEEPEST = 0.8  # the sine of a pitch at which columns still run up the things
ON_GROUND = 0.15  # of the height
FRINGE = 5  # pixels about an outline in which the map is vague
AGREE = 0.1  # the share within which two disparities say the same
FOOT_SIGMA = 1.5, 0.03  # pixels, and a share


def upright(image: np.ndarray, n: np.ndarray) -> np.ndarray:
    """A view of it, turned by quarters so that the ground with normal n lies at its foot."""
    return np.rot90(image, -round(np.arctan2(n[0], n[1]) / (np.pi / 2)))


@dataclass(frozen=True, eq=False)
class Strips:
    """Upright strips of single columns, from a top row down to that of the foot."""

    columns: np.ndarray
    tops: np.ndarray
    feet: np.ndarray

    def __getitem__(self, which: np.ndarray) -> Strips:
        return Strips(self.columns[which], self.tops[which], self.feet[which])

    def pixels(self) -> tuple[np.ndarray, tuple[np.ndarray, np.ndarray]]:
        """For each pixel of them all, its strip, and its row and column."""
        lengths = self.feet - self.tops + 1
        which = np.repeat(np.arange(len(lengths)), lengths)
        return which, (
            np.arange(len(which)) - (np.cumsum(lengths) - self.feet - 1)[which],
            self.columns[which],
        )


class Columns:
    """Turned so that down is down. `d` and `sigma` are changed in place; all else stays as it was made.

    `q` is the camera's height over a pixel's distance ahead, so it is the same all the way up an upright
    thing. `floor` is the q that the ground has there.
    """

    def __init__(self, d: np.ndarray, sigma: np.ndarray, grey: np.ndarray, n: np.ndarray, grid: Grid) -> None:
        down = n / np.linalg.norm(n)
        ahead = (np.eye(3)[2] - down[2] * down) / np.sqrt(1 - down[2] ** 2)
        planes = (
            d,
            sigma,
            grey,
            grid.plane(n),
            grid.plane(ahead).clip(0.05, np.inf) * float(np.linalg.norm(n)),
        )
        self._d, self._sigma, self.grey, below, self._per_q = (upright(each, n) for each in planes)
        self.q, self.floor, self.focal = self._d / self._per_q, below / self._per_q, grid.focal
        self.sure, self.near = self._sigma <= SURE * self._d, self.floor > 1 / FARTHEST
        self.level = np.abs(self.q - self.floor) < ON_GROUND * self.floor
        self.ground = self.level & self.sure & self.near
        self.horizon = below[0] / (below[0] - below[-1]) * (len(below) - 1)  # its row in each column

    def footing(self, feet: np.ndarray, u: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The q of each foot, and whether ground has been measured just before it. That tells its level."""
        reach = np.maximum(0.1 * (feet - self.horizon[u]), 3 * FRINGE)
        rows = np.minimum(
            feet + FRINGE + (np.linspace(0, 1, 6)[:, None] * reach).astype(int), len(self.q) - 1
        )
        ground = self.ground[rows, u]
        lift = ((self.q[rows, u] - self.floor[rows, u]) * ground).sum(0) / np.maximum(ground.sum(0), 1)
        return self.floor[feet, u] + lift, ground.any(0) & self.near[feet, u]

    def doubt_what_lies_beneath(self) -> None:
        beneath = self.near & (self.q * BENEATH < self.floor)
        np.maximum(self._sigma, self._d, out=self._sigma, where=beneath)

    def stand(self, strips: Strips) -> None:
        """They get the distance of their feet, unless they are sure to have about that already.

        The rim about them may have kept a thing's false disparity, and is doubted.
        """
        if not len(strips.feet):
            return
        which, pixels = strips.pixels()
        q = self.footing(strips.feet, strips.columns)[0][which]
        share = np.hypot(FOOT_SIGMA[0] / (strips.feet - self.horizon[strips.columns]), FOOT_SIGMA[1])[which]
        kept, d = self.sure[pixels] & (np.abs(self.q[pixels] - q) < AGREE * q), q * self._per_q[pixels]
        self._d[pixels] = np.where(kept, self._d[pixels], d)
        self._sigma[pixels] = np.where(kept, self._sigma[pixels], share * d)

        stood = np.zeros(self.q.shape, np.float32)
        stood[pixels] = q
        beside = cv2.dilate(stood, np.ones((2 * FRINGE + 1,) * 2, np.uint8))
        rim = (beside > 0) & (stood == 0) & ~self.ground & (np.abs(self.q - beside) > ON_GROUND * beside)
        np.maximum(self._sigma, self._d, out=self._sigma, where=rim)
