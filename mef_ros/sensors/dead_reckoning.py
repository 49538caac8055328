"""The motion since the last frame, as an IMU or wheels have felt it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class DeadReckoning:
    twist: np.ndarray
    sigma: np.ndarray  # of the rates; infinite where they do not know
    seconds: float
    unproven: DeadReckoning | None = None  # by an IMU that is too new to be believed

    @classmethod
    def none(cls, seconds: float) -> DeadReckoning:
        return cls(np.zeros(6), np.full(6, np.inf), seconds)

    @property
    def known(self) -> np.ndarray:
        return np.isfinite(self.sigma)

    def improved(self, other: DeadReckoning) -> DeadReckoning:
        """Each entry from the one that knows it better."""
        twist = np.where(other.sigma < self.sigma, other.twist, self.twist)
        return DeadReckoning(twist, np.minimum(self.sigma, other.sigma), self.seconds)
