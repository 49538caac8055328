"""Well-spread, textured points, at which anchors are born."""

from __future__ import annotations

import math

import cv2
import numpy as np

from mef_ros.frontend.frame import Frame
from mef_ros.native.corners import best_corners

MARGIN = 5  # pixels between a corner and the edge of what may be used
FAINTEST = 0.3  # squared grey levels per pixel, in a corner's weaker direction


class Cells:
    """A coarse grid over the image that holds about `count` cells. Points are n×2, in pixels."""

    def __init__(self, shape: tuple[int, ...], count: int) -> None:
        side = round(math.sqrt(shape[0] * shape[1] / count))
        self.side = min(max(side, 4), (min(shape) - 2 * MARGIN) // 3)
        self.shape = tuple((n - 2 * MARGIN) // self.side for n in shape)

    def of(self, points: np.ndarray) -> np.ndarray:
        """The number of each point's cell."""
        column, row = ((points.T - MARGIN) / self.side).astype(int)
        return np.ravel_multi_index((row, column), self.shape, "clip")

    def vacant(self, points: np.ndarray, taken: np.ndarray) -> np.ndarray:
        """The indices of the first of these points in each cell that holds none of `taken`."""
        first = np.full(self.shape[0] * self.shape[1], -1)
        first[self.of(points)[::-1]] = np.arange(len(points))[::-1]  # the last to be written stays
        first[self.of(taken)] = -1
        return first[first >= 0]


def find(frame: Frame, count: int, taken: np.ndarray, anywhere: bool = False) -> np.ndarray:
    """The strongest corner of each vacant cell that has one; `anywhere`, also of the blank cells."""
    grey, usable, size = frame.small
    cells, taken = Cells(grey.shape, count), taken / size
    apart = np.ones(grey.shape, np.uint8)
    apart[tuple(np.clip(np.rint(taken).astype(int)[:, ::-1], 0, np.array(grey.shape) - 1).T)] = 0
    free = cv2.erode(apart, np.ones((cells.side | 1,) * 2, np.uint8))
    if not usable.all():
        free &= cv2.erode(usable.view(np.uint8), np.ones((2 * MARGIN + 1,) * 2, np.uint8))
    points, scores = best_corners(grey, free, anywhere * (1 + FAINTEST), MARGIN, cells.side, cells.shape)
    points = points[scores > FAINTEST]
    return size * points[cells.vacant(points, taken)] + 0.5  # a patch's sides are even: no interpolation
