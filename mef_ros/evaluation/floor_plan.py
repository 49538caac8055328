"""A picture of an occupancy grid with the path in it."""

from __future__ import annotations

from typing import NamedTuple

import cv2
import numpy as np

from mef_ros.evaluation.drawing import PAPER
from mef_ros.evaluation.map_picture import MARGIN, TALLEST, WIDTH, add_path_and_ruler


class FloorPlan(NamedTuple):
    image: np.ndarray  # grey, with y upwards; its corners are unknown
    resolution: float
    path: np.ndarray  # in metres from its lower left corner

    def picture(self) -> np.ndarray:
        unknown = int(self.image[0, 0])
        path = self.path[:, :2] / self.resolution * [1, -1] + [0, len(self.image)]
        shown = np.vstack([np.argwhere(self.image != unknown)[:, ::-1], path]).astype(np.int32)
        left, top, *size = cv2.boundingRect(shown.clip(0, np.array(self.image.shape[::-1], np.int32) - 1))
        zoom = float(((np.array([WIDTH, TALLEST]) - 2 * MARGIN) / size).min())
        part = self.image[top : top + size[1], left : left + size[0]]
        width, height = (max(round(zoom * side), 1) for side in size)
        part = cv2.resize(
            part, (width, height), interpolation=cv2.INTER_AREA if zoom < 1 else cv2.INTER_NEAREST
        )
        picture, x = np.full((height + 2 * MARGIN, WIDTH, 3), unknown, np.uint8), (WIDTH - width) // 2
        picture[MARGIN:-MARGIN, x : x + width] = part[..., None]
        add_path_and_ruler(
            picture, zoom * (path - [left, top]) + [x, MARGIN], zoom / self.resolution, "m", PAPER
        )
        return picture
