"""Sums along the columns of an image. See columns.c."""

import numpy as np

from mef_ros.native.library import call_briefly


def summits(votes: np.ndarray) -> np.ndarray:
    """The row of each column at which the votes, added up from the bottom, first are highest."""
    planes = np.zeros((3, votes.shape[1]), np.int32)
    call_briefly("summits", *votes.shape[::-1], np.ascontiguousarray(votes, np.int8), *planes)
    return planes[2].astype(int)


def lowest_so_far(values: np.ndarray) -> np.ndarray:
    """The least of each value and of all below it, as float32."""
    lowest = np.array(values, np.float32, order="C")
    call_briefly("lowest_so_far", *lowest.shape[::-1], lowest)
    return lowest
