"""The sure pixels of a disparity map as coloured points."""

from __future__ import annotations

from dataclasses import dataclass

import cv2
import numpy as np

from mef_ros.estimate import Estimate
from mef_ros.native.products import gathered_points

# As PCL and RViz read it: the last four bytes are their field `rgb`.
POINT = np.dtype([("xyz", "<f4", 3), ("bgra", "u1", 4)])
EDGE = 0.1  # disparity that varies by more than this share among neighbours marks a depth edge


@dataclass(frozen=True)
class Thinning:
    stride: int = 1
    range: float = 0.0  # in the estimate's unit; 0 is none

    def kept(self, estimate: Estimate, sure: np.ndarray) -> np.ndarray:
        if self.stride > 1:
            rows, columns = (np.arange(side) % self.stride == 0 for side in sure.shape)
            sure = sure & rows[:, None] & columns
        if self.range:
            x, y = estimate.camera.rays()
            sure = sure & (x * x + y * y + 1 <= np.square(self.range * estimate.disparity))
        return sure


def points(estimate: Estimate, image: np.ndarray | None = None, sure: np.ndarray | None = None) -> np.ndarray:
    """An array of POINT in the optical frame. `image` is grey or BGR uint8 in the maps' geometry.

    Pixels on a depth edge are left out: they blend two surfaces, and would hang between them as streaks.
    """
    image = estimate.image if image is None else image
    bgra = cv2.cvtColor(image, cv2.COLOR_GRAY2BGRA if image.ndim == 2 else cv2.COLOR_BGR2BGRA)
    wanted = estimate.sure if sure is None else sure
    return (
        gathered_points(estimate.disparity, wanted, bgra, *estimate.camera.rays(), EDGE).view(POINT).ravel()
    )


def on_edges(disparity: np.ndarray) -> np.ndarray:
    return cv2.morphologyEx(disparity, cv2.MORPH_GRADIENT, np.ones((3, 3), np.uint8)) > EDGE * disparity


def thinned(points: np.ndarray, size: float) -> np.ndarray:
    """The index of the first point in each voxel."""
    return np.unique(np.floor(points / size).astype(np.int64) @ [1 << 40, 1 << 20, 1], return_index=True)[1]
