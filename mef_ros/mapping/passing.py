"""Vehicles that draw away along our way. Their parallax runs backwards, so no disparity matches them.

A search in the other direction gives their shape. Their size is that at which they touch the ground.
"""

from __future__ import annotations

from collections import deque

import cv2
import numpy as np

from mef_ros.filter import se3
from mef_ros.filter.grid import Grid
from mef_ros.frontend.frame import Frame
from mef_ros.mapping.columns import upright
from mef_ros.mapping.plane import FARTHEST
from mef_ros.mapping.search import EpipolarSearch, Match
from mef_ros.mapping.view import View
from mef_ros.native.sweep import Prices, Sweeper
from mef_ros.parallel import Cores

FASTEST = 0.2  # the share of its distance that a vehicle may gain between the two frames
LAGS, LONGEST = (3, 1, 8), 12  # frames between them: tried by turns until one is found, and at most
SUSPECT, UNMATCHED, MATCHED = 0.52, 0.4, 0.25  # mean mismatches
SMALLEST = 0.12  # radians across a vehicle
MOVING, PLAIN_FLOW = 0.5, 3.0  # pixels of parallax from which it is seen to move, and its shape is sure
TOUCHING = 75  # the percentile of its columns that reaches the ground; the others end at its underside
SIGMA, VAGUE = 0.09, 0.25  # as shares


class Passing:
    """Works at half size, and only in frames that have a large patch which matches nothing."""

    def __init__(self, grid: Grid) -> None:
        self._grid = grid.halved
        self._sweeper = Sweeper(self._grid.shape, False, Cores(1))
        self._size = max(round(SMALLEST * self._grid.focal), 3)
        self._past: deque[tuple[Frame, np.ndarray]] = deque(maxlen=LONGEST + 1)  # with their rotations
        self._travel: np.ndarray | None = None  # its last direction stays while we stand
        self._lag = LAGS[0]

    def follow(self, view: View, motion: np.ndarray) -> None:
        """Every frame, with the motion since the last."""
        frame = Frame(view.frame.coarse, self._grid.resample(view.frame.usable.view(np.uint8)) > 0)
        self._past.appendleft((frame, (self._past[0][1] if self._past else np.eye(3)) @ motion[:3, :3]))
        if view.measured is not None and (travel := view.belief.motion.E[:3, 3]).any():
            self._travel = travel / np.linalg.norm(travel)

    def placed(
        self, d: np.ndarray, sigma: np.ndarray, mismatch: np.ndarray | None, n: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The map and its σ, with such vehicles in it. On the ground, d = n · z̄."""
        if mismatch is None or self._travel is None or len(self._past) < 2:
            return d, sigma
        floor, mismatch = self._grid.plane(n), self._grid.resample(mismatch)
        floor *= floor > float(np.linalg.norm(n)) / FARTHEST
        if not floor[cv2.blur(mismatch, (self._size,) * 2) > SUSPECT].any():
            return d, sigma
        lag = min(self._lag, len(self._past) - 1)
        match, flow = self._search(lag, -self._travel)
        bodies = self._bodies(match, flow, mismatch)
        self._choose_lag(lag, match.d[np.any(bodies, 0)] if bodies else None)

        found, share = np.zeros((2, *self._grid.shape), np.float32)
        clear = match.measured & (match.mismatch < MATCHED) & (flow > PLAIN_FLOW)
        for body in bodies:
            scale, standing = self._scale(body, match, floor, n)
            body &= scale * match.d > floor  # what lies lower is the ground about it
            found[body], share[body] = scale * match.d[body], np.where(clear[body] & standing, SIGMA, VAGUE)
        if not found.any():
            return d, sigma
        found, share = (cv2.resize(x, d.shape[::-1], interpolation=cv2.INTER_NEAREST) for x in (found, share))
        return np.where(found > 0, found, d), np.where(found > 0, found * share, sigma)

    def _search(self, lag: int, away: np.ndarray) -> tuple[Match, np.ndarray]:
        """As if we had moved `away`. Also gives the parallax in pixels."""
        (now, turn), (before, turn_before), grid = self._past[0], self._past[lag], self._grid
        E, ideal = se3.compose(turn_before.T @ turn, away), np.zeros((2, *grid.shape), np.float32)
        match = EpipolarSearch(now, before, grid, E, ideal).sweep(self._sweeper, FASTEST, None, Prices())
        return match, grid.focal * match.d * np.hypot(*(away[:2, None, None] - away[2] * grid.rays[:2]))

    def _bodies(self, match: Match, flow: np.ndarray, mismatch: np.ndarray) -> list[np.ndarray]:
        """The masks of the large regions that match backwards, and not forwards."""
        window = (self._size // 2 | 1,) * 2
        better = cv2.blur(match.mismatch, window) < np.minimum(cv2.blur(mismatch, window) + 0.05, UNMATCHED)
        moving = (better & (flow > MOVING) & (match.d < 0.95 * FASTEST)).view(np.uint8)
        moving = cv2.morphologyEx(moving, cv2.MORPH_OPEN, np.ones(window, np.uint8))
        count, labels, stats, _ = cv2.connectedComponentsWithStats(moving)
        large = (labels == k for k in range(1, count) if stats[k, cv2.CC_STAT_AREA] > self._size**2)
        return [x for x in large if mismatch[x].mean() > UNMATCHED and match.mismatch[x].mean() < MATCHED]

    def _choose_lag(self, lag: int, gains: np.ndarray | None) -> None:
        if gains is not None:
            self._lag = int(np.clip(round(lag * FASTEST / 2 / np.percentile(gains, 90)), 1, LONGEST))
        else:
            self._lag = LAGS[(LAGS.index(self._lag) + 1) % len(LAGS) if self._lag in LAGS else 0]

    def _scale(self, body: np.ndarray, match: Match, floor: np.ndarray, n: np.ndarray) -> tuple[float, bool]:
        """From the backward disparities to the true ones, and whether its feet are in view."""
        textured = cv2.erode((body & match.measured).view(np.uint8), np.ones((3, 3), np.uint8)).view(bool)
        textured, body, gain, floor = (upright(each, n) for each in (textured, body, match.d, floor))
        feet = (textured * floor).max(0)
        if np.count_nonzero(feet) < self._size / 2:
            return 0.0, False
        scales = feet[feet > 0] / np.nanmedian(np.where(body, gain, np.nan)[:, feet > 0], axis=0)
        in_view = ~textured[-3:, feet > 0].any(0)
        return float(np.percentile(scales, TOUCHING)), bool(in_view.mean() > 1 - TOUCHING / 100)
