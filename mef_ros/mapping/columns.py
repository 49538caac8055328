"""A map as the ground sees it: columns that run upwards, with inverse distances along the ground."""

from __future__ import annotations

import math
from dataclasses import dataclass

import cv2
import numpy as np

from mef_ros.estimate import OTHER, SURE
from mef_ros.filter.grid import Grid
from mef_ros.filter.small import length
from mef_ros.mapping.plane import FARTHEST
from mef_ros.native import standing
from mef_ros.native.columns import lowest_rows
from mef_ros.native.structs import FRINGE

STEEPEST = 0.8  # the sine of a pitch at which columns still run up the things
ON_GROUND = 0.15  # of the height
RIM = np.ones((2 * FRINGE + 1,) * 2, np.uint8)
FOOT_SIGMA = 1.5, 0.03  # pixels, and a share


def looks_down(n: np.ndarray) -> bool:
    """So steeply that there are no columns."""
    return bool(abs(n[2]) > STEEPEST * length(n))


def upright(image: np.ndarray, n: np.ndarray) -> np.ndarray:
    """A view of it, turned by quarters so that the ground with normal n lies at its foot."""
    return np.rot90(image, quarters) if (quarters := _quarters(n)) else image


def turned_back(image: np.ndarray, n: np.ndarray) -> np.ndarray:
    return np.rot90(image, -quarters).copy() if (quarters := _quarters(n)) else image


@dataclass(frozen=True, eq=False)
class Strips:
    """Upright strips of single columns, from a top row down to that of the foot."""

    columns: np.ndarray
    tops: np.ndarray
    feet: np.ndarray

    def __getitem__(self, which: np.ndarray) -> Strips:
        return Strips(self.columns[which], self.tops[which], self.feet[which])


