"""Lucas-Kanade alignment of square patches. The loops are in tracking.c.

Points are n×2, and warps n×2×2: they take an offset in the patch to one in the image. Images come `padded`.
"""

import cv2
import numpy as np

from mef_ros.native.library import call, floats

SIDE, CUT, PAD = 12, 14, 8  # as in tracking.c


def padded(grey: np.ndarray) -> np.ndarray:
    return floats(cv2.copyMakeBorder(grey, PAD, PAD, PAD, PAD, cv2.BORDER_REPLICATE))


def window(sigma: float) -> np.ndarray:
    """The root of a Gaussian weight on a patch's pixels."""
    line = np.exp(-((np.arange(SIDE) - (SIDE - 1) / 2) ** 2) / (4 * sigma**2))
    return floats(np.outer(line, line) / (line @ line))


def cut(image: np.ndarray, at: np.ndarray) -> np.ndarray:
    """The patches about these points, each with a rim of one pixel."""
    patches = np.empty((len(at), CUT, CUT), np.float32)
    call("cut_patches", *_size(image), image, len(at), floats(at), patches)
    return patches


def follow(
    earlier: np.ndarray,
    later: np.ndarray,
    weights: np.ndarray,
    start: np.ndarray,
    warps: np.ndarray,
    guess: np.ndarray,
    steps: int,
) -> tuple[np.ndarray, np.ndarray]:
    """Where the patches about `start` lie in the later image, and their correlations there."""
    at, correlation = np.array(guess, np.float32, order="C"), np.empty(len(guess), np.float32)
    patches = len(at), floats(start), floats(warps)
    call("follow_patches", *_size(later), earlier, later, weights, *patches, steps, at, correlation)
    return at, correlation


def align(
    image: np.ndarray,
    weights: np.ndarray,
    patches: np.ndarray,
    guess: np.ndarray,
    warps: np.ndarray,
    stiffness: np.ndarray,
    steps: int,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Places and warps of stored patches, and five rows: structure tensor, residual variance, correlation.

    `stiffness` times the residual variance weighs a change of the warp.
    """
    at, warps = (np.array(each, np.float32, order="C") for each in (guess, warps))
    fit, stored = np.empty((len(at), 5), np.float32), (len(at), floats(patches), floats(stiffness))
    call("align_warped_patches", *_size(image), image, weights, *stored, steps, at, warps, fit)
    return at, warps, fit.T


def _size(image: np.ndarray) -> tuple[int, int]:
    return image.shape[1] - 2 * PAD, image.shape[0] - 2 * PAD
