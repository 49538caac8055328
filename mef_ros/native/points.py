"""Points in an image, n×2, in relation to each other. The loops are in points.c."""

import numpy as np

from mef_ros.native import kernels
from mef_ros.native.structs import NEIGHBOURS


def first_in_cells(
    points: np.ndarray, taken: np.ndarray, margin: int, side: int, cells: tuple[int, ...]
) -> np.ndarray:
    """The index of the first point in each cell that holds none of `taken`. The outer cells have no end."""
    first = kernels.first_in_cells(points, taken, margin, side, *cells)
    return first[first >= 0]


def apart(shape: tuple[int, ...], points: np.ndarray, reach: int) -> np.ndarray:
    """An image of ones, with a square of zeros about each point."""
    image = np.ones(shape, np.uint8)
    kernels.clear_about(image, points, reach)
    return image


def neighbours_medians(known: np.ndarray, values: np.ndarray, points: np.ndarray) -> np.ndarray:
    """For each point, the median value of the five known ones that are nearest, to about a thousandth."""
    if len(known) < NEIGHBOURS:
        raise ValueError(f"{NEIGHBOURS} points must be known, not {len(known)}")
    return kernels.neighbours_medians(*known.T, values, points)