class Columns:
    """A copy of the map that is turned so that down is down. Its loops are in native/standing.c.

    `q` is the camera's height over a pixel's distance ahead, so it is the same all the way up an upright
    thing. `floor` is the q that the ground has there. Both stay as they were made, and so do the masks.
    What seems to lie beneath the ground is doubted from the start.
    """

    def __init__(self, d: np.ndarray, sigma: np.ndarray, grey: np.ndarray, n: np.ndarray, grid: Grid) -> None:
        self._n, self.focal = n, grid.focal
        self._d, self._sigma = (np.array(upright(each, n), np.float32, order="C") for each in (d, sigma))
        self.grey = np.ascontiguousarray(upright(grey, n))
        shape, per_height = self._d.shape, math.sqrt(n @ n)
        down = n / per_height
        ahead = (np.eye(3)[2] - down[2] * down) / math.sqrt(1 - down[2] ** 2)
        self._K = grid.K
        to_rays = self._to_rays = grid.inverse @ _unturning(_quarters(n), *shape)
        below, per_q = n @ to_rays, [*(ahead @ to_rays * per_height), 0.05 * per_height]
        self._scene = np.array([*below, *per_q, SURE, 1 / FARTHEST, ON_GROUND, OTHER, SURE], np.float32)
        self.horizon = (below[0] * np.arange(shape[1]) + below[2]) / -below[1]  # its row in each column

        classes = standing.classified(self._scene, self._d, self._sigma)
        self.q, self.floor, self.sure, self.near, self.level, self.ground = classes

    def maps(self) -> tuple[np.ndarray, np.ndarray]:
        """d and σ, turned back."""
        return turned_back(self._d, self._n), turned_back(self._sigma, self._n)

    def seen_from(self, E: np.ndarray, q: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Where the camera that E leads to would see the lowest rows, if they had this q."""
        views, shift = self._K @ E[:3, :3] @ self._to_rays, self._K @ E[:3, 3]
        return standing.projected(self._scene, len(self.q) - len(q), views, shift, q)

    def index(self, rows: np.ndarray, u: np.ndarray) -> np.ndarray:
        """For `take`, which is much quicker than two indices."""
        return rows * self.q.shape[1] + u

    def footing(self, feet: np.ndarray, u: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The q of each foot, and whether ground has been measured just before it. That tells its level."""
        maps = self.q, self.floor, self.near, self.ground, self.horizon
        return standing.footing(*maps, fringe=FRINGE, feet=feet, columns=u)

    def doubt(self, strips: Strips) -> None:
        """With the rim about them, but for the ground."""
        if len(u := strips.columns):
            rows, within = np.arange(len(self.q))[:, None], np.zeros(self.q.shape, np.uint8)
            within[:, u] = (strips.tops <= rows) & (rows <= strips.feet)
            rim = cv2.dilate(within, np.ones((FRINGE,) * 2, np.uint8)).view(bool) & ~self.ground
            np.maximum(self._sigma, self._d, out=self._sigma, where=rim | within.view(bool))

    def doubt_beyond_feet(self, mask: np.ndarray) -> None:
        """A body may reach down to the first pixel that is surely ground, so it is no further than that."""
        (u,) = np.nonzero((lowest := lowest_rows(mask)) >= 0)
        if not len(u):
            return
        rows = np.arange(len(mask))[:, None]
        ground = self.ground[:, u] & (rows > lowest[u])
        feet = np.where(ground.any(0), ground.argmax(0), len(mask) - 1)
        d, (x, y, z) = self._d[:, u], self._scene[3:6]
        beyond = mask[:, u] & (OTHER * d < self.floor[feet, u] * (x * u + y * rows + z))
        self._sigma[:, u] = np.maximum(self._sigma[:, u], beyond * d)

    def doubt_behind(self, feet: np.ndarray, own: np.ndarray, found: np.ndarray) -> None:
        """In the columns where a thing was `found`: whatever may be its body, and has been left too far."""
        (u,) = np.nonzero(found)
        if not len(u):
            return
        about = _span(0, feet[u].max()), _span(u[0], u[-1])
        d, (x, y, z) = self._d[about], self._scene[3:6]
        v, u = np.arange(len(d))[:, None], np.arange(len(feet))[about[1]]
        body = found[u] & (v <= feet[u]) & (self.q[about] * OTHER > own[u])
        at_foot = cv2.dilate(body * self.footing(feet[u], u)[0], RIM)
        far = d * (1 + ON_GROUND) < at_foot * (x * u + y * v + z)
        np.maximum(self._sigma[about], d, out=self._sigma[about], where=far & (body | ~self.ground[about]))

    def stand(self, strips: Strips) -> None:
        """They get the distance of their feet, unless they are sure to have about that already.

        The rim about them may have kept a thing's false disparity, and is doubted.
        """
        if not len(u := strips.columns):
            return
        shares = np.hypot(FOOT_SIGMA[0] / (strips.feet - self.horizon[u]), FOOT_SIGMA[1])
        each = u, strips.tops, strips.feet, self.footing(strips.feet, u)[0], shares
        stood = standing.stand(self._scene, self.q, self.sure, *each, d=self._d, sigma=self._sigma)

        about = _span(strips.tops.min(), strips.feet.max()), _span(u.min(), u.max())
        beside, sigma = cv2.dilate(stood[about], RIM), self._sigma[about]
        rim = (beside > 0) & (stood[about] == 0) & ~self.ground[about]
        rim &= np.abs(self.q[about] - beside) > ON_GROUND * beside
        np.maximum(sigma, self._d[about], out=sigma, where=rim)


def _quarters(n: np.ndarray) -> int:
    return -round(math.atan2(n[0], n[1]) / (math.pi / 2)) % 4


def _unturning(quarters: int, height: int, width: int) -> np.ndarray:
    """From (u, v, 1) in a turned image of this size to the same pixel before."""
    u, v, left, up = (1, 0, 0), (0, 1, 0), (-1, 0, width - 1), (0, -1, height - 1)
    return np.array([*[(u, v), (up, u), (left, up), (v, left)][quarters], (0, 0, 1)])


def _span(first: int, last: int) -> slice:
    return slice(max(first - FRINGE, 0), last + FRINGE + 1)
