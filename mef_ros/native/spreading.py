"""A weighted mean over each pixel's surroundings that stops at the image's edges. See spreading.c."""

import numpy as np

from mef_ros.native import kernels


def spread(
    weighted: np.ndarray, weights: np.ndarray, guide: np.ndarray, links: np.ndarray, reach: float
) -> np.ndarray:
    """`weighted` is the values times their weights.

    `links` has the strength, up to 1, of a link across each step in the uint8 `guide`.
    Where they are 1, a value reaches about `reach` pixels far.
    """
    return kernels.spread(weighted, weights, guide, links, reach)
