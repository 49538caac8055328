"""Robust fits of three numbers each. The loops are in fits.c."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from mef_ros.native.library import call_briefly, doubles


def turns(y: np.ndarray, flows: np.ndarray, directions: np.ndarray, noise: float) -> tuple[np.ndarray, ...]:
    """For each direction, Cauchy's cost of the distances from the epipolar lines, and its best turn.

    The lines pass through y, n×2. `flows` is n×2×4: a residual, and its derivatives by the turn.
    """
    costs, best = np.empty(len(directions)), np.empty((len(directions), 3))
    points, ways = (len(y), doubles(y), doubles(flows)), (len(directions), doubles(directions))
    call_briefly("fit_turns", *points, *ways, float(noise), np.empty((len(y), 4)), costs, best)
    return costs, best


def plane(
    pixels: np.ndarray, start: np.ndarray, tilt: np.ndarray, slacks: Sequence[float], worth: float
) -> tuple[np.ndarray, float]:
    """n of d = n · z̄, and the standard deviation of its length as a share.

    `pixels` has four rows: x, y, d and its tolerance as a share. All are `worth` so many measurements.
    `tilt` is the prior's Z for n's direction. There is a round for each of `slacks`, in tolerances.
    """
    n, sigma, rounds = np.array(start, float), np.empty(1), (len(slacks), np.array(slacks, float))
    call_briefly(
        "fit_plane", pixels.shape[1], *doubles(pixels), doubles(tilt), *rounds, float(worth), n, sigma
    )
    return n, float(sigma[0])


def level(
    points: np.ndarray,
    axes: np.ndarray,
    place: np.ndarray,
    half: Sequence[float],
    slopes: Sequence[float],
    fewest: int,
    worth: float,
) -> float | None:
    """y at x = z = 0 on a plane through the points within `half` of that in x and z, about y = 1.

    `points` is n×4, each with its tolerance; x, y and z are theirs along `axes` from `place`.
    `slopes` are the prior's standard deviations. None unless the `fewest` lie on either side in z.
    """
    patch, found = (
        (doubles(axes), doubles(place), np.array(half, float), np.array(slopes, float)),
        np.empty(1),
    )
    scratch = np.empty(points.shape)
    call_briefly("fit_level", len(points), doubles(points), *patch, fewest, float(worth), scratch, found)
    return None if math.isnan(found[0]) else float(found[0])
