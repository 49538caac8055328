"""Draws a place into a frame by its dense map, and tells how much of it looks as it did."""

from __future__ import annotations

import cv2
import numpy as np

from mef_ros.filter.grid import Grid
from mef_ros.slam.place import Glimpse, Place, transferred

BLOCK = 8  # pixels of the dense map that are compared as one
TEXTURED = 3.0  # grey levels of deviation in a block
CORRELATED = 0.6
BLOCKS = 12  # that are needed to judge by


def likeness(place: Place, grey: np.ndarray, glimpse: Glimpse, pose: np.ndarray) -> float | None:
    """The share of its textured blocks in view that correlate; None if too few have a depth."""
    height, width = place.disparity.shape
    grid, d = place.camera.resized(width, height).grid(), place.disparity.astype(np.float32)
    h, ratio = transferred(grid.rays[:2].reshape(2, -1), d.ravel(), pose)
    # Both lenses are left in: near the old view their errors cancel.
    shrink = max(glimpse.grid.focal / grid.focal, 1)
    theirs = glimpse.camera.resized(
        *(max(round(side / shrink), 32) for side in glimpse.grid.shape[::-1])
    ).grid()
    pixels = theirs.to_pixels(h).reshape(2, height, width)
    seen = (d > 0) & (ratio > 0.2).reshape(d.shape) & theirs.contains(pixels, 0)
    seen &= theirs.resample(glimpse.image.usable.view(np.uint8)).take(theirs.nearest(pixels)) > 0
    a, b = _smoothed(grey, grid), theirs.sample(_smoothed(glimpse.image.grey, theirs), pixels)
    return _correlated(a, b, seen)


def _correlated(a: np.ndarray, b: np.ndarray, seen: np.ndarray) -> float | None:
    """Each block may be a pixel off, as the map's depth is never quite right."""
    rows, columns = (side // BLOCK for side in a.shape)
    inner = np.s_[: rows * BLOCK, : columns * BLOCK]

    def mean(image: np.ndarray) -> np.ndarray:
        return cv2.resize(image, (columns, rows), interpolation=cv2.INTER_AREA)

    weight, padded = seen[inner].astype(np.float32), np.pad(b, 1, "edge")
    a, share = weight * a[inner], mean(weight)
    shifted = [weight * padded[y:, x:][inner] for y, x in np.ndindex(3, 3)]
    aa, ab, bb = (
        mean(a * a),
        np.array([mean(a * b) for b in shifted]),
        np.array([mean(b * b) for b in shifted]),
    )
    judged = (share > 0.5) & (np.maximum(aa, bb.min(0)) > share * TEXTURED**2)
    if np.count_nonzero(judged) < BLOCKS:
        return None
    return float((ab > CORRELATED * np.sqrt(aa * bb)).any(0)[judged].mean())


def _smoothed(grey: np.ndarray, grid: Grid) -> np.ndarray:
    """At that size, without the slow changes that any two views share."""
    while grey.shape[1] >= 2 * grid.width:
        grey = cv2.resize(grey, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_LINEAR)
    image = grid.resample(grey).astype(np.float32)
    return cv2.GaussianBlur(image, (0, 0), 0.8) - cv2.blur(image, (BLOCK + 1, BLOCK + 1))
