"""Well-spread, textured points, at which landmarks are born."""

from __future__ import annotations

import math

import cv2
import numpy as np

from mef_ros.frontend.frame import GreyFrame
from mef_ros.native.corners import best_corners
from mef_ros.native.points import apart, first_in_cells

MARGIN = 5  # pixels between a corner and the edge of what may be used
FAINTEST = 0.3  # squared grey levels per pixel, in a corner's weaker direction


class Cells:
    """A coarse grid over the image that holds about `count` cells. Points are n×2, in pixels."""

    def __init__(self, shape: tuple[int, ...], count: int) -> None:
        side = round(math.sqrt(shape[0] * shape[1] / count))
        self.side = min(max(side, 4), (min(shape) - 2 * MARGIN) // 3)
        self.shape = tuple((n - 2 * MARGIN) // self.side for n in shape)

    def vacant(self, points: np.ndarray, taken: np.ndarray) -> np.ndarray:
        """The indices of the first of these points in each cell that holds none of `taken`."""
        return first_in_cells(points, taken, MARGIN, self.side, self.shape)


def find(frame: GreyFrame, count: int, taken: np.ndarray, anywhere: bool = False) -> np.ndarray:
    """The strongest corner of each vacant cell that has one; `anywhere`, also of the blank cells."""
    grey, usable, size = frame.small
    cells, taken = Cells(grey.shape, count), taken / size
    free = apart(grey.shape, taken, cells.side // 2)
    if frame.mask is not None:
        free &= cv2.erode(usable.view(np.uint8), np.ones((2 * MARGIN + 1,) * 2, np.uint8))
    points, scores = best_corners(grey, free, anywhere * (1 + FAINTEST), MARGIN, cells.side, cells.shape)
    points = points[scores > FAINTEST]
    return size * points[cells.vacant(points, taken)] + 0.5  # a patch's sides are even: no interpolation


def steepest(grey: np.ndarray, allowed: np.ndarray, count: int, taken: np.ndarray) -> np.ndarray:
    """In each vacant cell, the `allowed` pixel with the most slope about it: an edge will do."""
    cells = Cells(grey.shape, count)
    (rows, columns), side = cells.shape, cells.side
    slopes = cv2.blur(cv2.morphologyEx(grey, cv2.MORPH_GRADIENT, np.ones((3, 3), np.uint8)), (3, 3))
    slopes *= allowed & apart(grey.shape, taken, side // 2)
    inner = slopes[MARGIN : MARGIN + rows * side, MARGIN : MARGIN + columns * side]
    blocks = inner.reshape(rows, side, columns, side).swapaxes(1, 2).reshape(-1, side * side)
    (cell,) = np.nonzero(blocks.any(1))
    y, x = side * np.array(np.divmod(cell, columns)) + np.divmod(blocks[cell].argmax(1), side)
    points = MARGIN + np.column_stack([x, y]).astype(float)
    return points[cells.vacant(points, taken)]
