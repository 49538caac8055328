"""Which pixels of a map stand above its ground, and which show that."""

from __future__ import annotations

from dataclasses import dataclass

import cv2
import numpy as np

from mef_ros.estimate import Estimate
from mef_ros.mapping.columns import turned_back, upright
from mef_ros.native.products import Relief
from mef_ros.node_options import OBSTACLE_MAX_HEIGHT, Options

LOWEST, RANGE = 0.15, 6.0  # the defaults of the limits, in camera heights
SLOPE = 0.15  # the steepest that ground may rise
SPECK = np.ones((3, 3), np.uint8)  # the largest hole in the ground that hides nothing
POST = np.ones((3, 1), np.uint8)  # the least that counts as an obstacle


@dataclass(frozen=True)
class Limits:
    """In metres. 0 leaves the least height and the range to the camera's height."""

    min_height: float = 0.0
    max_height: float = OBSTACLE_MAX_HEIGHT
    range: float = 0.0

    @classmethod
    def of(cls, options: Options) -> Limits:
        return cls(options.obstacle_min_height, options.obstacle_max_height, options.obstacle_range)

    def relief(self, height: float, reach: float = RANGE) -> Relief:
        """For a camera at that height. By default it sees `reach` times as far."""
        lowest = self.min_height or LOWEST * height
        return Relief(height, SLOPE, self.range or reach * height, lowest, self.max_height)


DEFAULT_LIMITS = Limits()


def raised_and_free(estimate: Estimate, relief: Relief) -> tuple[np.ndarray, np.ndarray]:
    """Two masks. Their pixels are sorted with the ground at their foot."""
    assert estimate.ground is not None
    n = estimate.ground
    down, (x, y) = n * relief.height, (upright(axis, n) for axis in estimate.camera.rays())
    if len(x) > 1:  # a quarter turn has swapped the axes
        down, x, y = down[[1, 0, 2]], y, x
    last = np.array(np.broadcast_arrays(x[0], y[-1], 1))
    below = down @ last
    outwards = np.sqrt(np.maximum(np.square(last).sum(0) - below**2, 0))
    maps = [upright(each, n) for each in (estimate.disparity, estimate.disparity_sigma, estimate.sure)]
    raised, free = relief.sorted(x, y, down, maps, relief.height * outwards / np.maximum(below, 1 / RANGE))
    raised = cv2.morphologyEx(raised.view(np.uint8), cv2.MORPH_OPEN, POST)
    free = cv2.morphologyEx(free.view(np.uint8), cv2.MORPH_CLOSE, SPECK)
    return turned_back(raised, n).view(bool), turned_back(free, n).view(bool)


def height_of(estimate: Estimate) -> float:
    """Of its camera, above its ground."""
    assert estimate.ground is not None
    return 1 / float(np.linalg.norm(estimate.ground))
