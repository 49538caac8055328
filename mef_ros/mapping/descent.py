"""Follows each column's surface down in the images themselves, as long as they prefer it to a still world.

What stands still ends where its disparity meets the ground's. What goes our way has too little parallax, and
so seems to go on beneath the ground. The map blurs that: its spatial term leans to the ground about a foot.
"""

from __future__ import annotations

import cv2
import numpy as np

from mef_ros.estimate import OTHER
from mef_ros.mapping.columns import FRINGE, ON_GROUND, Columns
from mef_ros.mapping.mover_cues import UNMATCHED
from mef_ros.mapping.plane import FARTHEST
from mef_ros.mapping.view import View
from mef_ros.native.columns import Odds, contrast, running_median

ODDS = Odds(UNMATCHED, noise=0.7, share=0.1, toll=0.1)


class Descent:
    """A faint thing shows under some baselines only, so a find also holds for the next map.

    That may come much later, so the column must still show the same surface.
    """

    def __init__(self) -> None:
        self._feet, self._own = np.zeros(0, int), np.zeros(0)  # of the last map; q is 0 without a find

    def __call__(self, columns: Columns, own: np.ndarray, view: View) -> tuple[np.ndarray, np.ndarray]:
        """The lowest row of each column's surface, whose q is `own`, and whether it is beneath the ground."""
        last_feet, last = self._feet, self._own
        feet, found = _descend(columns, own, view)
        q = np.maximum(own, 1 / FARTHEST)
        self._feet, self._own = feet, q * found
        if len(last) != len(own):  # the camera has rolled on its side
            return feet, found
        held = ~found & (q < OTHER * last) & (last < OTHER * q)
        return np.where(held, last_feet, feet), found | held


def _descend(columns: Columns, own: np.ndarray, view: View) -> tuple[np.ndarray, np.ndarray]:
    gains, feet = _gains(columns, own, view)
    feet = running_median(feet, FRINGE)
    at_foot = columns.footing(feet, np.arange(len(feet)))[0]
    beneath = (gains > 0) & (at_foot > np.maximum(own * (1 + ON_GROUND), 1 / FARTHEST))
    things = np.cumsum(~beneath) * beneath  # columns side by side are judged together
    rows = (feet - columns.horizon) * (1 - own / np.maximum(at_foot, 1 / FARTHEST)) * beneath
    significant = np.bincount(things, gains) ** 2 > np.bincount(things, rows)  # over a random walk's
    return feet, beneath & significant[things]


def _gains(columns: Columns, own: np.ndarray, view: View) -> tuple[np.ndarray, np.ndarray]:
    """From the horizon down: the log-odds that each column gains, and the row up to which it does."""
    if view.widest is None:
        return np.zeros(len(own)), np.full(len(own), len(columns.q) - 1)
    earlier, E = view.widest
    first = int(min(max(columns.horizon.min(), 0), len(columns.q) - 1))
    now, before = (
        cv2.GaussianBlur(each.astype(np.float32), (3, 3), 0.6)
        for each in (columns.grey[first:], earlier.grey)
    )
    floor = columns.floor[first:]
    hypotheses = np.maximum(floor, columns.q[first:]), own[None].repeat(len(floor), 0)
    still, upright = (
        contrast(now - cv2.remap(before, x, y, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE))
        for x, y in (columns.seen_from(E, q) for q in hypotheses)
    )
    detail = contrast(now)  # which a change of exposure hardly adds to
    gains, rows = ODDS.descents(still, upright, detail, floor=floor, own=own)
    return gains, first + rows
