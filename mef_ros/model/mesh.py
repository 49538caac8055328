"""The surfaces that the views agree on, as coloured triangles."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial

import cv2
import numpy as np
from scipy.sparse import csgraph
from skimage.measure import marching_cubes

from mef_ros.model.posed_map import PosedMap
from mef_ros.model.smoothing import edges_of, smoothed
from mef_ros.model.volume import BAND, CUBE, Volume
from mef_ros.native.cores import Cores
from mef_ros.native.voxels import EDGE

SPECK = 500  # triangles, below which a piece of surface is taken for an error
PASSES = 3  # over the views
ONE_CORE = Cores(1)


@dataclass(frozen=True, eq=False)
class Mesh:
    vertices: np.ndarray
    faces: np.ndarray  # anticlockwise, as seen from the cameras' side
    colours: np.ndarray  # RGB
    voxel: float


def mesh_of(
    views: Iterable[PosedMap],
    voxel: float,
    progress: Callable[[], None] = lambda: None,
    cores: Cores = ONE_CORE,
) -> Mesh:
    """Goes through the views in several `PASSES`. The voxel grows if the scene needs too many."""
    volume = Volume(views, voxel, progress)
    volume.integrate(views, cores, progress)
    vertices, faces = _without_specks(*_surface(volume))
    colours, vertices = cores.both(
        partial(_colours, vertices, volume, views, progress), partial(smoothed, vertices, faces)
    )
    return Mesh(vertices * volume.voxel, faces, colours, volume.voxel)


def _surface(volume: Volume) -> tuple[np.ndarray, np.ndarray]:
    """In voxels. A triangle needs known voxels on both sides of each of its corners."""
    vertices, faces, count = [np.zeros((0, 3))], [np.zeros((0, 3), np.int32)], 0
    for first, distances, known in volume.cubes():
        if (distances[known] < 0).any() and (distances[known] > 0).any():
            at, triangles = marching_cubes(np.where(known, distances, 1), 0, allow_degenerate=False)[:2]
            sides = [known[tuple(side(at).astype(int).T)] for side in (np.floor, np.ceil)]
            used, triangles = np.unique(triangles[np.all(sides, 0)[triangles].all(1)], return_inverse=True)
            vertices.append(at[used] + first)
            faces.append(triangles.reshape(-1, 3).astype(np.int32) + count)
            count += len(used)
    return _welded(np.vstack(vertices), np.vstack(faces))


def _welded(vertices: np.ndarray, faces: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Two cubes have each made the vertices on their common face."""
    (shared,) = np.nonzero((vertices % (CUBE * EDGE) == 0).any(1))
    numbers = np.arange(len(vertices), dtype=np.int32)
    _, first, which = np.unique(vertices[shared].round(3), axis=0, return_index=True, return_inverse=True)
    numbers[shared] = shared[first][which.ravel()]
    return vertices, numbers[faces]


def _without_specks(vertices: np.ndarray, faces: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """And without vertices that no face uses."""
    if not len(faces):
        return vertices[:0], faces
    pieces = csgraph.connected_components(edges_of(faces), directed=False)[1][faces[:, 0]]
    faces, used = faces[np.bincount(pieces)[pieces] >= SPECK], np.zeros(len(vertices), bool)
    used[faces] = True
    return vertices[used], (np.cumsum(used, dtype=np.int32) - 1)[faces]


def _colours(
    vertices: np.ndarray, volume: Volume, views: Iterable[PosedMap], progress: Callable[[], None]
) -> np.ndarray:
    """Mostly from the nearest views whose depth is the vertex's, so that passers-by leave no stain."""
    sums, blocks = np.zeros((len(vertices), 4), np.float32), volume.by_blocks(vertices)
    for view in views:
        near = blocks[volume.in_view(view)].indices
        offsets = volume.voxel * vertices.take(near, 0) - view.pose[:3, 3]
        points = (offsets @ view.pose[:3, :3]).astype(np.float32)
        (v, u), inside = view.camera.pixels_of(points)
        near, depth, pixels = near[inside], points[:, 2][inside], (v * view.camera.width + u)[inside]
        misfit = (depth * view.disparity.take(pixels) - 1) / (BAND / 2)
        weights = np.square(np.square(volume.voxel / depth) / (1 + misfit**2)) / (1 + misfit**2)
        image = cv2.cvtColor(view.image, cv2.COLOR_GRAY2RGBA if view.image.ndim == 2 else cv2.COLOR_BGR2RGBA)
        sums[near] = sums.take(near, 0) + image.reshape(-1, 4).take(pixels, 0) * weights[:, None]
        progress()
    return np.rint(255 * sums[:, :3] / np.maximum(sums[:, 3:], 1e-37)).astype(np.uint8)
