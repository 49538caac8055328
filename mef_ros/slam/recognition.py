"""Whether a frame shows a place, and from where, by three tests that are ever harder to pass by chance.

Features give a rough pose. From there the place's marks are found to a fraction of a pixel, and must fit one
pose. Last, the place's dense map draws its image into the frame, where it must look like what is seen.
"""

from __future__ import annotations

from dataclasses import dataclass

import cv2
import numpy as np
from scipy.spatial import cKDTree

from mef_ros.filter import se3, sim3, so3
from mef_ros.filter.energy import Charbonnier
from mef_ros.filter.optics import displacement
from mef_ros.filter.small import block_diagonal, median
from mef_ros.filter.window import FEWEST, GATE, NOW, UNSEEN, Prior, Window, correct_newest
from mef_ros.frontend import corners, patches
from mef_ros.frontend.features import paired
from mef_ros.frontend.frame import GreyFrame
from mef_ros.native.matches import distortion, usable_about
from mef_ros.native.structs import LANDMARK, VIEW
from mef_ros.slam.graph import METRES
from mef_ros.slam.likeness import likeness
from mef_ros.slam.link import Link, diagonal, separation
from mef_ros.slam.place import Glimpse, Place, transferred

TOLERANCE = 0.015  # radians, of a feature
DRAWS = 150
COARSE = 60  # marks that are followed through the pyramid
SLACK = 0.15  # of a predicted warp
STRETCH = 1.0  # the most distortion of a patch
RAY = 6e-4  # radians: the error of a mark, in which two calibrations differ too
FLOOR = diagonal(0.002**2, 0.002**2, 0.01**2)  # of a sighting: in scene depths, radians, and a share
APART = 0.3  # the separation at which that doubles
UNPROVEN = 0.35  # the share by which the unit of a start may still change
PHI = Charbonnier(0.1, 1.0)


@dataclass(frozen=True, eq=False)
class Sighting:
    place: int
    frame: int
    link: Link  # the frame in the place
    marks: np.ndarray  # the numbers of those that were found,
    views: np.ndarray | None  # and where; None if the place is this very frame
    agreement: float  # the share of the place in view that looks as it did
    loop: int = 0  # that it counts by


def recognised(number: int, place: Place, glimpse: Glimpse) -> Sighting | None:
    """Its `agreement` is for the caller to judge."""
    pose = _by_features(place, glimpse)
    return None if pose is None else measured(number, place, glimpse, pose)


