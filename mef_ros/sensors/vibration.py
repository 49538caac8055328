"""Propellers and engines shake an accelerometer. That integrates to nothing, but for a link's ends."""

import math

import numpy as np
from scipy.ndimage import gaussian_filter1d

SMOOTHED = 0.015  # seconds; of 40 Hz, this leaves a thousandth


def removed(values: np.ndarray, period: float) -> np.ndarray:
    """What the first pass takes from the body's own motion, a second gives back."""
    slow = _smoothed(values, period)
    return slow + _smoothed(values - slow, period)


def slow_density(values: np.ndarray, period: float) -> float:
    """Of a white noise that would be as rough as the last second, once smoothed. Infinite if unknown."""
    lag = round(2 * SMOOTHED / period) if period else 0
    if lag < 2 or len(values) < 10 * lag:
        return math.inf
    slow = _smoothed(values[-round(1 / period) :], period)[2 * lag : -2 * lag]
    bends = slow[2 * lag :] - 2 * slow[lag:-lag] + slow[: -2 * lag]
    alike = np.exp(-np.square(np.arange(3) * lag * period / (2 * SMOOTHED))) / (2 * SMOOTHED * math.pi**0.5)
    return math.sqrt(np.square(bends).mean() / (alike @ [6, -8, 2]))


def folded(slow: float, rough: float) -> float:
    """The share of the shaking that may pass for motion, as when a rotor turns about once a sample.

    Then the samples are rougher once smoothed than a white noise would be.
    """
    return min(math.sqrt((slow / rough) ** 2 - 1), 1) if 0 < rough < slow < math.inf else 0.0


def _smoothed(values: np.ndarray, period: float) -> np.ndarray:
    return gaussian_filter1d(values, SMOOTHED / max(period, 1e-4), axis=0)
