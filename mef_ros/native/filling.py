"""The say of each pixel in a fill, and the fill's say in it. The loops are in filling.c."""

from __future__ import annotations

import numpy as np

from mef_ros.native.library import call, floats


class Weighing:
    """A pixel's squared share is 16·p, or that of its block in `limits` if this is less.

    `shares` are those at which it has half its say, up to which it is left alone, and at which, added to
    that in fourth powers, it keeps half of its own value.
    """

    def __init__(self, d: np.ndarray, p: np.ndarray, limits: np.ndarray, shares: tuple[float, ...]) -> None:
        self._shape, self._scratch = d.shape, np.empty(5 * d.shape[1] + 3, np.float32)
        self._maps = *d.shape[::-1], np.array(shares, np.float32) ** 4, floats(d), floats(p), floats(limits)

    def says(self) -> np.ndarray:
        """Two planes of blocks: the mean of d times the say, and that of the say."""
        out = np.empty((2, self._shape[0] // 2, self._shape[1] // 2), np.float32)
        call("weigh_pixels", *self._maps, self._scratch, *out)
        return out

    def blended(self, around: np.ndarray, usable: np.ndarray) -> np.ndarray:
        """d, drawn to the blocks' `around` where it is usable."""
        out, usable = np.empty(self._shape, np.float32), np.ascontiguousarray(usable, bool)
        call("blend_pixels", *self._maps, usable, floats(around), self._scratch, out)
        return out
