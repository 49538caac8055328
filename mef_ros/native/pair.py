"""An image and its reference, as the kernels that compare them along epipolar lines take them."""

from dataclasses import dataclass

import numpy as np

from mef_ros.native import kernels

# For blocks of 2×2.
TO_PIXELS = np.array([[2, 0, 0.5, 0], [0, 2, 0.5, 0], [0, 0, 1, 0], [0, 0, 0, 1]])
FROM_PIXELS = np.array([[0.5], [0.5], [1]])


@dataclass(frozen=True, eq=False)
class Pair:
    """In both images, 0 says "out of view"."""

    image: np.ndarray  # uint8
    reference: np.ndarray  # uint8, twice the size, and 0 along its border
    M: np.ndarray  # 3×4, from (u, v, 1, d) into the reference, where pixel i spans [i, i + 1)
    offsets: np.ndarray  # 2×H×W, added to where M leads; fewer rows are stretched to H

    def arguments(self) -> tuple[np.ndarray, ...]:
        return self.image, self.reference, self.M, self.offsets

    def residual_sums(self, d: np.ndarray, outlier: float) -> np.ndarray:
        """Five planes of half the size; residuals.c names them."""
        return kernels.residual_sums(*self.arguments(), d, outlier)

    def best_claims(self, d: np.ndarray, cost: np.ndarray) -> np.ndarray:
        """For each block, the flat index of the cheapest that lands on its spot of the reference."""
        return kernels.best_claims(d, cost, FROM_PIXELS * self.M @ TO_PIXELS)
