"""Each pixel's rank in brightness among its neighbours. See ranks.c."""

import cv2
import numpy as np

from mef_ros.native import kernels


def soft_ranks(grey: np.ndarray, radius: int, limit: int) -> np.ndarray:
    """From −1 for the darkest to 1 for the brightest. A difference counts fully from `limit` on.

    limit · (2 · radius + 1) must be below 128.
    """
    padded = cv2.copyMakeBorder(
        grey, radius, radius + 1 + 32 // grey.shape[1], radius, radius, cv2.BORDER_REFLECT_101
    )
    sums = kernels.soft_ranks(*grey.shape[::-1], radius, limit, padded)
    return sums.astype(np.float32) / (limit * (2 * radius + 1) ** 2)
