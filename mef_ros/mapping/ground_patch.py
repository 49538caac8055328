"""The camera's height above the very ground that it passes over, from the maps that have shown that place.

A plane through the lane ahead has to be extended back to the camera, so every dip and every nod of the
vehicle is an error. It also takes in the gutter, which lies lower than the wheels.
"""

from __future__ import annotations

from collections import deque

import numpy as np

from mef_ros.filter.small import cross
from mef_ros.mapping.plane import INDEPENDENT, LOOSEST, ROUGHNESS, Ground, PixelSamples
from mef_ros.native import fits

MAPS, POINTS = 30, 250  # that are kept, and the most points of each
# In camera heights:
NEAR, BESIDE = 7.0, 2.0  # of the points that are kept
WHEELS, AXLES = 0.6, 1.0  # half the width and length of the patch beneath the camera
OFF_PLANE = 0.1  # beyond which a point is not the ground's, and a height not this plane's
SLOPES = 0.05, 0.02  # standard deviations of the patch's, across and along
FEWEST = 12  # points on either side of the camera


class GroundPatch:
    """Lengths are in the tracker's unit, and what is kept lies in the first reference's frame."""

    def __init__(self) -> None:
        self._pose = np.eye(4)  # of the newest reference
        self._places: deque[np.ndarray] = deque(maxlen=MAPS)  # of the camera, newest first
        self._points: deque[np.ndarray] = deque(maxlen=MAPS)  # rows of x, y, z and a tolerance

    def move(self, E: np.ndarray) -> None:
        """To a new reference, at E in the last."""
        self._pose = self._pose @ E
        self._places.appendleft(self._pose[:3, 3])

    def measure(self, ground: Ground, samples: PixelSamples, unit: float) -> float | None:
        """Take in the reference's map. None if no map has shown a place that the camera has been above."""
        height, travel = ground.height * unit, samples.travel
        side = cross(ground.n, travel)
        side /= np.linalg.norm(side)
        axes = np.array([side, cross(travel, side), travel]) / height

        points = samples.rays * (unit / samples.d)
        aside, _, ahead = np.abs(axes @ points)
        on = np.abs(ground.n @ points / unit - 1) < OFF_PLANE
        (kept,) = np.nonzero(on & (aside < BESIDE) & (ahead < NEAR) & (samples.sigma < LOOSEST))
        kept = kept[:: len(kept) // POINTS + 1]
        R, w = self._pose[:3, :3], self._pose[:3, 3]
        tolerance = np.hypot(samples.sigma[kept], ROUGHNESS)
        self._points.appendleft(np.column_stack([points.take(kept, 1).T @ R.T + w, tolerance]))

        known, axes = np.concatenate(self._points), axes @ R.T
        for place in self._places:  # a camera that looks back sees where it has been
            level = fits.level(known, axes, place, (WHEELS, AXLES), SLOPES, FEWEST, INDEPENDENT)
            if level is not None:
                return height * level if abs(level - 1) < OFF_PLANE else None
        return None
