"""All frames' clouds fused into one, on a voxel grid that coarsens to keep it bounded."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from mef_ros.estimate import State
from mef_ros.recording import surfaces
from mef_ros.recording.vertical import Vertical
from mef_ros.recording.writers import Step

MAX_POINTS = 1_000_000
VOXELS_TO_SCENE = 100  # the first voxel is this many times smaller than the scene's median depth
OPEN = 200_000  # points that later frames may still move; the farthest of those out of view settle
VIEWS = 3  # frames that must agree on a point; errors and moving things seldom stay in one place
_BITS = 21  # of each coordinate in a voxel's key


class VoxelGrid:
    """The weighted mean of the points in each voxel. A row is x y z, red green blue, weight, views."""

    def __init__(self, voxel: float, most: int = MAX_POINTS):
        self.voxel, self._most = voxel, most
        self._thinned = np.empty((0, 8))
        self._waiting: list[np.ndarray] = []

    def add(self, points: np.ndarray) -> None:
        """One view's rows, without their last column."""
        rows = self._merged(np.column_stack([points, np.zeros(len(points))]))
        rows[:, 7] = 1
        self._waiting.append(rows)
        if sum(map(len, self._waiting)) > self._most // 2:
            self.rows()

    def rows(self) -> np.ndarray:
        rows, self._waiting = np.concatenate([self._thinned, *self._waiting]), []
        while len(rows := self._merged(rows)) > self._most:
            self.voxel *= 1.5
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


class PlyWriter:
    """In the frame and unit of the trajectory, or turned `upright` about its origin."""

    def __init__(self, path: Path, voxel: float | None, upright: bool = False):
        self._vertical = Vertical() if upright else None
        self._path, self._voxel = path, voxel
        self._grid: VoxelGrid | None = None
        self._metric, self._open = False, np.empty((0, 8))

    def add(self, step: Step) -> None:
        estimate = step.estimate
        if self._vertical:
            self._vertical.add(estimate)
        if estimate.state != State.TRACKING or not (sure := estimate.sure).any():
            return
        if self._grid is None or estimate.metric > self._metric:  # what came before has another unit
            voxel = self._voxel or 1 / float(np.median(estimate.disparity[sure])) / VOXELS_TO_SCENE
            self._grid, self._metric, self._open = VoxelGrid(voxel), estimate.metric, np.empty((0, 8))
        self._open = surfaces.fuse(self._open, estimate, step.colours(), self._grid.voxel)
        if len(self._open) > OPEN:
            points = (self._open[:, :3] - estimate.pose[:3, 3]) @ estimate.pose[:3, :3]
            order = np.lexsort([np.linalg.norm(points, axis=1), ~estimate.camera.pixels_of(points)[1]])
            self._open, settled = np.split(self._open[order], [OPEN * 3 // 4])
            self._grid.add(_confirmed(settled))

    def close(self) -> None:
        grid = self._grid or VoxelGrid(self._voxel or 0.0)
        grid.add(_confirmed(self._open))
        rows, comments = grid.rows(), []
        if self._vertical:
            rows[:, :3] = rows[:, :3] @ self._vertical.rotation().T
            comments = [f"comment z is up, by {self._vertical.source}"]
        vertices = np.empty(len(rows), [("xyz", "<f4", 3), ("rgb", "u1", 3)])
        vertices["xyz"], vertices["rgb"] = rows[:, :3], np.rint(rows[:, 3:6])
        header = [
            "ply",
            "format binary_little_endian 1.0",
            f"comment voxel {grid.voxel:.6g} {'metres' if self._metric else 'units, not metric'}",
            *comments,
            f"element vertex {len(vertices)}",
            *(f"property float {name}" for name in "xyz"),
            *(f"property uchar {name}" for name in ("red", "green", "blue")),
            "end_header\n",
        ]
        self._path.write_bytes("\n".join(header).encode() + vertices.tobytes())


def _confirmed(rows: np.ndarray) -> np.ndarray:
    return rows[rows[:, 7] >= min(VIEWS, rows[:, 7].max(initial=0)), :7]
