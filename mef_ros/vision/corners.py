"""Well-spread, textured pixels, and their flow to a fraction of a pixel."""

from __future__ import annotations

import math
from functools import partial

import cv2
import numpy as np

from mef_ros import native
from mef_ros.filter.grid import Grid
from mef_ros.parallel import Cores
from mef_ros.vision.frame import Frame

RADIUS = 4  # of a patch
STEPS = 6
FAINTEST = 0.3  # squared grey levels per pixel, in a corner's weaker direction
LEAST_CORRELATION = 0.7
CORRELATED = 8  # so many pixels of a patch count as one measurement
BEST_SIGMA = 0.05  # pixels: no patch is placed better, however sharp


class Cells:
    """A coarse grid over the image that holds about `count` cells."""

    def __init__(self, grid: Grid, count: int) -> None:
        self._width = grid.width
        self._side = min(max(round(math.sqrt(grid.width * grid.height / count)), 4), min(grid.shape) // 3)
        self._shape = tuple((n - 2 * RADIUS) // self._side for n in grid.shape)

    def of(self, index: np.ndarray) -> np.ndarray:
        """A number for the cell of each flat index."""
        row, column = np.divmod(index, self._width)
        return (row - RADIUS) // self._side * self._width + (column - RADIUS) // self._side

    def best(self, score: np.ndarray) -> np.ndarray:
        """The flat index of each cell's highest score."""
        (rows, columns), side = self._shape, self._side
        cells = score[RADIUS:, RADIUS:][: rows * side, : columns * side].reshape(rows, side, columns, side)
        best = cells.swapaxes(1, 2).reshape(rows, columns, -1).argmax(2)
        row, column = np.indices(best.shape) * side + RADIUS
        return ((row + best // side) * self._width + column + best % side).ravel()


def find(frame: Frame, cells: Cells) -> np.ndarray:
    """Flat indices of the strongest corner in each cell that has one."""
    score = cv2.cornerMinEigenVal(frame.grey, 5) * (255**2 / 4)
    score *= cv2.erode(frame.usable.view(np.uint8), np.ones((2 * RADIUS + 1,) * 2))
    index = cells.best(score)
    return index[score.take(index) > FAINTEST]


def align(
    frame: Frame, reference: Frame, where: np.ndarray, index: np.ndarray, cores: Cores
) -> tuple[np.ndarray, np.ndarray]:
    """Refine a dense flow at these pixels: their places in the reference, and 2×2 inverse covariances.

    A patch that does not match gets no weight.
    """
    first, second = (
        partial(native.align_patches, frame.grey, reference.gradients, where, half, RADIUS, STEPS)
        for half in np.array_split(index, 2)
    )
    dx, dy, xx, xy, yy, residual, correlation = np.hstack(cores.both(first, second))
    xx, xy, yy = np.stack([xx, xy, yy]) / (CORRELATED * (residual + 1))
    floor = BEST_SIGMA**2
    det = floor * np.maximum(xx * yy - xy * xy, 0)
    weight = np.array([[xx + det, xy], [xy, yy + det]]) / (1 + floor * (xx + yy + det))  # (W⁻¹ + floor)⁻¹
    return where.reshape(2, -1)[:, index] + [dx, dy], weight * (correlation > LEAST_CORRELATION)
