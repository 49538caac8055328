"""What follows from the alignment of patches. The loops are in matches.c."""

import numpy as np

from mef_ros.native.library import call_briefly, doubles


def weights(information: np.ndarray, warps: np.ndarray, sigma: float) -> np.ndarray:
    """xx, xy and yy, n×3, from the patches' axes into the image's. No match is better than `sigma`."""
    out = np.empty((len(warps), 3))
    call_briefly("weigh_matches", len(out), doubles(information), doubles(warps), float(sigma), out)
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
