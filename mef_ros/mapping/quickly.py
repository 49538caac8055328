"""The filter's two steps for a map without K, each as one pass in native/fusion.c.

The window gives the motion so exactly that K would add next to nothing to a pixel's variance.
"""

from __future__ import annotations

from collections.abc import Sequence

import cv2
import numpy as np

from mef_ros.filter import disparity_group as group
from mef_ros.filter import doubt
from mef_ros.filter.belief import UNKNOWN, Disparities
from mef_ros.filter.correction import MAX_STEP
from mef_ros.filter.grid import Grid
from mef_ros.filter.observation import MIN_DEPTH_RATIO
from mef_ros.frontend.frame import Frame
from mef_ros.mapping import fusion
from mef_ros.mapping.search import Match
from mef_ros.native.library import call, floats
from mef_ros.settings import Settings

RIM = 3  # as in fusion.c


def propagate(d: np.ndarray, p: np.ndarray, grid: Grid, E: np.ndarray, guess: np.ndarray) -> Disparities:
    """As `propagate` of filter/propagation.py."""
    padded = cv2.copyMakeBorder(d, *[RIM] * 4, cv2.BORDER_REPLICATE)
    return _run("propagate_map", grid, E, (1, 1), *map(floats, (padded, p, guess)))


def fuse(
    prior: Disparities, match: Match, frame: Frame, E: np.ndarray, grid: Grid, settings: Settings
) -> Disparities:
    """As `observe_match` and then `fuse` of fusion.py, with the Gauss-Newton matrix."""
    near = doubt.range_about(match.d), match.mismatch, doubt.mean_about(match.mismatch)
    observed = fusion.BEST_SHARE, (fusion.BEST_PIXELS / grid.focal) ** 2, fusion.near_epipole(E, settings)
    doubts = settings.doubt, doubt.USUAL_MISMATCH
    noise = np.array([*observed, fusion.FILLED, fusion.drift(settings), *doubts], np.float32)
    maps, phi = (match.d, match.information, match.trust, *near, prior.d, prior.p), fusion.energy(settings)
    usable = np.ascontiguousarray(frame.usable, bool)
    return _run("fuse_map", grid, E, (phi.beta, phi.nu), noise, usable, *map(floats, maps))


def _run(kernel: str, grid: Grid, E: np.ndarray, phi: Sequence[float], *inputs: np.ndarray) -> Disparities:
    model = np.array([*E[:3].ravel().tolist(), *phi, *group.LIMITS, MAX_STEP, MIN_DEPTH_RATIO], np.float32)
    geometry = np.array([grid.K[0, 0], grid.K[1, 1], *grid.K[:2, 2], UNKNOWN], np.float32)
    d, p = np.empty(grid.shape, np.float32), np.empty(grid.shape, np.float32)
    call(kernel, grid.width, grid.height, model, geometry, *inputs, d, p)
    return Disparities(d, p, np.zeros((0, *grid.shape), np.float32))
