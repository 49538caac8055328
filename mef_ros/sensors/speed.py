"""Metres from the camera's speed."""

from __future__ import annotations

import math

import numpy as np

from mef_ros.filter.scale import Measurement

FASTEST = 1e3  # m/s; a speed beyond it is a faulty one
SIGMA = 0.02  # as a share


class SpeedSensor:
    def __init__(self) -> None:
        self._distance = 0.0  # since the reference; NaN if a speed was missing

    def add(self, speed: float | None, interval: float) -> None:
        self._distance += abs(speed) * interval if speed is not None and abs(speed) < FASTEST else math.nan

    def measure(self, way: np.ndarray, covariance: np.ndarray) -> Measurement | None:
        """`way` is the camera's translation since the reference."""
        length = float(np.linalg.norm(way))
        if not (self._distance > 1e-4 and length > 0):
            return None
        return Measurement(
            self._distance / length, SIGMA**2 + float(np.trace(covariance)) / length**2, "speed"
        )

    def restart(self) -> None:
        self._distance = 0.0
