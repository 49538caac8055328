"""An image and its reference, as the kernels that compare them along epipolar lines take them."""

from dataclasses import dataclass

import numpy as np

from mef_ros.native import kernels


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

    def best_claims(self, d: np.ndarray, cost: np.ndarray, block: int = 1) -> np.ndarray:
        """For each block, the flat index of the cheapest that lands on its spot of the reference."""
        middle = (block - 1) / 2
        to_pixels = np.array([[block, 0, middle, 0], [0, block, middle, 0], [0, 0, 1, 0], [0, 0, 0, 1]])
        return kernels.best_claims(d, cost, self.M @ to_pixels / [[block], [block], [1]])
