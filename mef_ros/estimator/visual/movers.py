"""Landmarks on things that move. A bad match comes alone; a body takes its whole neighbourhood along."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from mef_ros.estimator.visual.locator import Fix, Snapshot
from mef_ros.estimator.visual.store import MapStore
from mef_ros.filter.window import FEWEST, NOW
from mef_ros.frontend.patches import UNNOTICED, Matches
from mef_ros.native.points import neighbours_medians

NEARER = 2.0  # times the typical parallax at its pixel, by which a match with a wrong depth may stray


def set_apart(fix: Fix, last: Snapshot, store: MapStore, trusted: bool) -> Fix:
    """Once seen to move, they have no say, even if some other motion of the camera would explain them.

    Only a motion that is `trusted` can show new ones.
    """
    matches, movers = fix.matches, fix.movers
    if np.count_nonzero(~fix.inliers) + len(movers) < FEWEST:
        return replace(fix, movers=movers[np.zeros(len(movers), bool)])
    standing = np.full((len(store.alive), 2), np.nan)
    standing[last.slots] = last.standing(store, fix.pose, fix.window.rates[NOW])
    way = (fix.pose - last.pose)[:3, 3] @ last.pose[:3, :3] * store.typical * store.grid.focal

    def stray(each: Matches) -> np.ndarray:
        parallax = np.hypot(*(way[2] * store.grid.normalise(each.points.T) - way[:2, None]))
        slack = UNNOTICED * np.sqrt(max(fix.noise, 1)) + NEARER * parallax
        return np.hypot(*(each.points - standing[each.slots]).T) > slack

    strays, movers = stray(matches), movers[stray(movers) | store.disguised[movers.slots]]
    points = np.concatenate([matches.points, movers.points])
    votes = np.concatenate([strays & ~fix.inliers, np.ones(len(movers))])
    moving = trusted & strays & ~(fix.inliers & store.known(matches.slots))
    moving[moving] = neighbours_medians(points, votes, matches.points[moving]) > 0.5
    if np.count_nonzero(fix.inliers & ~moving) < 2 * FEWEST or not moving.any():
        return replace(fix, movers=movers)
    store.moving[matches.slots[moving]] = True
    rest = {"window": fix.window.of(~moving), "matches": matches[~moving], "inliers": fix.inliers[~moving]}
    return replace(fix, movers=movers + matches[moving], **rest)
