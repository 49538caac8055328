"""Obstacles that the camera has seen and can no longer tell of, such as a box just before the robot."""

from __future__ import annotations

import numpy as np

from mef_ros.estimate import Estimate
from mef_ros.products.cloud import thinned

GONE = 0.6  # the share of its disparity that even an unsure pixel must have for a point to be remembered
FOOT = 3  # voxels above the lowest point of a thing
_ROW = 1 << 24  # of a cell's key
_AROUND = np.add.outer([-_ROW, 0, _ROW], [-1, 0, 1]).ravel()


class Memory:
    """It keeps only the foot of a thing: the head of one who walks by leaves the view, and would stay."""

    def __init__(self) -> None:
        self._known, self._last = np.zeros((2, 0, 3))  # in the first optical frame

    def update(self, estimate: Estimate, seen: np.ndarray, voxel: float, reach: float) -> np.ndarray:
        """The points of earlier frames that still stand. Like `seen`, they are in the optical frame."""
        assert estimate.ground is not None
        R, place = estimate.pose[:3, :3], estimate.pose[:3, 3]
        old, last = (self._known - place) @ R, (self._last - place) @ R
        pixels, in_view = estimate.camera.pixels_of(old)
        superseded = in_view & (estimate.sure[pixels] | (estimate.disparity[pixels] * old[:, 2] < GONE))
        old = old[~superseded & (np.linalg.norm(old, axis=1) < reach)]

        axes = np.linalg.svd(estimate.ground[None])[2][::-1] / voxel  # two along the ground, then up
        axes[2] *= -np.sign(axes[2] @ estimate.ground)
        now, before = seen @ axes.T, last @ axes.T
        twice = np.isfinite(_lowest_near(now, before))  # a stray point is seldom seen again
        feet = seen[twice & (now[:, 2] < _lowest_near(now, now) + FOOT)]
        both = np.vstack([feet, old]) @ R.T + place
        self._known, self._last = both[thinned(both, voxel)], seen @ R.T + place
        return old


def _lowest_near(points: np.ndarray, others: np.ndarray) -> np.ndarray:
    """The least z of the others in the 3×3 unit cells about each point; infinite if there is none."""
    own, theirs = (np.floor(each[:, :2]).astype(np.int64) @ [_ROW, 1] for each in (points, others))
    order = np.lexsort([others[:, 2], theirs])
    keys, heights = np.append(theirs[order], np.iinfo(np.int64).max), np.append(others[order, 2], np.inf)
    wanted = own[:, None] + _AROUND
    first = np.searchsorted(keys, wanted)
    return np.where(keys[first] == wanted, heights[first], np.inf).min(1)
