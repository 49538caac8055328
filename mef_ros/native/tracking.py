"""Lucas-Kanade alignment of square patches. The loops are in tracking.c and patches.c.

Points are n×2, and warps n×2×2: they take an offset in the patch to one in the image. Images come `padded`.
"""

from collections.abc import Sequence

import cv2
import numpy as np

from mef_ros.native import kernels
from mef_ros.native.structs import PAD, SIDE

CONVINCING = 0.9  # a correlation


def padded(grey: np.ndarray) -> np.ndarray:
    return cv2.copyMakeBorder(np.asarray(grey, np.uint8), PAD, PAD + 1, PAD, PAD, cv2.BORDER_REPLICATE)


class Pyramid:
    """Padded images, each half the size of the one before."""

    def __init__(self, levels: Sequence[np.ndarray]) -> None:
        self.levels = list(levels)
        self.table = np.array([(level.ctypes.data, *_size(level)) for level in self.levels], np.uintp)

    def __reduce__(self) -> tuple[type, tuple[list[np.ndarray]]]:
        """A copy must not point into the original."""
        return Pyramid, (self.levels,)


def window(sigma: float) -> np.ndarray:
    """The root of a Gaussian weight on a patch's pixels."""
    line = np.exp(-((np.arange(SIDE) - (SIDE - 1) / 2) ** 2) / (4 * sigma**2))
    return (np.outer(line, line) / (line @ line)).astype(np.float32)


def cut(image: np.ndarray, at: np.ndarray) -> np.ndarray:
    """The patches about these points, each with a rim of one pixel."""
    return kernels.cut_patches(*_size(image), image, at)


def tensors(weights: np.ndarray, patches: np.ndarray) -> np.ndarray:
    """Three rows: the structure tensor of each patch, less what gain and offset explain."""
    return kernels.patch_tensors(weights, patches).T


def follow(
    earlier: Pyramid,
    later: Pyramid,
    weights: np.ndarray,
    start: np.ndarray,
    warps: np.ndarray,
    guess: np.ndarray,
    steps: int,
) -> tuple[np.ndarray, np.ndarray]:
    """Where the patches about `start` lie in the later image, and their correlations there.

    From coarse to fine; and where that is not convincing, also straight from the guess.
    """
    at, levels = np.array(guess, np.float32, order="C"), min(len(earlier.table), len(later.table))
    tables = earlier.table[:levels], later.table[:levels]  # they may be of two cameras
    return at, kernels.follow_patches(*tables, weights, start, warps, steps, CONVINCING, at)


def align(
    image: np.ndarray,
    weights: np.ndarray,
    patches: np.ndarray,
    slots: np.ndarray,
    guess: np.ndarray,
    warps: np.ndarray,
    stiffness: np.ndarray,
    steps: int,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Places and warps of patches[slots], and five rows: structure tensor, residual variance, correlation.

    `stiffness` times the residual variance weighs a change of the warp.
    """
    at, warps = (np.array(each, np.float32, order="C") for each in (guess, warps))
    fit = kernels.align_warped_patches(
        *_size(image), image, weights, slots, patches, stiffness, steps, at, warps
    )
    return at, warps, fit.T


def align_patches(
    image: np.ndarray, gradients: np.ndarray, where: np.ndarray, centres: np.ndarray, radius: int, steps: int
) -> np.ndarray:
    """Along a dense flow. Seven rows: each patch's offset (2), structure tensor (3), residual², correlation.

    `centres` are flat indices at least `radius` inside the unpadded image; `gradients` is the reference's.
    """
    return kernels.align_patches(image, gradients, where, centres, radius, steps).T.astype(float)


def _size(image: np.ndarray) -> tuple[int, int]:
    return image.shape[1] - 2 * PAD, image.shape[0] - 2 * PAD - 1
