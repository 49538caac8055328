"""What follows from the alignment of patches. The loops are in matches.c."""

import numpy as np

from mef_ros.native.library import call_briefly, doubles, floats


def weights(information: np.ndarray, warps: np.ndarray, sigma: float) -> np.ndarray:
    """xx, xy and yy, n×3, from the patches' axes into the image's. No match is better than `sigma`."""
    out = np.empty((len(warps), 3))
    call_briefly("weigh_matches", len(out), doubles(information), doubles(warps), float(sigma), out)
    return out


def judged(
    fit: np.ndarray, warps: np.ndarray, independent: float, sigma: float, least: float
) -> tuple[np.ndarray, np.ndarray]:
    """The `weights` for a `fit` of tracking.align, and which have them and more than the `least` correlation.

    A patch's pixels are worth so many `independent` measurements.
    """
    out, good, model = (
        np.empty((len(warps), 3)),
        np.empty(len(warps), bool),
        (float(independent), sigma, least),
    )
    call_briefly("judge_matches", len(out), floats(fit.T), doubles(warps), *model, out, good)
    return out, good


def relative(A: np.ndarray, B: np.ndarray) -> np.ndarray:
    """The warps A·B⁻¹."""
    out = np.empty(A.shape, np.float32)
    call_briefly("relate_warps", len(out), doubles(A), doubles(B), out)
    return out


def distortion(warps: np.ndarray) -> np.ndarray:
    """The logarithm of the most that each warp stretches or squeezes."""
    out = np.empty(len(warps))
    call_briefly("distortions", len(out), doubles(warps), out)
    return out


def usable_about(usable: np.ndarray, points: np.ndarray, margin: int) -> np.ndarray:
    """Whether the corners of the square about each point lie on usable pixels."""
    out, usable = np.empty(len(points), bool), np.ascontiguousarray(usable, bool)
    call_briefly("usable_about", *usable.shape[::-1], usable, margin, len(out), doubles(points), out)
    return out
