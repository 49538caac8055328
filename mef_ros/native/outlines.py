"""A quantile of each pixel's surroundings, weighted by their likeness to it. See outlines.c."""

import cv2
import numpy as np

from mef_ros.native import kernels

BORDER, SPARE = 4, 32  # pixels, and bytes at the end


def like_quantiles(labels: np.ndarray, shade: np.ndarray, share: float) -> np.ndarray:
    """Over 5×5 pixels, two apart. Each weighs ten, less a quarter of its step in `shade`. All are uint8."""
    sides = BORDER, BORDER + 1 + SPARE // labels.shape[1], BORDER, BORDER
    padded = (cv2.copyMakeBorder(each, *sides, cv2.BORDER_REPLICATE) for each in (labels ^ 128, shade >> 2))
    return kernels.like_quantiles(
        *labels.shape[::-1], *(each.view(np.int8) for each in padded), round(256 * share)
    )
