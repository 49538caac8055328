"""A truncated signed distance field (Curless and Levoy), kept only in blocks about the surfaces.

Each view weighs in by its σ, and also on the space that it sees through. That removes what has moved.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator

import cv2
import numpy as np
from scipy import sparse

from mef_ros.estimate import SURE
from mef_ros.model.posed_map import PosedMap
from mef_ros.native.cores import Cores
from mef_ros.native.voxels import EDGE, integrate
from mef_ros.products.cloud import on_edges

BAND, THINNEST = 0.06, 3.0  # how far from a surface distances count: a share of its depth, and voxels
ACROSS, THICKEST = 1.5, 12.0  # voxels of that: the least along the normal, and the most along the ray
EVEN = np.ones((7, 7), np.uint8)
FINEST, UNSURE = 0.02, 0.3  # as shares: the least error of any depth, and that of one that is not confident
CARVING = 4.0  # the weight of seeing through a voxel, over that of seeing it
REACH = 3.0  # times a view's median depth
LEAST = 0.1  # of a voxel that is known; a perfect view from the median depth weighs 1
MOST = 120_000  # blocks, of 4 kB
CUBE = 8  # blocks along the side of one
_BITS = 21
_SHIFTS = _BITS * np.arange(2, -1, -1)


class Volume:
    def __init__(self, views: Iterable[PosedMap], voxel: float, progress: Callable[[], None]) -> None:
        """Makes room for what at least two of them show."""
        shown = [np.zeros(0, np.int64)]
        for view in views:
            v, u = (4 * each for each in np.nonzero(_weights(view)[::4, ::4]))
            at = view.points(v, u) / (EDGE * voxel)
            shown.append(np.unique(_keys(np.floor(at - 0.5).astype(np.int64))))
            progress()
        keys, counts = np.unique(np.concatenate(shown), return_counts=True)
        self._keys = np.unique(keys[counts > 1, None] + _keys(_lattice(2)).ravel() - _keys(np.zeros(3, int)))
        while len(self._keys) > MOST:
            voxel, self._keys = 2 * voxel, np.unique(_keys(_blocks(self._keys) // 2))
        self.voxel, self._blocks = voxel, _blocks(self._keys)
        cubes, numbers = np.unique(_keys(self._blocks // CUBE), return_inverse=True)
        self._cubes, self._in_cubes = _blocks(cubes) * CUBE, _grouped(numbers, len(cubes))
        self._voxels = np.zeros((len(self._keys), EDGE, EDGE, EDGE, 2), np.float32)

    def integrate(self, views: Iterable[PosedMap], cores: Cores, progress: Callable[[], None]) -> None:
        for measurement in cores.ahead(self._measurement, views):
            integrate(self._voxels, *measurement)
            progress()

    def _measurement(self, view: PosedMap) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        depth, weights, near = 1 / view.disparity, _weights(view), self.in_view(view).astype(np.intp)
        band = np.maximum(BAND * depth, self.voxel * np.clip(ACROSS * _slant(view), THINNEST, THICKEST))
        carving = np.where(view.guessed, 0, CARVING * (view.doubt <= SURE))
        maps = np.dstack([depth, 1 / band, weights, carving * weights])
        return near, *self._projected(self._blocks[near], view), maps

    def in_view(self, view: PosedMap) -> np.ndarray:
        """The numbers of the blocks of which some may be."""
        near = self._in_cubes[self._seen(self._cubes, CUBE * EDGE, view)].indices
        return near[self._seen(self._blocks[near], EDGE, view)]

    def by_blocks(self, points: np.ndarray) -> sparse.csr_matrix:
        """Of points among the voxels: a row for each block, whose `indices` are those that lie in it."""
        blocks = np.floor(points / EDGE + 1e-6).astype(np.int64)
        return _grouped(self._found(blocks)[0], len(self._keys))

    def cubes(self) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """Dense parts that share their faces: the first voxel, the distances, and which of them are known.

        This uses the field up, as the triangles need its room.
        """
        voxels, self._voxels = self._voxels, self._voxels[:0].copy()
        for first in self._cubes:
            at, there = self._found(first + _lattice(CUBE + 1))
            cube = np.zeros((*at.shape, EDGE, EDGE, EDGE, 2), np.float32)
            cube[there] = voxels[at[there]]
            cube = cube.transpose(6, 0, 3, 1, 4, 2, 5).reshape(2, *[(CUBE + 1) * EDGE] * 3)
            sums, weights = cube[:, : 1 - EDGE, : 1 - EDGE, : 1 - EDGE]
            yield first * EDGE, sums / np.maximum(weights, LEAST), weights > LEAST

    def _seen(self, blocks: np.ndarray, edge: int, view: PosedMap) -> np.ndarray:
        """Which of the boxes that begin at these blocks, and have that many voxels along each edge."""
        (corners, steps), camera = self._projected(blocks, view), view.camera
        sides = np.array([[1, 0, 0.5], [0, 1, 0.5], [-1, 0, camera.width], [0, -1, camera.height]]).T
        inside = (corners @ sides + edge * np.maximum(steps @ sides, 0).sum(0) > 0).all(1)
        nearest = corners[:, 2] + edge * np.minimum(steps[:, 2], 0).sum()
        return np.flatnonzero(inside & (nearest < (1 + BAND) * REACH * view.typical + EDGE * self.voxel))

    def _projected(self, blocks: np.ndarray, view: PosedMap) -> tuple[np.ndarray, np.ndarray]:
        """Their first voxels as homogeneous pixels, and the step to the next along each axis."""
        steps = self.voxel * view.projection[:, :3].T
        return blocks @ (EDGE * steps) + view.projection[:, 3], steps

    def _found(self, blocks: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        at = self._keys.searchsorted(keys := _keys(blocks)).clip(max=len(self._keys) - 1)
        return at, self._keys[at] == keys


def _slant(view: PosedMap) -> np.ndarray:
    """The depth that a step along the surface's normal is worth, as on a road. An outline has no slant."""
    d, (x, y), camera = cv2.blur(view.disparity, (3, 3)), view.camera.rays(), view.camera
    across, down = (cv2.Sobel(d, -1, k, 1 - k, scale=f / 8) / d for k, f in ((1, camera.fx), (0, camera.fy)))
    slant = np.sqrt(across**2 + down**2 + (1 - across * x - down * y) ** 2)
    return cv2.erode(slant, EVEN)


def _weights(view: PosedMap) -> np.ndarray:
    nearness, doubt = view.disparity * view.typical, np.where(view.doubt > SURE, UNSURE, view.doubt)
    weights = FINEST**2 / (doubt**2 + FINEST**2) * np.minimum(nearness, 2) ** 2
    return weights * ~on_edges(view.disparity) * (REACH * nearness > 1) * np.isfinite(view.doubt)


def _grouped(groups: np.ndarray, count: int) -> sparse.csr_matrix:
    members = np.arange(len(groups))
    return sparse.csr_matrix((np.ones(len(groups), bool), (groups, members)), (count, len(groups)))


def _lattice(side: int) -> np.ndarray:
    return np.moveaxis(np.indices((side,) * 3), 0, -1)


def _keys(blocks: np.ndarray) -> np.ndarray:
    return (blocks + 2 ** (_BITS - 1)) @ (1 << _SHIFTS)


def _blocks(keys: np.ndarray) -> np.ndarray:
    return (keys[:, None] >> _SHIFTS) % 2**_BITS - 2 ** (_BITS - 1)
