"""Draws through a lens that sees too far aside for one pinhole, from five faces of a cube."""

from __future__ import annotations

import math

import cv2
import numpy as np

from mef_ros.filter import se3
from mef_ros.simulation.render import Renderer
from mef_ros.vision import wide_lenses
from mef_ros.vision.camera import Camera, bearings_of
from mef_ros.vision.lenses import UNIFIED

QUARTERS = (0, 0), (1, 0), (-1, 0), (0, 1), (0, -1)  # of a turn about x and about y
ASIDE = math.cos(math.radians(88))


def needs_cube(camera: Camera) -> bool:
    corners = np.array([[0, 0, 1, 1], [0, 1, 0, 1]]) * [[camera.width], [camera.height]]
    return camera.model in UNIFIED or (
        camera.model == "equidistant" and not (bearings_of(camera, corners)[2] > ASIDE).all()
    )


class CubeRenderer:
    """As `Renderer`. What the lens does not see is black, and what lies behind it has no depth."""

    def __init__(self, camera: Camera) -> None:
        focal = camera.fx * wide_lenses.magnification(camera.model, camera.distortion)
        side = round(2.1 * focal)
        self._face = Renderer(Camera(side, side, focal, focal, (side - 1) / 2, (side - 1) / 2))
        self._turns = np.array([se3.exp(np.pi / 2 * np.array([0, 0, 0, x, y, 0])) for x, y in QUARTERS])

        rays = bearings_of(camera, np.indices((camera.height, camera.width))[::-1])
        in_faces = np.einsum("fij,ihw->fjhw", self._turns[:, :3, :3], np.nan_to_num(rays))
        face = in_faces[:, 2].argmax(0)
        x, y, z = np.take_along_axis(in_faces, face[None, None], 0)[0]
        seen, z = np.maximum(np.abs(x), np.abs(y)) < 1.03 * z, np.maximum(z, 1e-9)
        u, v = (focal * each / z + (side - 1) / 2 for each in (x, y))
        self._where = [np.where(seen, each, -9).astype(np.float32) for each in (u, v + side * face)]
        self._per_depth = np.where(seen & (rays[2] > 0), z / np.maximum(rays[2], 1e-9), 0).astype(np.float32)

    def image(self, faces: np.ndarray, pose: np.ndarray, time: float) -> np.ndarray:
        stacked = np.concatenate([self._face.image(faces, pose @ turn, time) for turn in self._turns])
        return cv2.remap(stacked, *self._where, cv2.INTER_LINEAR)

    def surfaces(self, faces: np.ndarray, pose: np.ndarray, time: float) -> tuple[np.ndarray, np.ndarray]:
        hit, inverse_depth = (
            cv2.remap(np.concatenate(each).astype(np.float32), *self._where, cv2.INTER_NEAREST)
            for each in zip(*(self._face.surfaces(faces, pose @ turn, time) for turn in self._turns))
        )
        return hit.astype(int), inverse_depth * self._per_depth
