"""Distances between binary descriptors, which are rows of 32 bytes. The loops are in hamming.c."""

import numpy as np

from mef_ros.native import kernels


def nearest_two(ours: np.ndarray, theirs: np.ndarray) -> np.ndarray:
    """3×n. For each of ours: the number of the nearest of theirs, its distance, and that of the next."""
    return kernels.nearest_two(_words(ours), _words(theirs)).T


def distances(ours: np.ndarray, theirs: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """From each of ours to those of theirs that its row lists."""
    return kernels.hamming_distances(_words(ours), _words(theirs), rows)


def _words(descriptors: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(descriptors).view(np.int64)
