"""A frame in which something may have moved, at half size."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from mef_ros.filter import se3
from mef_ros.filter.dense.doubt import USUAL_MISMATCH
from mef_ros.filter.grid import Grid
from mef_ros.frontend.frame import GreyFrame

SUSPECT, UNMATCHED = 0.52, 0.4  # mean mismatches
SMALLEST = 0.1  # radians across a mover


def smallest(grid: Grid) -> int:
    return max(round(SMALLEST * grid.focal), 3)


def suspect(mismatch: np.ndarray, floor: np.ndarray, grid: Grid) -> bool:
    around = cv2.blur(mismatch, (smallest(grid),) * 2, borderType=cv2.BORDER_CONSTANT)  # a rim is no body
    return bool(floor[around > SUSPECT].any())


@dataclass(frozen=True, eq=False)
class MoverCues:
    grid: Grid
    past: Sequence[tuple[GreyFrame, np.ndarray]]  # this frame and those before it, at full size, with poses
    unit: float  # the map's, in that of the poses
    mismatch: np.ndarray  # with the reference, under the map
    sure: np.ndarray
    ground: np.ndarray  # the sure pixels that lie on it
    n: np.ndarray
    floor: np.ndarray  # the ground's disparity, and 0 where that is far

    @property
    def size(self) -> int:
        return smallest(self.grid)

    @property
    def window(self) -> tuple[int, int]:
        return (self.size // 2 | 1,) * 2

    def pair(self, lag: int) -> tuple[GreyFrame, GreyFrame, np.ndarray]:
        """This frame, an earlier one, and the motion that leads to that."""
        (now, pose), (before, earlier) = self.past[0], self.past[lag]
        return now, before, se3.scaled(se3.inverse(earlier) @ pose, 1 / self.unit)

    def regions(self, mask: np.ndarray) -> Iterator[np.ndarray]:
        """The masks of its large parts."""
        opened = cv2.morphologyEx(mask.view(np.uint8), cv2.MORPH_OPEN, np.ones(self.window, np.uint8))
        if cv2.countNonZero(opened) > self.size**2:
            _, labels, stats, _ = cv2.connectedComponentsWithStats(opened)
            yield from (labels == 1 + k for k in np.flatnonzero(stats[1:, cv2.CC_STAT_AREA] > self.size**2))

    def bodies(self, moving: np.ndarray, mismatch: np.ndarray) -> Iterator[np.ndarray]:
        """The regions that match under another motion, with that `mismatch`, and not as they stand."""
        for body in self.regions(moving):
            if self.mismatch[body].mean() > UNMATCHED and mismatch[body].mean() < USUAL_MISMATCH:
                yield body
