"""Which way is up in a run's first optical frame, by the best that the run has shown."""

from __future__ import annotations

import numpy as np
from scipy.spatial import cKDTree

from mef_ros.estimate import Estimate
from mef_ros.filter import so3
from mef_ros.sensors.mounting import level_axes

UNSTEADY = 0.1  # radians by which a hand rolls the camera
POINTS, NEIGHBOURS = 20_000, 40  # of a map, and about each of them for its normal
FLAT = 0.25  # a patch's thickness over its width
TOLERANCES = np.radians([20, 15, 10, 10, 7, 5, 5])  # of what counts as level or upright, in each round
PITCHES = np.radians([0, 25])  # a camera that does not pan may look down by more than its rows show
BUILT = 0.25  # the share of the flat patches that must be so; of those in a wood, a tenth are


class Vertical:
    def __init__(self) -> None:
        self._felt: np.ndarray | None = None
        self._ground, self._image = np.zeros(3), np.array([0, -1e-9, 0])  # sums over the frames
        self._rows = 1e-9 * np.eye(3)

    def add(self, estimate: Estimate) -> None:
        R = estimate.pose[:3, :3]
        self._felt, self._image = estimate.up, self._image - R[:, 1]
        self._rows += np.outer(R[:, 0], R[:, 0]) + UNSTEADY**2 * np.eye(3)
        if estimate.ground is not None:
            self._ground -= R @ estimate.ground / np.linalg.norm(estimate.ground)

    def upright(self, places: np.ndarray) -> tuple[np.ndarray, str]:
        """Into axes with z up and x along the first view, or for one straight down along the image's top.

        Also says what has told it. `places` are the points of the run's map.
        """
        source, up = self._best()
        up = up / np.linalg.norm(up)
        guessed = self._felt is None and not self._ground.any()
        if guessed and (levelled := _by_surfaces(places, up)) is not None:
            source, up = "the level and upright surfaces", levelled
        return level_axes(up), source

    def _best(self) -> tuple[str, np.ndarray]:
        if self._felt is not None:
            return "the IMU", self._felt
        if self._ground.any():
            return "the ground", self._ground
        # A camera is often pitched, but its rows are held level: as it pans, they span the horizontal.
        return "the top of the images", np.linalg.solve(self._rows, self._image)


def _by_surfaces(places: np.ndarray, guess: np.ndarray) -> np.ndarray | None:
    """Floors and tables are level, and walls upright. None where there are too few of them."""
    places = places[np.random.default_rng(0).permutation(len(places))[:POINTS]]
    if len(places) < 10 * NEIGHBOURS:
        return None
    patches = places[cKDTree(places).query(places[::4], NEIGHBOURS)[1]]
    patches -= patches.mean(1, keepdims=True)
    spreads, axes = np.linalg.eigh(patches.swapaxes(1, 2) @ patches)
    normals = axes[spreads[:, 0] < FLAT**2 * spreads[:, 1], :, 0]
    starts = (so3.exp(np.array([pitch, 0, 0])) @ guess for pitch in PITCHES)
    count, up = max((_levelled(normals, start) for start in starts), key=lambda found: found[0])
    return up if count > BUILT * len(normals) else None


def _levelled(normals: np.ndarray, start: np.ndarray) -> tuple[int, np.ndarray]:
    """The vertical that the surfaces near `start` agree on, after the number of those that do."""
    up = start
    for tolerance in TOLERANCES:
        sines = np.abs(normals @ up)
        level, walls = normals[sines > np.cos(tolerance)], normals[sines < np.sin(tolerance)]
        misfit = walls.T @ walls - level.T @ level - (0.01 * len(normals) + 1e-9) * np.outer(start, start)
        up = np.linalg.eigh(misfit)[1][:, 0]
    return len(level) + len(walls), up * np.sign(up @ start)
