"""A quantile of each pixel's surroundings, weighted by their likeness to it. See outlines.c."""

import cv2
import numpy as np

from mef_ros.native.library import call

BORDER, SPARE = 4, 32  # as in outlines.c


def like_quantiles(labels: np.ndarray, shade: np.ndarray, share: float) -> np.ndarray:
    """Over 5×5 pixels, two apart. Each weighs ten, less a quarter of its step in `shade`. All are uint8."""
    (height, width), out = labels.shape, np.empty_like(labels)
    sides = BORDER, BORDER + 1 + SPARE // width, BORDER, BORDER
    padded = (cv2.copyMakeBorder(each, *sides, cv2.BORDER_REPLICATE) for each in (labels ^ 128, shade >> 2))
    call("like_quantiles", width, height, *padded, round(256 * share), out)
    return out
