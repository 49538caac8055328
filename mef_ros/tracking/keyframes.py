"""When a frame becomes a keyframe, and what follows: the window is corrected, and new anchors are born."""

from __future__ import annotations

import numpy as np

from mef_ros.filter import se3
from mef_ros.filter.energy import Charbonnier
from mef_ros.filter.optics import Optics
from mef_ros.filter.small import block_diagonal, median
from mef_ros.filter.window import Correction, Prior, Tie, correct
from mef_ros.frontend import corners, patches
from mef_ros.frontend.frame import Frame
from mef_ros.frontend.patches import Matches
from mef_ros.native.matches import distortion
from mef_ros.native.points import neighbours_medians
from mef_ros.settings import Settings
from mef_ros.tracking.local_map import LocalMap
from mef_ros.tracking.locator import FEWEST, GATE, Fix
from mef_ros.tracking.motion_model import HELD

WINDOW = 7  # keyframes that may still move
SETTLED = 1.0  # the squared length of a correction, in standard deviations, that needs no second step
PARALLAX = 0.07  # radians, of the nearer anchors, from one keyframe to the next
KEPT = 0.7  # the share of the last keyframe's anchors below which the next is due
GAUGE = 0.5  # the share by which a known d may move in one correction; all of them together hold the unit
WORN = 0.35, 0.85  # a patch is cut anew beyond this distortion, or below this correlation


def parallax(fix: Fix, place: int) -> float:
    """The angle by which the way from that keyframe has moved the nearer anchors."""
    unmoved = se3.compose(fix.pose[:3, :3], fix.window.poses[place, :3, 3])
    there, here = (fix.window.seen_from(pose)[0] for pose in (unmoved, fix.pose))
    moved = np.sort(np.hypot(*(there - here))[fix.inliers])
    return float(moved[int(0.95 * len(moved))])


def keyframe_prior(
    local_map: LocalMap, frames: np.ndarray, poses: np.ndarray, optics: Optics, travels: bool = True
) -> Prior:
    """So loose that it only holds what the views say nothing about."""
    way = 0.1 / local_map.typical if travels else HELD
    sigmas = np.ravel(
        [[way] * 3 + [0.1] * 3 + [local_map.optics.skew_sigma(local_map.window.rates[k])] * 3 for k in frames]
    )
    return Prior(frames, poses[frames], optics.mean, block_diagonal(np.diag(sigmas**-2.0), optics.Z))


def adjust(
    local_map: LocalMap, optics: Optics, tie: Tie | None, settings: Settings, travels: bool, prune: bool
) -> Correction:
    """Correct the newest keyframes together with all that they show. Views that do not fit are dropped."""
    frames = local_map.newest(WINDOW + 1)[1:]
    recent = np.flatnonzero(
        local_map.alive & (local_map.seen >= local_map.serials[frames].min(initial=local_map.count))
    )
    ids = recent[local_map.drop_views(recent)[0] > 1]
    prior = keyframe_prior(local_map, frames, local_map.window.poses, optics, travels)
    prior = tie.added_to(prior, local_map.window) if tie else prior
    result = correct(
        local_map.window.of(ids), prior, Charbonnier(settings.beta, settings.nu), 2, at_once=SETTLED
    )
    local_map.store(ids, result.window)
    views, outliers = local_map.drop_views(ids, 2 * GATE if prune else np.inf)
    local_map.remove(ids[3 * outliers >= views])
    known, anchors = ids[local_map.known(ids)], local_map.window.anchors
    anchors["prior_d"][known] = d = anchors["d"][known]
    anchors["prior_p"][known] = (GAUGE * np.maximum(d, local_map.typical)) ** 2
    return result


def renew_patches(local_map: LocalMap, frame: Frame, matches: Matches, pose: np.ndarray) -> None:
    """An anchor outlives its patch."""
    worn = matches[(distortion(matches.warps) > WORN[0]) | (matches.correlations < WORN[1])]
    local_map.set_patches(worn.ids, patches.cut(frame, worn.points), pose)


def add_anchors(
    local_map: LocalMap,
    place: int,
    frame: Frame,
    tracked: Matches,
    noise: float,
    anywhere: bool,
    settings: Settings,
) -> Matches:
    """At the corners of vacant cells, each about as far away as its neighbours."""
    points = corners.find(frame, settings.anchors, tracked.points, anywhere)
    cuts, count = patches.cut(frame, points), len(points)
    if anywhere:
        weights = np.tile(np.array([1, 0, 1]) / settings.flow_noise**2, (count, 1))
    else:
        weights = patches.expected_weights(frame, cuts, points) / max(noise, 1)
    born = Matches(np.arange(count), points, patches.upright(count), weights, np.ones(count))

    known, d = local_map.known(tracked.ids), np.full(count, local_map.typical)
    if np.count_nonzero(known) >= FEWEST:
        theirs = local_map.window.seen_from(local_map.window.poses[place], tracked.ids[known])[1]
        local_map.typical = max(median(theirs), local_map.typical / 2)
        d = neighbours_medians(tracked.points[known], theirs, points)
    return local_map.add_anchors(place, born, cuts, d)
