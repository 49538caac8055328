"""A second witness for the map: a frame from a moment ago, which has had no part in it.

Against the reference alone, something that moves may match at a false disparity. It would have to move in
step with the camera to match there again under another baseline, and a camera that stands has none.
"""

from __future__ import annotations

import cv2
import numpy as np

from mef_ros.filter.grid import Grid
from mef_ros.frontend.frame import GreyFrame
from mef_ros.mapping.mover_cues import UNMATCHED, smallest
from mef_ros.mapping.search import EpipolarSearch


def refuted(now: GreyFrame, before: GreyFrame, E: np.ndarray, d: np.ndarray, grid: Grid) -> np.ndarray:
    """The bodies, but not the thin outlines, at which the map does not predict the earlier frame."""
    ideal = np.zeros((2, 1, grid.width), np.float32)
    mismatch = EpipolarSearch(now, before, grid, E, ideal).mismatch(d)
    side = smallest(grid) | 1
    return (cv2.blur(mismatch, (side, side)) > UNMATCHED).view(np.uint8)
