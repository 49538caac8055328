"""Robust fits of three numbers each. The loops are in fits.c."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from mef_ros.native import kernels


def turns(y: np.ndarray, flows: np.ndarray, directions: np.ndarray, noise: float) -> tuple[np.ndarray, ...]:
    """For each direction, Cauchy's cost of the distances from the epipolar lines, and its best turn.

    The lines pass through y, n×2. `flows` is n×2×4: a residual, and its derivatives by the turn.
    """
    return kernels.fit_turns(y, flows, directions, noise)


def plane(
    pixels: np.ndarray, start: np.ndarray, tilt: np.ndarray, slacks: Sequence[float], worth: float
) -> tuple[np.ndarray, float]:
    """n of d = n · z̄, and the standard deviation of its length as a share.

    `pixels` has four rows: x, y, d and its tolerance as a share. All are `worth` so many measurements.
    `tilt` is the prior's Z for n's direction. There is a round for each of `slacks`, in tolerances.
    """
    n = np.array(start, float)
    return n, float(kernels.fit_plane(*pixels, tilt, slacks, worth, n)[0])
