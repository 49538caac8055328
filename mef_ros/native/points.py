"""Points in an image, n×2, in relation to each other. The loops are in points.c."""

import numpy as np

from mef_ros.native.library import call_briefly, doubles, floats

NEIGHBOURS = 5  # as in points.c


def first_in_cells(
    points: np.ndarray, taken: np.ndarray, margin: int, side: int, cells: tuple[int, ...]
) -> np.ndarray:
    """The index of the first point in each cell that holds none of `taken`. The outer cells have no end."""
    first = np.empty(cells[0] * cells[1], np.intp)
    both = len(points), doubles(points), len(taken), doubles(taken)
    call_briefly("first_in_cells", *both, margin, side, *cells, first)
    return first[first >= 0]


def apart(shape: tuple[int, ...], points: np.ndarray, reach: int) -> np.ndarray:
    """An image of ones, with a square of zeros about each point."""
    image = np.ones(shape, np.uint8)
    call_briefly("clear_about", *shape[::-1], image, len(points), doubles(points), reach)
    return image


def neighbours_medians(known: np.ndarray, values: np.ndarray, points: np.ndarray) -> np.ndarray:
    """For each point, the median value of the five known ones that are nearest, to about a thousandth."""
    if len(known) < NEIGHBOURS:
        raise ValueError(f"{NEIGHBOURS} points must be known, not {len(known)}")
    out, keys = np.empty(len(points)), np.empty(len(known), np.uint32)
    theirs = len(known), *floats(known.T), doubles(values)
    call_briefly("neighbours_medians", *theirs, len(points), floats(points), keys, out)
    return out
