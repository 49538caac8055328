"""When a frame becomes a keyframe, and what follows: the window is corrected, and new landmarks are born."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from mef_ros.estimator.outputs import KeyframePrior
from mef_ros.estimator.visual.dense_pixels import DensePixels
from mef_ros.estimator.visual.motion_model import HELD
from mef_ros.estimator.visual.store import MapStore
from mef_ros.filter.energy import Charbonnier
from mef_ros.filter.grid import Grid
from mef_ros.filter.optics import Optics
from mef_ros.filter.small import block_diagonal, median
from mef_ros.filter.window import FEWEST, GATE, WINDOW, Prior, correct, seen_from
from mef_ros.frontend import corners, patches
from mef_ros.frontend.frame import GreyFrame
from mef_ros.frontend.patches import Matches
from mef_ros.native.matches import distortion
from mef_ros.native.points import neighbours_medians
from mef_ros.settings import Settings

ITERATIONS = 4  # at most; before a wall the energy has a long, flat valley
PARALLAX = 0.07  # radians, of the nearer landmarks, from one keyframe to the next
KEPT = 0.7  # the share of the last keyframe's landmarks below which the next is due
UNCOVERED = 0.15  # the share of the image that a turn may bring into view before it gets landmarks
GAUGE = 0.5  # the share by which a known d may move in one correction; all of them together hold the unit
WORN = 0.2, 0.85  # a patch is cut anew beyond this distortion, which biases it, or below this correlation


def keyframe_prior(
    store: MapStore, frames: np.ndarray, poses: np.ndarray, optics: Optics | None, travels: bool = True
) -> Prior:
    """So loose that it only holds what the views say nothing about."""
    way = 0.1 / store.typical if travels else HELD
    sigmas = np.array([(way, 0.1, store.optics.skew_sigma(rate)) for rate in store.window.rates[frames]])
    Z = np.diag(sigmas.repeat(3) ** -2.0)
    if optics is None:
        return Prior(frames, poses[frames], None, Z)
    return Prior(frames, poses[frames], optics.mean, block_diagonal(Z, optics.Z))


def uncovered(grid: Grid, pose: np.ndarray, earlier: np.ndarray) -> float:
    """The share of the image that the turn since an earlier pose has brought into view, while it is small."""
    x, y, _ = np.abs(pose[:3, 2] @ earlier[:3, :3]).tolist()
    return grid.focal * (x / grid.width + y / grid.height)


def adjust(
    store: MapStore,
    pixels: DensePixels,
    optics: np.ndarray,
    sensed: KeyframePrior | None,
    settings: Settings,
    travels: bool,
) -> None:
    """Correct the newest keyframes together with all that they show. Views that do not fit are dropped."""
    frames = store.newest(WINDOW + 1)[1:]
    recent = store.shown_since(frames[0])
    slots = recent[store.drop_views(recent)[0] > 1]
    prior = keyframe_prior(store, frames, store.window.poses, None, travels)
    if sensed and (theirs := store.slots_of(sensed.keyframe_ids)) is not None:
        prior = prior.joined(theirs, sensed.poses, sensed.Z, store.window)
    window = replace(store.window.of(slots), optics=optics).joined(pixels.seen_by(frames))
    result = correct(window, prior, Charbonnier(settings.beta, settings.nu), ITERATIONS)
    store.write(slots, result.window.holding(result.window.landmarks[: len(slots)]))
    pixels.write(result.window.landmarks[len(slots) :])
    views, outliers = store.drop_views(slots, 2 * GATE if store.proven else np.inf)
    store.remove(slots[3 * outliers >= views])
    known, landmarks = slots[store.known(slots)], store.window.landmarks
    landmarks["prior_d"][known] = d = landmarks["d"][known]
    landmarks["prior_p"][known] = (GAUGE * np.maximum(d, store.typical)) ** 2


def renew_patches(store: MapStore, frame: GreyFrame, matches: Matches, pose: np.ndarray) -> None:
    """A landmark outlives its patch."""
    worn = matches[(distortion(matches.warps) > WORN[0]) | (matches.correlations < WORN[1])]
    store.set_patches(worn.slots, patches.cut(frame, worn.points), pose)


def add_landmarks(
    store: MapStore,
    slot: int,
    frame: GreyFrame,
    tracked: Matches,
    moving: np.ndarray,
    noise: float,
    anywhere: bool,
    settings: Settings,
) -> Matches:
    """At the corners of vacant cells, each about as far away as its neighbours."""
    points = corners.find(frame, settings.anchors, np.concatenate([tracked.points, moving]), anywhere)
    if len(hidden := store.hidden(store.window.poses[slot], store.window.rates[slot])) >= FEWEST:
        votes = np.repeat([1.0, 0], [len(hidden), len(tracked)])
        points = points[neighbours_medians(np.concatenate([hidden, tracked.points]), votes, points) < 0.5]
    cuts, count = patches.cut(frame, points), len(points)
    if anywhere:
        weights = np.tile(np.array([1, 0, 1]) / settings.flow_noise**2, (count, 1))
    else:
        weights = patches.expected_weights(cuts) / max(noise, 1)
    born = Matches(np.arange(count), points, patches.upright(count), weights, np.ones(count))

    known, d = store.known(tracked.slots), np.full(count, store.typical)
    if np.count_nonzero(known) >= FEWEST:
        theirs = seen_from(store.window.points(tracked.slots[known]), store.window.poses[slot])[1]
        store.typical = max(median(theirs), store.typical / 2)
        d = neighbours_medians(tracked.points[known], theirs, points)
    return store.add_landmarks(slot, born, cuts, d)
