"""Images at half and at twice their size, quicker than by cv2.resize. The loops are in blocks.c."""

import numpy as np

from mef_ros.native import kernels


def halved(plane: np.ndarray) -> np.ndarray:
    """The mean of each whole block of 2×2 pixels."""
    return kernels.halve(plane)


def doubled(blocks: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """The map of this shape that is bilinear between its blocks."""
    return kernels.redouble(*shape[::-1], blocks)


def magnified(grey: np.ndarray) -> np.ndarray:
    """A uint8 image at twice the size, by cubic interpolation."""
    return kernels.magnify(grey)
