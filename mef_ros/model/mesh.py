"""The surfaces that the views agree on, as coloured triangles."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import cv2
import numpy as np
from scipy.sparse import csgraph
from skimage.measure import marching_cubes

from mef_ros.model.posed_map import PosedMap
from mef_ros.model.smoothing import edges_of, smoothed
from mef_ros.model.volume import BAND, Volume

SPECK = 500  # triangles, below which a piece of surface is taken for an error
PASSES = 3  # over the views


@dataclass(frozen=True, eq=False)
class Mesh:
    vertices: np.ndarray
    faces: np.ndarray  # anticlockwise, as seen from the cameras' side
    colours: np.ndarray  # RGB
    voxel: float


def mesh_of(views: Iterable[PosedMap], voxel: float, progress: Callable[[], None] = lambda: None) -> Mesh:
    """Goes through the views in several `PASSES`. The voxel grows if the scene needs too many."""
    volume = Volume(views, voxel, progress)
    for view in views:
        volume.integrate(view)
        progress()
    vertices, faces = _without_specks(*_surface(volume))
    colours = _colours(vertices * volume.voxel, volume, views, progress)
    return Mesh(smoothed(vertices, faces) * volume.voxel, faces, colours, volume.voxel)


def _surface(volume: Volume) -> tuple[np.ndarray, np.ndarray]:
    """In voxels. A triangle needs known voxels on both sides of each of its corners."""
    vertices, faces, count = [np.zeros((0, 3))], [np.zeros((0, 3), int)], 0
    for first, distances, known in volume.cubes():
        if (distances[known] < 0).any() and (distances[known] > 0).any():
            at, triangles = marching_cubes(np.where(known, distances, 1), 0, allow_degenerate=False)[:2]
            sides = [known[tuple(side(at).astype(int).T)] for side in (np.floor, np.ceil)]
            used, triangles = np.unique(triangles[np.all(sides, 0)[triangles].all(1)], return_inverse=True)
            vertices.append(at[used] + first)
            faces.append(triangles.reshape(-1, 3) + count)
            count += len(used)
    joined, numbers = np.unique(np.vstack(vertices).round(3), axis=0, return_inverse=True)
    return joined, numbers.ravel()[np.vstack(faces)]


def _without_specks(vertices: np.ndarray, faces: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    if not len(faces):
        return vertices, faces
    pieces = csgraph.connected_components(edges_of(faces), directed=False)[1][faces[:, 0]]
    used, faces = np.unique(faces[np.bincount(pieces)[pieces] >= SPECK], return_inverse=True)
    return vertices[used], faces.reshape(-1, 3)


def _colours(
    vertices: np.ndarray, volume: Volume, views: Iterable[PosedMap], progress: Callable[[], None]
) -> np.ndarray:
    """Mostly from the nearest views whose depth is the vertex's, so that passers-by leave no stain."""
    sums, blocks = np.zeros((len(vertices), 4), np.float32), volume.blocks_of(vertices)
    for view in views:
        (near,) = np.nonzero(volume.in_view(view)[blocks])
        points = ((vertices.take(near, 0) - view.pose[:3, 3]) @ view.pose[:3, :3]).astype(np.float32)
        (v, u), inside = view.camera.pixels_of(points)
        near, depth, pixels = near[inside], points[:, 2][inside], (v * view.camera.width + u)[inside]
        misfit = (depth * view.disparity.take(pixels) - 1) / (BAND / 2)
        weights = np.square(np.square(volume.voxel / depth) / (1 + misfit**2)) / (1 + misfit**2)
        image = cv2.cvtColor(view.image, cv2.COLOR_GRAY2RGBA if view.image.ndim == 2 else cv2.COLOR_BGR2RGBA)
        sums[near] = sums.take(near, 0) + image.reshape(-1, 4).take(pixels, 0) * weights[:, None]
        progress()
    return np.rint(255 * sums[:, :3] / np.maximum(sums[:, 3:], 1e-37)).astype(np.uint8)
