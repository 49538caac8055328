"""The motion from the anchors, with whatever the reference knows of their depth."""

from __future__ import annotations

import numpy as np

from mef_ros.filter import disparity_group as group
from mef_ros.filter.belief import KINEMATICS, SIZE, Disparities
from mef_ros.filter.grid import Grid
from mef_ros.filter.prediction import Prediction
from mef_ros.settings import Settings
from mef_ros.tracking.fitting import Fix, fit
from mef_ros.tracking.matching import FEWEST, NEW, Tracks
from mef_ros.tracking.starting import start
from mef_ros.tracking.view import Anchors, View

# An anchor's p.
NEW_VARIANCE = 0.1  # a new one takes the map's disparity only as a hint
DRIFT = 0.003**2  # from one reference to the next
KNOWN = 0.06**2  # below this it carries the scale


def locate(tracks: Tracks, reference: View, prediction: Prediction, grid: Grid, settings: Settings) -> Fix:
    if reference.anchors is not None:
        pixels = _in_reference(tracks, reference.anchors, reference.map, grid, settings)
        if np.count_nonzero(pixels.p < KNOWN) >= FEWEST:
            return fit(tracks, prediction.of(pixels), settings)
    return start(tracks, prediction.motion, grid, settings)


def _in_reference(
    tracks: Tracks, anchors: Anchors, dense: Disparities, grid: Grid, settings: Settings
) -> Disparities:
    """What the reference knows of the tracked points."""
    where = grid.to_pixels(tracks.observation.y)
    d, K = group.clip(grid.sample(dense.d, where).astype(float)), np.zeros((SIZE, len(tracks)))
    if not settings.carry_anchors:
        index = grid.nearest(where)
        K[:KINEMATICS] = dense.K.reshape(KINEMATICS, -1)[:, index]
        return Disparities(d, dense.p.take(index).astype(float) + DRIFT, K)
    p, carried = np.full(len(tracks), NEW_VARIANCE), tracks.origins != NEW
    old = anchors.pixels[tracks.origins[carried]]
    d[carried], p[carried], K[:, carried] = old.d, old.p + DRIFT, old.K
    return Disparities(d, p, K)
