"""The strongest corner of each cell of an image. See corners.c."""

import numpy as np

from mef_ros.native.library import call


def best_corners(
    grey: np.ndarray, allowed: np.ndarray, bonus: float, margin: int, side: int, cells: tuple[int, ...]
) -> tuple[np.ndarray, np.ndarray]:
    """Pixels, n×2, and their scores, for rows and columns of square cells that begin at `margin`.

    A score is the mean squared gradient of 5×5 pixels in their weaker direction, plus `bonus`.
    It is 0 where the uint8 `allowed` is.
    """
    count, width = cells[0] * cells[1], grey.shape[1]
    scores, pixels = np.empty(count, np.float32), np.empty((count, 2), np.int32)
    images, scratch = (np.ascontiguousarray(grey), allowed), np.zeros(20 * width, np.float32)
    call("best_corners", width, *images, float(bonus), margin, side, *cells, scratch, scores, pixels)
    return pixels, scores
