"""How one undistorted image still differs from a pinhole's, by the optics that have been learnt."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from mef_ros.filter.optics import FOCAL, displacement
from mef_ros.vision.camera import Camera


@dataclass(frozen=True, eq=False)
class Aberration:
    optics: np.ndarray
    rate: np.ndarray
    typical: float  # a rolling shutter's effect is taken at this disparity

    def undone(self, camera: Camera) -> tuple[Camera, np.ndarray]:
        """The true pinhole, and where the image shows each of its pixels, as `cv2.remap` takes that."""
        longer = 1 + float(self.optics[FOCAL])
        ideal = replace(camera, fx=longer * camera.fx, fy=longer * camera.fy)
        z = np.array(np.broadcast_arrays(*ideal.rays()), np.float32)
        return ideal, camera.grid().to_pixels(z + self._shift(z)).astype(np.float32)

    def removed(self, y: np.ndarray) -> np.ndarray:
        """From these normalised points of the image, 2×n."""
        z = y
        for _ in range(6):
            z = y - self._shift(z)
        return z

    def _shift(self, z: np.ndarray) -> np.ndarray:
        return displacement(self.optics, self.rate, z, self.typical)
