"""All frames' clouds fused into one, on a voxel grid that coarsens to keep it bounded."""

from __future__ import annotations

import bisect
import copy
from array import array
from typing import NamedTuple

import numpy as np

from mef_ros.estimate import Estimate, State
from mef_ros.model import surfaces
from mef_ros.model.packing import Colours
from mef_ros.model.vertical import Vertical

VIEWS = 3  # frames that must agree on a point; errors and moving things seldom stay in one place
_BITS = 21  # of each coordinate in a voxel's key


class Detail(NamedTuple):
    most: int  # points
    open: int  # of them, those that later frames may still move; the farthest of those out of view settle
    voxels: int  # a voxel is this many times smaller than the scene's median depth
    moved: float  # a frame is fused after this share of that depth has been travelled, or as many radians


FINE, COARSE = Detail(1_000_000, 200_000, 100, 0), Detail(300_000, 40_000, 80, 0.03)


class VoxelGrid:
    """The weighted mean of the points in each voxel. A row is x y z, red green blue, weight, views."""

    def __init__(self, voxel: float, most: int = FINE.most):
        self.voxel, self._most = voxel, most
        self._thinned, self._least = np.empty((0, 8)), 0.0  # the voxel that has kept it bounded
        self._waiting: tuple[np.ndarray, ...] = ()

    def add(self, points: np.ndarray) -> None:
        """One view's rows, without their last column."""
        rows = self._merged(np.column_stack([points, np.zeros(len(points))]))
        rows[:, 7] = 1
        self._waiting += (rows,)
        if sum(map(len, self._waiting)) > self._most // 2:
            self.rows()

    def refine(self, voxel: float) -> None:
        """From now on of this size, unless it had to grow beyond that."""
        self.voxel = max(voxel, self._least)

    def rows(self) -> np.ndarray:
        rows, self._waiting = np.concatenate([self._thinned, *self._waiting]), ()
        while len(rows := self._merged(rows)) > self._most:
            self.voxel = self._least = 1.5 * self.voxel
        self._thinned = rows
        return rows

    def _merged(self, rows: np.ndarray) -> np.ndarray:
        if not len(rows):
            return rows
        while np.ptp(rows[:, :3], axis=0).max() > self.voxel * (2**_BITS - 2):
            self.voxel *= 2
        cells = np.floor(rows[:, :3] / self.voxel).astype(np.int64)
        x, y, z = (cells - cells.min(axis=0)).T
        _, voxel = np.unique(x << 2 * _BITS | y << _BITS | z, return_inverse=True)
        weight = np.bincount(voxel, rows[:, 6])
        means = [np.bincount(voxel, column * rows[:, 6]) / weight for column in rows[:, :6].T]
        return np.column_stack([*means, weight, np.bincount(voxel, rows[:, 7])])


class FusedMap:
    """In the frame and unit of the trajectory."""

    def __init__(self, detail: Detail, voxel: float | None = None):
        self._detail, self._voxel = detail, voxel
        self._grid, self._open = VoxelGrid(voxel or 0.0, detail.most), np.empty((0, 8))
        self._last: np.ndarray | None = None  # the pose of the frame last fused
        self._path, self._depths = array("d"), list[float]()  # of the frames that were fused, sorted
        self.metric, self.vertical = False, Vertical()

    @property
    def path(self) -> np.ndarray:
        """The camera's place at every frame."""
        return np.array(self._path).reshape(-1, 3)

    def add(self, estimate: Estimate, colours: Colours) -> None:
        detail = self._detail
        self.vertical.add(estimate)
        self._path.extend(estimate.pose[:3, 3])
        if (depth := fusible_depth(estimate)) is None:
            return
        if self._last is None or estimate.metric > self.metric:  # what came before has another unit
            self._grid = VoxelGrid(self._voxel or depth / detail.voxels, detail.most)
            self._depths = []
            self._open, self.metric = np.empty((0, 8)), estimate.metric
        elif moved(self._last, estimate.pose, depth) < detail.moved:
            return
        bisect.insort(self._depths, depth)  # the first view alone may be of a table, or of a hall
        self._grid.refine(self._voxel or self._depths[len(self._depths) // 2] / detail.voxels)
        self._open = surfaces.fuse(self._open, estimate, colours(), self._grid.voxel)
        self._last = estimate.pose
        if len(self._open) > detail.open:
            self._settle(estimate)

    def points(self) -> tuple[np.ndarray, np.ndarray, float]:
        """Their places and RGB colours so far, and the size of a voxel."""
        grid = copy.copy(self._grid)  # the open points stay open
        grid.add(_confirmed(self._open))
        rows = grid.rows()
        return rows[:, :3], np.rint(rows[:, 3:6]).astype(np.uint8), grid.voxel

    def _settle(self, estimate: Estimate) -> None:
        points = (self._open[:, :3] - estimate.pose[:3, 3]) @ estimate.pose[:3, :3]
        order = np.lexsort([np.linalg.norm(points, axis=1), ~estimate.camera.pixels_of(points)[1]])
        self._open, settled = np.split(self._open[order], [self._detail.open * 3 // 4])
        self._grid.add(_confirmed(settled))


def fusible_depth(estimate: Estimate) -> float | None:
    """The median of a frame that has something to add to a map."""
    if estimate.state != State.TRACKING or not (sure := estimate.sure).any():
        return None
    return 1 / float(np.median(estimate.disparity[sure]))


def moved(before: np.ndarray, after: np.ndarray, depth: float) -> float:
    return float(np.linalg.norm((after - before)[:3, 2:] / [1, depth]))


def _confirmed(rows: np.ndarray) -> np.ndarray:
    return rows[rows[:, 7] >= min(VIEWS, rows[:, 7].max(initial=0)), :7]
