"""Variance that the paper's model lacks, for pixels that show themselves to be unreliable."""

from dataclasses import replace

import cv2
import numpy as np

from mef_ros.filter import disparity_group as group
from mef_ros.filter.belief import UNKNOWN, Disparities

EDGE_WINDOW = np.ones((5, 5), np.uint8)
USUAL_MISMATCH = 0.25
AROUND = 25  # pixels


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
    return (cv2.morphologyEx(d, cv2.MORPH_GRADIENT, EDGE_WINDOW) / (4 * group.slope(d))) ** 2


def of_mismatch(mismatch: np.ndarray) -> np.ndarray:
    """Texture that the reference does not show where it should: something moved, or was hidden.

    Where most of the surroundings mismatch, a match is luck.
    """
    mismatch = np.maximum(mismatch, 2 * cv2.blur(mismatch, (AROUND, AROUND)) - 0.55)
    return (0.3 * (mismatch - USUAL_MISMATCH).clip(0, np.inf)) ** 2


def widened(pixels: Disparities, variance: np.ndarray) -> Disparities:
    return replace(pixels, p=np.minimum(pixels.p + variance, UNKNOWN))
