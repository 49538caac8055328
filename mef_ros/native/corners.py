"""The strongest corner of each cell of an image. See corners.c."""

import numpy as np

from mef_ros.native import kernels


def best_corners(
    grey: np.ndarray, allowed: np.ndarray, bonus: float, margin: int, side: int, cells: tuple[int, ...]
) -> tuple[np.ndarray, np.ndarray]:
    """Pixels, n×2, and their scores, for rows and columns of square cells that begin at `margin`.

    A score is the mean squared gradient of 5×5 pixels in their weaker direction, plus `bonus`.
    It is 0 where the uint8 `allowed` is.
    """
    scores, pixels = kernels.best_corners(grey, allowed, bonus, margin, side, *cells)
    return pixels, scores
