"""The say of each pixel in a fill, and the fill's say in it. The loops are in filling.c."""

from __future__ import annotations

import numpy as np

from mef_ros.native import kernels


class Weighing:
    """A pixel's squared share is 16·p, or that of its block in `limits` if this is less.

    `shares` are those at which it has half its say, up to which it is left alone, and at which, added to
    that in fourth powers, it keeps half of its own value.
    """

    def __init__(self, d: np.ndarray, p: np.ndarray, limits: np.ndarray, shares: tuple[float, ...]) -> None:
        self._maps = np.array(shares, np.float32) ** 4, d, p, limits

    def says(self) -> tuple[np.ndarray, np.ndarray]:
        """Two planes of blocks: the mean of d times the say, and that of the say."""
        return kernels.weigh_pixels(*self._maps)

    def blended(self, around: np.ndarray, usable: np.ndarray) -> np.ndarray:
        """d, drawn to the blocks' `around` where it is usable."""
        return kernels.blend_pixels(*self._maps, usable, around)
