"""Vehicles that draw away along our way. Their parallax runs backwards, so no disparity matches them.

A search in the other direction gives their shape. Their size is that at which they touch the ground.
"""

from __future__ import annotations

import cv2
import numpy as np

from mef_ros.filter import se3
from mef_ros.filter.grid import Grid
from mef_ros.frontend.patches import UNNOTICED
from mef_ros.mapping.columns import upright
from mef_ros.mapping.mover_cues import UNMATCHED, MoverCues
from mef_ros.mapping.search import EpipolarSearch, Match
from mef_ros.native.cores import Cores
from mef_ros.native.sweep import Prices, Sweeper

FASTEST = 0.2  # the share of its distance that a vehicle may gain between the two frames
LAGS, LONGEST = (3, 1, 8), 12  # frames between them: tried by turns until one is found, and at most
SHAPED = 3.0  # pixels of parallax from which its shape is sure
TOUCHING = 40  # the percentile of its feet that lies on the ground: the matching window swells an outline
SIGMA, VAGUE = 0.09, 0.25  # as shares
CLEAR = 0.15  # the mismatch up to which a pixel is sure


class Passing:
    def __init__(self, grid: Grid) -> None:
        self._grid, self._sweeper, self._lag = grid, Sweeper(grid.shape, False, Cores(1)), LAGS[0]

    def find(self, cues: MoverCues, travel: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Their disparities and standard deviations as shares, both 0 elsewhere."""
        lag = min(self._lag, len(cues.past) - 1)
        match, parallax = self._search(cues, lag, -travel)
        backwards, forwards = (cv2.blur(x, cues.window) for x in (match.mismatch, cues.mismatch))
        moving = (backwards < np.minimum(forwards + 0.05, UNMATCHED)) & (parallax > UNNOTICED)
        clear = match.measured & (match.mismatch < CLEAR) & (parallax > SHAPED)

        found, share = np.zeros((2, *cues.grid.shape), np.float32)
        for body in cues.bodies(moving & (match.d < 0.95 * FASTEST), match.mismatch):
            core = body & _hull(body & (forwards > UNMATCHED))  # the rest may match by chance
            scale, standing = _scale(core, match, cues)
            body &= (core | ~cues.sure) & (scale * match.d > cues.floor)  # lower lies the ground about it
            found[body] = scale * match.d[body]
            share[body] = np.where(clear & core & standing, SIGMA, VAGUE)[body]
        self._lag = self._next_lag(lag, match.d[found > 0])
        return found, share

    def _search(self, cues: MoverCues, lag: int, away: np.ndarray) -> tuple[Match, np.ndarray]:
        """As if we had moved `away`. Searched at full size, and given with its parallax at half size."""
        (now, before, motion), grid = cues.pair(lag), self._grid
        E, ideal = se3.compose(motion[:3, :3], away), np.zeros((2, 1, grid.width), np.float32)
        match = EpipolarSearch(now, before, grid, E, ideal).sweep(self._sweeper, FASTEST, None, Prices())
        half, small = cues.grid, cues.grid.resample
        measured = small(match.measured.view(np.uint8)).view(bool)
        match = Match(
            small(match.d), small(match.information), small(match.trust), small(match.mismatch), measured
        )
        x, y = (away[k] - away[2] * half.axes[k] for k in (0, 1))
        return match, half.focal * match.d * np.sqrt(x * x + y * y)

    def _next_lag(self, lag: int, gains: np.ndarray) -> int:
        if len(gains):
            return int(np.clip(round(lag * FASTEST / 2 / np.percentile(gains, 90)), 1, LONGEST))
        return LAGS[(LAGS.index(self._lag) + 1) % len(LAGS) if self._lag in LAGS else 0]


def _scale(body: np.ndarray, match: Match, cues: MoverCues) -> tuple[float, bool]:
    """From the backward disparities to the true ones, and whether its feet are in view."""
    own = body & match.measured
    own = cv2.erode(own.view(np.uint8), np.ones((3, 3), np.uint8)).view(bool)
    own, body, gain, floor = (upright(each, cues.n) for each in (own, body, match.d, cues.floor))
    feet = (own * floor).max(0)
    if np.count_nonzero(feet) < cues.size / 2:
        return 0.0, False
    scales = feet[feet > 0] / np.nanmedian(np.where(body, gain, np.nan)[:, feet > 0], axis=0)
    before = upright(cues.ground, cues.n) & (floor > feet)
    in_view = (before.any(0) & ~body[-3:].any(0))[feet > 0]
    if in_view.sum() < cues.size / 2:
        return float(np.percentile(scales, 90)), False  # it is at least so near
    return float(np.percentile(scales[in_view], TOUCHING)), True


def _hull(mask: np.ndarray) -> np.ndarray:
    inside = np.zeros(mask.shape, np.uint8)
    if mask.any():
        cv2.fillConvexPoly(inside, cv2.convexHull(cv2.findNonZero(mask.view(np.uint8))), 1)
    return inside.view(bool)
