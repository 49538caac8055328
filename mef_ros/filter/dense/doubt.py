"""Variance that the paper's model lacks, for pixels that show themselves to be unreliable."""

from dataclasses import replace

import cv2
import numpy as np

from mef_ros.filter import disparity_group as group
from mef_ros.filter.dense.belief import UNKNOWN, Disparities
from mef_ros.native.blocks import doubled, halved

EDGE_WINDOW = np.ones((5, 5), np.uint8)
USUAL_MISMATCH = 0.25
AROUND = 13  # blocks of 2×2 pixels


def disagreement(prior: Disparities, d: np.ndarray, information: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Two variances, from the gap between the prior and a measured disparity.

    The first is for the prior: a pixel that is wrong and sure of itself would otherwise ignore every
    measurement. The second, for what exceeds two standard deviations, stays with the corrected pixel
    until the next reference confirms it.
    """
    gap = (group.log(d) - group.log(prior.d)) ** 2
    expected = prior.p + 1 / (information * group.slope(np.maximum(d, prior.d)) ** 2 + 1e-6)
    return 1.5 * gap, np.maximum(gap / 4 - expected, 0)


def at_edges(d: np.ndarray) -> np.ndarray:
    """A window that straddles a depth edge may have given a pixel the other side's disparity."""
    return (range_about(d) / (4 * group.slope(d))) ** 2


def of_mismatch(mismatch: np.ndarray) -> np.ndarray:
    """Texture that the reference does not show where it should: something moved, or was hidden.

    Where most of the surroundings mismatch, a match is luck.
    """
    mismatch = np.maximum(mismatch, 2 * mean_about(mismatch) - 0.55)
    return (0.3 * (mismatch - USUAL_MISMATCH).clip(0, np.inf)) ** 2


def range_about(d: np.ndarray) -> np.ndarray:
    return cv2.morphologyEx(d, cv2.MORPH_GRADIENT, EDGE_WINDOW)


def mean_about(mismatch: np.ndarray) -> np.ndarray:
    if mismatch.ndim != 2 or min(mismatch.shape) < 2:  # a list of pixels has no surroundings
        return np.zeros_like(mismatch)
    return doubled(cv2.blur(halved(mismatch), (AROUND, AROUND)), mismatch.shape)


def widened(pixels: Disparities, variance: np.ndarray) -> Disparities:
    return replace(pixels, p=np.minimum(pixels.p + variance, UNKNOWN))
