"""Disparity as a picture: near is red, far is blue, unsure is dim."""

from __future__ import annotations

import cv2
import numpy as np

from mef_ros.estimate import Estimate, State

_LEVELS = 128
_BRIGHT = cv2.applyColorMap(np.linspace(0, 255, _LEVELS).astype(np.uint8)[None], cv2.COLORMAP_TURBO)
_TABLE = np.concatenate([(0.6 * _BRIGHT).astype(np.uint8), _BRIGHT], axis=1)
_PACKED = cv2.cvtColor(_TABLE, cv2.COLOR_BGR2BGRA).view(np.int32).ravel()  # one look-up a pixel, not three


def near_disparity(disparity: np.ndarray) -> float:
    """A disparity that only the nearest few pixels exceed. NaN is passed over."""
    sample = disparity[::6, ::6]
    sample = sample[np.isfinite(sample) & (sample > 0)]
    rank = int(0.97 * sample.size)
    return float(np.partition(sample, rank)[rank]) if sample.size else 1.0


def colorize(disparity: np.ndarray, near: float | None = None, sure: np.ndarray | None = None) -> np.ndarray:
    """A BGR picture, dark red from the disparity `near` on. NaN is nearly black."""
    near = near or near_disparity(disparity)
    level = cv2.convertScaleAbs(np.fmin(np.fmax(disparity, 0), near), alpha=(_LEVELS - 1) / near)
    level += (np.isfinite(disparity) if sure is None else sure).view(np.uint8) * np.uint8(_LEVELS)
    return cv2.cvtColor(cv2.LUT(level, _PACKED).view(np.uint8).reshape(*level.shape, 4), cv2.COLOR_BGRA2BGR)


class Palette:
    """Colours a run of estimates so that a distance keeps its colour, in a street as in a room."""

    SLACK = 1.6  # the scene may be this much nearer or farther before the colours follow
    STEP = 1.02  # and then they follow by this factor a frame

    def __init__(self) -> None:
        self._near = 1.0
        self._unit: str | None = None  # the source of scale for which the range was chosen

    def __call__(self, estimate: Estimate, sure: np.ndarray | None = None) -> np.ndarray:
        seen = near_disparity(estimate.disparity)
        tracking = estimate.state == State.TRACKING
        if self._unit != estimate.scale_source:
            self._near, self._unit = seen, estimate.scale_source if tracking else None
        elif tracking and not 1 / self.SLACK < seen / self._near < self.SLACK:
            self._near *= self.STEP if seen > self._near else 1 / self.STEP
        elif estimate.state == State.INITIALIZING:
            self._unit = None
        return colorize(estimate.disparity, self._near, estimate.sure if sure is None else sure)
