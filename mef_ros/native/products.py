"""What is made of a finished map. The loops are in products.c."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mef_ros.native import kernels


def gathered_points(
    d: np.ndarray, wanted: np.ndarray, bgra: np.ndarray, x: np.ndarray, y: np.ndarray, edge: float
) -> np.ndarray:
    """Sixteen bytes for each `wanted` pixel: x, y, z and its colour. The rays are a row and a column.

    Those are left out whose 3×3 neighbours' d vary by more than the share `edge`.
    """
    _check_sizes(x, y, d, wanted, bgra)
    points, colours = (
        np.empty((np.count_nonzero(wanted) + 1, 16), np.uint8),
        np.ascontiguousarray(bgra, np.uint8),
    )
    maps = d, np.asarray(wanted, bool), colours.view(np.uint32)[..., 0]
    return points[: kernels.gather_points(*maps, x.ravel(), y.ravel(), edge, points)[0]]


class Relief(NamedTuple):
    """A pixel's rise is over a ground that may climb from wherever it was last seen, going up each column."""

    height: float  # of the camera
    slope: float  # the steepest that ground may rise
    range: float  # along the ground's plane, of what is raised
    lowest: float  # the rise from which it is raised, by two standard deviations, and up to which it is free
    highest: float  # above the plane

    def sorted(
        self, x: np.ndarray, y: np.ndarray, down: np.ndarray, maps: Sequence[np.ndarray], start: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Two masks, raised and free, from d, σ and what is sure.

        Below the last row, the ground is taken to be level up to the distances `start`.
        """
        _check_sizes(x, y, *maps)
        levels = (-self.slope * start).astype(np.float32)
        return kernels.sort_relief((*down, *self), x.ravel(), y.ravel(), *maps, levels)


def _check_sizes(x: np.ndarray, y: np.ndarray, *maps: np.ndarray) -> None:
    """These may come from a user, who does not know the kernels' words."""
    for each in maps:
        if each.shape[:2] != (y.size, x.size):
            raise ValueError(f"a map and its camera differ in size: {each.shape[:2]} and {y.size, x.size}")
