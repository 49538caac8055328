"""People who cross our way: slender things that a free optical flow can follow, and no disparity."""

from __future__ import annotations

import cv2
import numpy as np

from mef_ros.filter.dense.observation import Projection, dot
from mef_ros.filter.grid import Grid
from mef_ros.frontend.flow import DenseFlow
from mef_ros.frontend.patches import UNNOTICED
from mef_ros.mapping.columns import upright
from mef_ros.mapping.mover_cues import UNMATCHED, MoverCues
from mef_ros.mapping.search import FAINT
from mef_ros.mapping.standing import SLENDER


class Crossing:
    def __init__(self, grid: Grid) -> None:
        self._grid, self._flow = grid, DenseFlow(grid)

    def find(self, cues: MoverCues, taken: np.ndarray) -> np.ndarray:
        """Their mask. What they have just uncovered matches under no flow, and so stays out of it."""
        unmatched, found = (
            (cv2.blur(cues.mismatch, cues.window) > UNMATCHED) & ~taken,
            np.zeros_like(taken),
        )
        feet = [cues.floor[body].max() for body in cues.regions(unmatched) if _slender(body, cues)]
        if not feet:
            return found
        *frames, E = cues.pair(1)
        now, before = (frame.halved for frame in frames)
        where = self._flow.rough(now, before)
        a, b = (
            each.astype(np.float32) - 128 for each in (now.texture, self._grid.sample(before.texture, where))
        )
        mismatch = cv2.blur((a - b) ** 2, (5, 5)) / (cv2.blur(a * a + b * b, (5, 5)) + FAINT)
        followed = cv2.blur(mismatch, cues.window) < UNMATCHED
        for body in cues.bodies(
            unmatched & followed & (self._own_flow(where, E, max(feet)) > UNNOTICED), mismatch
        ):
            found |= body & _slender(body, cues)
        return cv2.erode(found.view(np.uint8), np.ones((3, 3), np.uint8)).view(bool)

    def _own_flow(self, where: np.ndarray, E: np.ndarray, nearest: float) -> np.ndarray:
        """In pixels: what no standing point up to that disparity would have."""
        grid = self._grid
        far, near = (
            grid.to_pixels(Projection(grid.rays, E, np.full(grid.shape, d, np.float32)).h)
            for d in (0, nearest)
        )
        line, flow = near - far, where - far
        return np.hypot(*(flow - line * np.clip(dot(flow, line) / (dot(line, line) + 1e-6), 0, 1)))


def _slender(body: np.ndarray, cues: MoverCues) -> bool:
    widths = upright(body, cues.n).sum(1)
    return bool(cues.floor[body].any() and np.count_nonzero(widths) > SLENDER * np.median(widths[widths > 0]))
