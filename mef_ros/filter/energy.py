"""The generalized Charbonnier energy φ(x) = (x + ν)^β − ν^β."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Charbonnier:
    """β = 1 is the quadratic energy, β = ½ grows linearly in the residual, and less flattens out."""

    beta: float
    nu: float

    def __call__(self, x: np.ndarray) -> np.ndarray:
        return ((x + self.nu) ** self.beta - self.nu**self.beta) * self._unit

    def slope(self, x: np.ndarray) -> np.ndarray:
        """φ′, the weight of a residual: 1 for a perfect one."""
        return np.exp((self.beta - 1) * np.log(1 + x / self.nu))  # quicker than a power

    def curvature(self, x: np.ndarray) -> np.ndarray:
        return self.slope(x) * (self.beta - 1) / (x + self.nu)

    @property
    def _unit(self) -> float:
        """A constant factor that makes φ′(0) = 1, so that Q stays a variance whatever β and ν are."""
        return float(self.nu ** (1 - self.beta) / self.beta)
