"""Images at half and at twice their size, quicker than by cv2.resize. The loops are in blocks.c."""

import numpy as np

from mef_ros.native.library import call, call_briefly, floats


def halved(plane: np.ndarray) -> np.ndarray:
    """The mean of each whole block of 2×2 pixels."""
    height, width = plane.shape
    blocks = np.empty((height // 2, width // 2), np.float32)
    call_briefly("halve", width, height, floats(plane), blocks)
    return blocks


def doubled(blocks: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """The map of this shape that is bilinear between its blocks."""
    plane = np.empty(shape, np.float32)
    call_briefly("redouble", *shape[::-1], floats(blocks), np.empty(shape[1] + 3, np.float32), plane)
    return plane


def magnified(grey: np.ndarray) -> np.ndarray:
    """A uint8 image at twice the size, by cubic interpolation."""
    height, width = grey.shape
    out = np.empty((2 * height, 2 * width), np.uint8)
    call("magnify", width, height, np.ascontiguousarray(grey), np.empty(width + 4, np.float32), out)
    return out
