"""A lamp that flickers, seen through a rolling shutter: the rows have a gain that is periodic.

The gain shows in how all columns brighten from one row to the next. The scene's own share of that changes
little from frame to frame and has no period, while the bands roll.
"""

from __future__ import annotations

import cv2
import numpy as np

from mef_ros.filter.small import median
from mef_ros.native.bands import row_slopes

COLUMNS, ROWS = 25, 256  # of the thumbnail
PADDED = 16 * ROWS
FEWEST = 1.5  # bands in the image; fewer are as smooth as a vignette
HARMONICS = np.arange(1, 4)
MEMORY = 8  # frames
TELLING = 50.0  # times the power at the other frequencies; a tenth of that keeps them known
NOISE = 0.003  # of the logarithm of a thumbnail's pixel

BANDED = "bands of light roll through the image, as when a lamp flickers; they are divided out"


class Bands:
    def __init__(self) -> None:
        self.frequency = 0.0  # radians per row of the thumbnail, while there are any
        self._last: tuple[np.ndarray, np.ndarray] | None = None
        self._power = np.zeros(PADDED // 4)

    @property
    def warning(self) -> str | None:
        return BANDED if self.frequency else None

    def removed(self, grey: np.ndarray) -> np.ndarray:
        """Give it every image, with the rows as the sensor has read them."""
        slopes, variances = _slopes(grey)
        if self._last:
            self._watch(slopes - self._last[0], variances + self._last[1])
        self._last = slopes, variances
        if not self.frequency:
            return grey
        rows = (np.arange(len(grey)) + 0.5) * ROWS / len(grey) - 0.5
        ripple = self._waves(rows) @ self._fit(slopes, variances)
        gains = np.repeat(np.exp(-ripple).astype(np.float32)[:, None], grey.shape[1], 1)
        return cv2.multiply(grey, gains, dtype={1: cv2.CV_8U, 2: cv2.CV_16U, 4: cv2.CV_32F}[grey.itemsize])

    def _watch(self, change: np.ndarray, variances: np.ndarray) -> None:
        weights = 1 / (variances + np.square(change) / 4)  # an edge across the image counts for little
        self._power += (_periodogram(change, weights) - self._power) / MEMORY
        first = round(FEWEST * PADDED / ROWS)
        peak = first + int(self._power[first:].argmax())
        telling = self._power[peak] / (median(self._power[first:]) + 0.1)
        found = peak > first and telling > (TELLING / 10 if self.frequency else TELLING)
        self.frequency = 2 * np.pi * peak / PADDED * found

    def _fit(self, slopes: np.ndarray, variances: np.ndarray) -> np.ndarray:
        waves, misfit = np.diff(self._waves(np.arange(ROWS)), axis=0), slopes
        for _ in range(4):
            weighted = waves.T / (variances + np.square(misfit) / 4)
            prior = np.diag(np.tile(HARMONICS, 2) ** 8.0)  # a lamp's harmonics are faint
            amplitudes = np.linalg.solve(weighted @ waves + prior, weighted @ slopes)
            misfit = slopes - waves @ amplitudes
        return amplitudes

    def _waves(self, rows: np.ndarray) -> np.ndarray:
        phases = np.outer(rows, self.frequency * HARMONICS)
        return np.hstack([np.cos(phases), np.sin(phases)])


def _slopes(grey: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """By how much most columns brighten from row to row, and the square of how far they differ in that."""
    spots = cv2.resize(grey, (4 * COLUMNS, ROWS), interpolation=cv2.INTER_LINEAR).astype(np.float32)
    thumbnail = np.maximum(cv2.resize(spots, (COLUMNS, ROWS), interpolation=cv2.INTER_AREA), 0)
    slopes, ranges = row_slopes(thumbnail, 0.02 * cv2.mean(thumbnail)[0] + 1e-9)
    return slopes, np.square(ranges) / COLUMNS + NOISE**2


def _periodogram(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The weighted squares that a sinusoid of each frequency explains."""
    sums, twice = np.fft.rfft([weights * values, weights], PADDED)
    sums, twice, total = sums[: PADDED // 4], twice[: PADDED // 2 : 2], weights.sum()
    explained = total * np.abs(sums) ** 2 - (np.conj(twice) * sums**2).real
    return 2 * explained / (total**2 - np.abs(twice) ** 2 + 1e-6 * total**2)