def measured(number: int, place: Place, glimpse: Glimpse, pose: np.ndarray) -> Sighting | None:
    """From a rough pose of the frame in the place."""
    grey = place.image()
    old, marks = GreyFrame(grey), place.marks
    cuts = patches.cut(old, marks["pixel"])
    for coarse in True, False:
        sought, guess, warps = _expected(place, glimpse, pose)
        if len(sought) < FEWEST:
            return None
        if coarse:
            sought, guess, warps = (each[:: len(sought) // COARSE + 1] for each in (sought, guess, warps))
            guess = patches.follow(old, glimpse.image, marks["pixel"][sought], guess, np.linalg.inv(warps))
        found, good = patches.align(glimpse.image, sought, cuts, guess, warps, np.full(len(sought), SLACK))
        found = found[good]
        if len(found) < FEWEST / (1 + coarse):
            return None
        views = np.zeros(len(found), VIEW)
        views["y"] = glimpse.grid.normalise(found.points.T).T
        views["weight"] = found.weights * glimpse.grid.focal**2
        try:
            pose, P, fits = _fitted(marks[found.slots], views, glimpse, pose, place.typical)
        except np.linalg.LinAlgError:
            return None
    if (count := np.count_nonzero(fits)) < 2 * FEWEST:
        return None
    agreement = likeness(place, grey, glimpse, pose)
    link = _with_unit(pose, P, marks[found.slots[fits]], place.metres, glimpse)
    return Sighting(
        number,
        glimpse.point.number,
        link,
        found.slots[fits],
        views[fits],
        count / len(sought) if agreement is None else agreement,
    )


def _by_features(place: Place, glimpse: Glimpse) -> np.ndarray | None:
    there, here = paired(place.features["descriptor"], glimpse.features["descriptor"])
    if len(here) < FEWEST:
        return None
    old, rays = place.features[there], glimpse.features["z"][here].astype(float)
    points = np.c_[old["z"], np.ones(len(old))] / np.maximum(old["d"] / place.typical, 0.02)[:, None]
    found, turn, way, agree = cv2.solvePnPRansac(
        points, rays, np.eye(3), None, None, None, False, DRAWS, TOLERANCE, flags=cv2.SOLVEPNP_AP3P
    )
    if not found or len(agree) < FEWEST - 4 or not np.isfinite([turn, way]).all():
        return None
    turn, way = cv2.solvePnPRefineLM(points[agree[:, 0]], rays[agree[:, 0]], np.eye(3), None, turn, way)
    return se3.inverse(se3.compose(so3.exp(turn[:, 0]), way[:, 0] / place.typical))


def _shown(h: np.ndarray, d: np.ndarray, glimpse: Glimpse) -> np.ndarray:
    """The pixels at which the frame's optics show them. Its travel during the readout is left out."""
    rate = glimpse.frame.rate * np.repeat([0, 1, 1], 3)
    reach = 1.5 * max(glimpse.grid.shape) / glimpse.grid.focal
    h = np.clip(h, -reach, reach)
    return glimpse.grid.to_pixels(
        h + np.clip(displacement(glimpse.frame.local_map.optics, rate, h, d), -0.1, 0.1)
    )


def _expected(place: Place, glimpse: Glimpse, pose: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The marks that should be in view, their pixels, and their patches' warps if these face the place."""
    h, ratio = transferred(place.marks["z"].T.astype(float), place.marks["d"], pose)
    pixels, R = _shown(h, place.marks["d"], glimpse), pose[:3, :3].T
    (sought,) = np.nonzero((ratio > 0.2) & glimpse.grid.contains(pixels, corners.MARGIN + 1))
    slopes = (R[:2, :2] - h.T[sought, :, None] * R[2, :2]) / ratio[sought, None, None]
    warps = slopes * np.outer(
        [glimpse.camera.fx, glimpse.camera.fy], [1 / place.camera.fx, 1 / place.camera.fy]
    )
    pixels = pixels.T[sought]
    plain = (np.linalg.det(warps) > 0) & (distortion(warps) < STRETCH)
    plain &= usable_about(glimpse.image.usable, pixels, corners.MARGIN - 1)
    return sought[plain], pixels[plain], warps[plain]


def _fitted(
    marks: np.ndarray, views: np.ndarray, glimpse: Glimpse, pose: np.ndarray, typical: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The pose under the window's energy, its covariance, and which views fit it."""
    rays = np.c_[marks["z"], np.ones(len(marks))]
    length, landmarks = np.linalg.norm(rays, axis=1), np.zeros(len(marks), LANDMARK)
    landmarks["ray"], landmarks["d"] = rays / length[:, None], marks["d"] / length
    landmarks["L"][:, [0, 2]] = 1 / RAY
    landmarks["L"][:, 5] = length / np.hypot(marks["sigma"], 0.01 * typical)
    landmarks["views"]["frame"] = UNSEEN
    landmarks["views"][:, NOW] = views
    optics, rate = glimpse.frame.local_map.optics, glimpse.frame.rate * np.repeat([0, 1, 1], 3)
    window = Window(pose[None].copy(), rate[None], optics, landmarks)
    loose = np.diag(np.repeat([typical, 1, 1 / RAY], 3) ** 2.0)
    Z, _ = correct_newest(window, Prior(np.array([NOW]), pose[None], None, loose), PHI, [100, 30, 10, 3, 1])
    return window.poses[NOW], np.linalg.inv(Z)[:6, :6], landmarks["views"]["misfit"][:, NOW] < GATE


def _with_unit(pose: np.ndarray, P: np.ndarray, marks: np.ndarray, metres: float, glimpse: Glimpse) -> Link:
    """The frame's unit follows from its landmarks beside the place's, from metres, or from the depth."""
    h, ratio = transferred(marks["z"].T.astype(float), marks["d"], pose)
    d, own = np.maximum(marks["d"] / ratio, 1e-9), glimpse.marks
    s, variance, typical = glimpse.point.typical / median(d), 1.0, median(d)
    if metres and glimpse.point.metric:
        s, variance = glimpse.point.metres / metres, 2 * METRES**2
    if len(own) >= FEWEST:
        gaps, nearest = cKDTree(own["z"]).query(h.T)
        usable = (d >= typical / 2) & (own["d"][nearest] > 0)
        logs = np.log(own["d"][nearest][usable] / d[usable])[np.argsort(gaps[usable])]
        if len(logs := logs[: max(len(logs) // 2, FEWEST)]):
            s = np.exp(middle := median(logs))
            variance = (2 * median(np.abs(logs - middle))) ** 2 / len(logs)
            variance += 0 if glimpse.frame.local_map.proven else UNPROVEN**2
    units, floors = np.repeat([1 / s, 1, 1], [3, 3, 1]), np.repeat([1 / typical, 1], [3, 4])
    floor = FLOOR * np.outer(floors, floors) * (1 + (separation(pose, typical) / APART) ** 2)
    P = block_diagonal(4 * P, np.array([[variance]])) + floor
    return Link(sim3.with_scale(pose, s), P * np.outer(units, units))
