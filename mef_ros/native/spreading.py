"""A weighted mean over each pixel's surroundings that stops at the image's edges. See spreading.c."""

import numpy as np

from mef_ros.native.library import call, floats


def spread(
    weighted: np.ndarray, weights: np.ndarray, guide: np.ndarray, links: np.ndarray, reach: float
) -> np.ndarray:
    """`weighted` is the values times their weights.

    `links` has the strength, up to 1, of a link across each step in the uint8 `guide`.
    Where they are 1, a value reaches about `reach` pixels far.
    """
    out, scratch = np.empty(weights.shape, np.float32), np.empty((7, weights.size), np.float32)
    planes = floats(weighted), floats(weights), np.ascontiguousarray(guide, np.uint8)
    call("spread", *weights.shape[::-1], *planes, floats(links), float(reach), scratch, out)
    return out
