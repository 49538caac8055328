"""Notices a calibration that does not fit the images, by what the keyframes make of it."""

from __future__ import annotations

from collections import deque

import numpy as np

from mef_ros.estimator.outputs import TrackedFrame
from mef_ros.filter.grid import Grid
from mef_ros.filter.optics import FOCAL, lens_error
from mef_ros.filter.small import median
from mef_ros.filter.window import WINDOW

LEARNT = 0.03  # the share of focal length or distortion that a good calibration does not leave to learn
WIDEST = 1.0  # the radius up to which it is judged; beyond 45°, rectified pixels are too stretched to tell
NOISE = 3.0  # the residuals' variance over what the matches claim
UNFIT = "the images do not fit the calibration: its focal length or its distortion is off"
ROUGH = "the tracked features keep fitting badly: the calibration is off, or the images are blurred"


class CalibrationMonitor:
    def __init__(self, grid: Grid) -> None:
        self._grid = grid
        self._recent: deque[tuple[float, float]] = deque(maxlen=WINDOW)
        self.doubt: str | None = None

    def follow(self, frame: TrackedFrame) -> None:
        if not frame.keyframe or frame.support is None:
            return
        optics = frame.local_map.optics
        self._recent.append(
            (max(abs(optics[FOCAL]), lens_error(optics, self._grid, WIDEST)), frame.support.noise)
        )
        if len(self._recent) == WINDOW:
            learnt, noise = map(median, np.array(self._recent).T)
            self.doubt = UNFIT if learnt > LEARNT else ROUGH if noise > NOISE else None
