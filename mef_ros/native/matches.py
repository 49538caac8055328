"""What follows from the alignment of patches. The loops are in matches.c."""

import numpy as np

from mef_ros.native import kernels


def weights(information: np.ndarray, warps: np.ndarray, sigma: float) -> np.ndarray:
    """xx, xy and yy, n×3, from the patches' axes into the image's. No match is better than `sigma`."""
    return kernels.weigh_matches(information, warps, sigma)


def judged(
    fit: np.ndarray, warps: np.ndarray, independent: float, sigma: float, least: float
) -> tuple[np.ndarray, np.ndarray]:
    """The `weights` for a `fit` of tracking.align, and which have them and more than the `least` correlation.

    A patch's pixels are worth so many `independent` measurements.
    """
    return kernels.judge_matches(fit.T, warps, independent, sigma, least)


def relative(A: np.ndarray, B: np.ndarray) -> np.ndarray:
    """The warps A·B⁻¹."""
    return kernels.relate_warps(A, B)


def distortion(warps: np.ndarray) -> np.ndarray:
    """The logarithm of the most that each warp stretches or squeezes."""
    return kernels.distortions(warps)


def usable_about(usable: np.ndarray, points: np.ndarray, margin: int) -> np.ndarray:
    """Whether the corners of the square about each point lie on usable pixels."""
    return kernels.usable_about(usable, margin, points)
