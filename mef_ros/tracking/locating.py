"""The motion: the filter's joint correction on the anchors, and its start from nothing."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import cv2
import numpy as np

from mef_ros.filter import disparity_group as group
from mef_ros.filter import se3
from mef_ros.filter.belief import KINEMATICS, POSE, SIZE, TYPICAL, Belief, Disparities, Motion
from mef_ros.filter.correction import Corrector
from mef_ros.filter.energy import Charbonnier
from mef_ros.filter.grid import Grid
from mef_ros.filter.prediction import Prediction
from mef_ros.filter.propagation import carry
from mef_ros.settings import Settings
from mef_ros.tracking.matching import FEWEST, NEW, Tracks
from mef_ros.tracking.reckoning import unknown_motion
from mef_ros.tracking.view import Anchors, View
from mef_ros.vision import startup

# An anchor's p.
NEW_VARIANCE = 0.1  # a new one takes the map's disparity only as a hint
DRIFT = 0.003**2  # from one reference to the next
KNOWN = 0.06**2  # below this it carries the scale

# Misfits, ½‖residual‖² in standard deviations.
USUAL = 0.3  # the median when the flow is as good as it claims
FITS = 4.0
PLAUSIBLE = 8.0

INDEPENDENT = 300  # measurements that all anchors together are worth: their errors are correlated
UNMAPPED = 8  # the same while their parallax counts as an error
EARNED = 0.007  # radians of parallax from which a new anchor's depth is more than noise
PROVEN = 3  # references that an anchor has fitted
JURY = 3 * FEWEST  # the fewest such anchors that may judge the others
NEIGHBOURHOOD = 0.08  # radians
START_PIXELS = 0.7  # of parallax, before a translation is looked for
START_TURN = 0.005  # and more per radian turned, which faults of the optics could cause
START_LEFT = 0.22  # the share of that parallax which a translation may leave unexplained


@dataclass(frozen=True, eq=False)
class Fix:
    """A corrected motion, and how well it is founded."""

    motion: Motion
    anchors: Anchors | None  # None if only the rotation could be told
    parallax: float  # radians, of the nearer anchors
    inliers: int
    calm: float = 1.0  # the residuals' variance over what the flow claimed, if that is less
    fresh: bool = False  # started from nothing, in a unit of its own


def locate(tracks: Tracks, reference: View, prediction: Prediction, grid: Grid, settings: Settings) -> Fix:
    if reference.anchors is not None:
        pixels = _in_reference(tracks, reference.anchors, reference.map, grid, settings)
        if np.count_nonzero(pixels.p < KNOWN) >= FEWEST:
            return _correct(tracks, prediction.of(pixels), settings)
    return _start(tracks, prediction.motion, grid, settings)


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


def _correct(tracks: Tracks, old: Belief, settings: Settings) -> Fix:
    observation, phi = tracks.observation, Charbonnier(settings.beta, settings.nu)
    independence = min(INDEPENDENT / len(tracks), 1)

    # First by the anchors that have proved to stand still, so that a lorry cannot outvote them; and
    # with a wide energy, so that a poor prediction does not make outliers of them all.
    proven = tracks.ages >= min(np.sort(tracks.ages)[-JURY:][0], PROVEN)
    rough = Corrector(replace(phi, nu=8 * phi.nu), 3, independence=independence)
    prior = carry(Belief(old.motion, old.pixels[proven]), observation[proven], old.motion.E)
    motion = rough.jointly(prior, observation[proven])[0].motion

    prior = carry(old, observation, motion.E)
    misfit, residual = rough.misfit(prior, observation, motion)
    noise = float(np.clip(np.median(misfit[proven]) / USUAL, 1, 100))  # blur makes all flow worse
    plausible = misfit < PLAUSIBLE * noise
    plausible &= proven | _in_good_company(observation.rays, plausible)
    # Taken at the noisy y, the optics could lower the energy just by shrinking the noise.
    displacement = tracks.optics.displacement(observation.rays, observation.y - residual * plausible)
    observation = replace(
        observation, weight=observation.weight * plausible / noise, displacement=displacement
    )
    belief, term = Corrector(phi, 6, settings.hessian == "full", independence).jointly(
        prior, observation, motion
    )

    fits = plausible & (term.misfit < FITS)
    inliers = int(np.count_nonzero(fits & (noise * term.misfit < 10 * FITS)))
    if inliers < FEWEST:
        return Fix(belief.motion, None, 0.0, inliers)
    parallax = float(np.percentile((term.at.d * np.hypot(*term.at.parallax))[fits], 95))
    calm = float(np.clip(np.median(term.misfit[fits]) / USUAL, 0.01, 1))
    if parallax < EARNED * np.sqrt(noise) and tracks.ages[fits].any():
        fits &= tracks.ages > 0  # a depth made of noise would go on to invent motion
    anchors = Anchors(tracks.positions[:, fits], tracks.ages[fits] + 1, belief.pixels[fits])
    return Fix(belief.motion, anchors, parallax, inliers, calm)


def _in_good_company(rays: np.ndarray, plausible: np.ndarray) -> np.ndarray:
    """Among outliers, a point that fits is likelier to lie on a moving object than on the scene."""
    cell = ((rays[:2] - rays[:2].min(1, keepdims=True)) / NEIGHBOURHOOD).astype(int)
    votes = np.zeros(cell.max(1) + 1, np.float32)
    np.add.at(votes, tuple(cell), np.where(plausible, np.float32(1), np.float32(-1)))
    return cv2.blur(votes, (3, 3))[tuple(cell)] > 0


def _start(tracks: Tracks, predicted: Motion, grid: Grid, settings: Settings) -> Fix:
    """Rotation at once; translation and depth when parallax has earned them."""
    observation, pixel = tracks.observation.through(predicted.optics), 1 / grid.focal
    rotation, misses = startup.fit_rotation(observation)
    parallax, E = float(np.median(misses)), None
    if parallax > START_PIXELS * pixel + START_TURN * np.linalg.norm(se3.log(rotation)):
        E = startup.fit_motion(observation, rotation, max(0.3 * pixel, parallax / 30), START_LEFT * parallax)
    if E is None:
        motion = _rotation_only(
            tracks, unknown_motion(rotation, predicted), math.hypot(parallax, 0.02 * pixel), settings
        )
        return Fix(motion, None, parallax, int(np.count_nonzero(misses < 5 * pixel)))

    motion, travel = unknown_motion(E, predicted), E[:3, :3].T @ E[:3, 3]
    # The length of this first translation is the unit, and so is certain.
    motion.P[:3, :3] = travel @ travel * np.eye(3) - (1 - 1e-4) * np.outer(travel, travel)
    d = startup.triangulate(observation, E)[0]
    prior = Belief(
        motion, replace(_typical(len(tracks), NEW_VARIANCE), d=np.clip(d, TYPICAL / 10, 5 * TYPICAL))
    )
    in_front = (d > 0).astype(int)  # the others move, and get no say at first
    return replace(_correct(replace(tracks, ages=in_front), prior, settings), fresh=True)


def _rotation_only(tracks: Tracks, motion: Motion, parallax: float, settings: Settings) -> Motion:
    """Learns the optics meanwhile, whose flow would otherwise pass for parallax and start a false map."""
    motion.P[:3, :3] *= 1e-12
    observation = replace(tracks.observation, weight=np.full(len(tracks), parallax**-2))
    corrector = Corrector(Charbonnier(settings.beta, settings.nu), 2, independence=UNMAPPED / len(tracks))
    fitted = corrector.jointly(Belief(motion, _typical(len(tracks), KNOWN)), observation)[0].motion
    motion = unknown_motion(se3.scaled(fitted.E, 0), fitted)
    motion.P[POSE, POSE] = np.diag(np.repeat([parallax / TYPICAL, parallax], 3) ** 2)  # what may go unnoticed
    return motion


def _typical(count: int, p: float) -> Disparities:
    return Disparities(np.full(count, TYPICAL), np.full(count, p), np.zeros((SIZE, count)))
