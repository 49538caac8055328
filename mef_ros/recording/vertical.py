"""Which way is up in a run's first optical frame, by the best that the run has shown."""

from __future__ import annotations

import numpy as np

from mef_ros.estimate import Estimate

UNSTEADY = 0.1  # radians by which a hand rolls the camera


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

    @property
    def source(self) -> str:
        return self._best()[0]

    def rotation(self) -> np.ndarray:
        """Into axes with z up and x along the first view; for a view straight down, along the image's top."""
        up = self._best()[1] / np.linalg.norm(self._best()[1])
        left = np.cross(up, [0, 0, 1] if abs(up[2]) < 0.95 else [0, -1, 0])
        left /= np.linalg.norm(left)
        return np.array([np.cross(left, up), left, up])

    def _best(self) -> tuple[str, np.ndarray]:
        if self._felt is not None:
            return "the IMU", self._felt
        if self._ground.any():
            return "the ground", self._ground
        # A camera is often pitched, but its rows are held level: as it pans, they span the horizontal.
        return "the top of the images", np.linalg.solve(self._rows, self._image)
