"""An image and its reference, as the kernels that compare them along epipolar lines take them."""

from dataclasses import dataclass

import numpy as np

from mef_ros.native.library import call, floats


@dataclass(frozen=True, eq=False)
class Pair:
    """In both images, 0 says "out of view"."""

    image: np.ndarray  # uint8
    reference: np.ndarray  # uint8, twice the size, and 0 along its border
    M: np.ndarray  # 3×4, from (u, v, 1, d) into the reference, where pixel i spans [i, i + 1)
    offsets: np.ndarray  # 2×H×W, added to where M leads; fewer rows are stretched to H

    def arguments(self) -> tuple[np.ndarray, ...]:
        return self.image, self.reference, floats(self.M), floats(self.offsets)

    def residual_sums(self, d: np.ndarray, outlier: float) -> np.ndarray:
        """Five planes of half the size; residuals.c names them."""
        height, width = self.image.shape
        sums, scratch = np.empty((5, height // 2, width // 2), np.float32), np.empty(16 * width, np.float32)
        call(
            "residual_sums",
            width,
            height,
            self.offsets.shape[1],
            *self.arguments(),
            floats(d),
            float(outlier),
            scratch,
            sums,
        )
        return sums

    def best_claims(self, d: np.ndarray, cost: np.ndarray, block: int = 1) -> np.ndarray:
        """For each block, the flat index of the cheapest that lands on its spot of the reference."""
        (height, width), middle = d.shape, (block - 1) / 2
        to_pixels = np.array([[block, 0, middle, 0], [0, block, middle, 0], [0, 0, 1, 0], [0, 0, 0, 1]])
        M = self.M @ to_pixels / [[block], [block], [1]]
        owners, best = np.empty((2, height, width), np.int32)
        call("best_claims", width, height, floats(d), floats(cost), floats(M), owners, best)
        return best
