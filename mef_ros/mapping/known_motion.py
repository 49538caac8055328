"""The filter's two steps for a map without K, each as one pass in native/fusion.c.

The window gives the motion so exactly that K would add next to nothing to a pixel's variance.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from mef_ros.filter import disparity_group as group
from mef_ros.filter.dense import doubt
from mef_ros.filter.dense.belief import UNKNOWN, Disparities
from mef_ros.filter.dense.correction import MAX_STEP
from mef_ros.filter.dense.observation import MIN_DEPTH_RATIO
from mef_ros.filter.grid import Grid
from mef_ros.frontend.frame import GreyFrame
from mef_ros.mapping import fusion
from mef_ros.mapping.search import Match
from mef_ros.native.fusion import fused, propagated
from mef_ros.settings import Settings


def propagate(d: np.ndarray, p: np.ndarray, grid: Grid, E: np.ndarray, guess: np.ndarray) -> Disparities:
    """As `propagate` of filter/dense/propagation.py."""
    return _without_K(*propagated(*_model(E, (1, 1), grid), d, p, guess))


def fuse(
    prior: Disparities, match: Match, frame: GreyFrame, E: np.ndarray, grid: Grid, settings: Settings
) -> Disparities:
    """As `observe_match` and then `fuse` of fusion.py, with the Gauss-Newton matrix."""
    near = doubt.range_about(match.d), match.mismatch, doubt.mean_about(match.mismatch)
    observed = fusion.BEST_SHARE, (fusion.BEST_PIXELS / grid.focal) ** 2, fusion.near_epipole(E, settings)
    doubts = settings.doubt, doubt.USUAL_MISMATCH
    noise = *observed, fusion.FILLED, fusion.drift(settings), *doubts
    maps, phi = (match.d, match.information, match.trust, *near, prior.d, prior.p), fusion.energy(settings)
    return _without_K(*fused(*_model(E, (phi.beta, phi.nu), grid), noise, frame.usable, *maps))


def _model(E: np.ndarray, phi: Sequence[float], grid: Grid) -> tuple[list[float], list[float]]:
    model = [*E[:3].ravel().tolist(), *phi, *group.LIMITS, MAX_STEP, MIN_DEPTH_RATIO]
    return model, [grid.K[0, 0], grid.K[1, 1], *grid.K[:2, 2], UNKNOWN]


def _without_K(d: np.ndarray, p: np.ndarray) -> Disparities:
    return Disparities(d, p, np.zeros((0, *d.shape), np.float32))
