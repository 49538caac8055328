"""Metres per unit of length: one number, with a Kalman filter on its logarithm."""

from __future__ import annotations

import math
from dataclasses import dataclass

# Standard deviations, as shares.
DRIFT = 0.0015  # of the unit, from one reference to the next
DRIFT_IN_TURNS = 0.03  # and per radian turned
UNKNOWN = 100.0
LOOSEST = 0.06  # at which lengths still count as metres

GATE = 16.0  # squared standard deviations, beyond which two sensors contradict each other
DISPUTE = 4  # gated measurements in a row that agree with each other


def drift(turned: float) -> float:
    return math.hypot(DRIFT, DRIFT_IN_TURNS * turned)


@dataclass(frozen=True)
class Measurement:
    """By the camera's height. It may be far too large, as a table is taken for the ground."""

    metres: float
    variance: float  # of its logarithm

    @property
    def decisive(self) -> bool:
        return self.variance < LOOSEST**2


@dataclass
class Scale:
    """It coasts while there is nothing to measure."""

    metres: float = 1.0
    _variance: float = UNKNOWN**2
    _source: str = "none"
    _agreed: int = 0
    _disputed: int = 0
    _rival: float = 0.0  # the innovation of those that dispute it

    @property
    def source(self) -> str:
        return self._source if self._variance < LOOSEST**2 and not self.disputed else "none"

    @property
    def settled(self) -> bool:
        return self._agreed >= DISPUTE

    @property
    def disputed(self) -> bool:
        return self._disputed >= DISPUTE

    @property
    def sigma(self) -> float:
        """As a share. An arbitrary unit has no error."""
        return 0.0 if self.source == "none" else math.sqrt(self._variance)

    def guessed(self) -> Scale:
        """The present value, until the next measurement replaces it."""
        return Scale(self.metres)

    def suggest(self, metres: float) -> None:
        """A first guess, which claims nothing."""
        if self._variance >= UNKNOWN**2:
            self.metres, self._variance = metres, UNKNOWN

    def revoke(self) -> None:
        """The value stays, as a guess."""
        self._variance, self._agreed = UNKNOWN, 0

    def predict(self, drift: float) -> None:
        self._variance += drift**2

    def correct(self, measurement: Measurement) -> bool:
        """Whether it has passed the gate."""
        innovation, variance = math.log(measurement.metres / self.metres), measurement.variance
        surprise = innovation**2 / (variance + self._variance)
        if surprise > GATE:
            alike = abs(innovation - self._rival) < abs(innovation) / 3
            self._disputed, self._rival = self._disputed + 1 if alike else max(self._disputed, 1), innovation
            if not self.disputed or (innovation > 0 and self.settled):
                return False
            self._variance, self._agreed, surprise = UNKNOWN**2, 0, 0.0
        variance *= 1 + surprise / 4  # heavy tails: a pavement is not the road
        gain = self._variance / (self._variance + variance)
        self.metres = min(max(self.metres * math.exp(gain * innovation), 1e-9), 1e9)
        self._variance *= 1 - gain
        self._source, self._agreed, self._disputed = "height", self._agreed + 1, 0
        return True
