"""The motion while no anchor has a depth: at the first frames, after a loss, or after a long pan."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from mef_ros.filter import se3
from mef_ros.filter.belief import POSE, SIZE, TYPICAL, Belief, Disparities, Motion
from mef_ros.filter.correction import Corrector
from mef_ros.filter.energy import Charbonnier
from mef_ros.filter.grid import Grid
from mef_ros.settings import Settings
from mef_ros.tracking.fitting import Fix, fit
from mef_ros.tracking.matching import Tracks
from mef_ros.tracking.reckoning import unknown_motion
from mef_ros.vision import startup

START_PIXELS = 0.7  # of parallax, before a translation is looked for
START_TURN = 0.005  # and more per radian turned, which faults of the optics could cause
START_LEFT = 0.22  # the share of that parallax which a translation may leave unexplained
FIRST_VARIANCE = 0.1  # the p of a first disparity, which is only a hint
UNMAPPED = 8  # measurements that all anchors are worth while their parallax counts as an error


def start(tracks: Tracks, predicted: Motion, grid: Grid, settings: Settings) -> Fix:
    """Rotation at once; translation and depth when parallax has earned them."""
    observation, pixel = tracks.observation.through(predicted.optics), 1 / grid.focal
    rotation, misses = startup.fit_rotation(observation)
    parallax, E = float(np.median(misses)), None
    if parallax > START_PIXELS * pixel + START_TURN * np.linalg.norm(se3.log(rotation)):
        E = startup.fit_motion(observation, rotation, max(0.3 * pixel, parallax / 30), START_LEFT * parallax)
    if E is None:
        unexplained = math.hypot(parallax, 0.02 * pixel)
        motion = _rotation_only(tracks, unknown_motion(rotation, predicted), unexplained, settings)
        return Fix(motion, None, parallax, int(np.count_nonzero(misses < 5 * pixel)))

    motion, travel = unknown_motion(E, predicted), E[:3, :3].T @ E[:3, 3]
    # The length of this first translation is the unit, and so is certain.
    motion.P[:3, :3] = travel @ travel * np.eye(3) - (1 - 1e-4) * np.outer(travel, travel)
    d = startup.triangulate(observation, E)[0]
    pixels = replace(_typical(len(tracks), FIRST_VARIANCE), d=np.clip(d, TYPICAL / 10, 5 * TYPICAL))
    in_front = (d > 0).astype(int)  # the others move, and get no say at first
    return replace(fit(replace(tracks, ages=in_front), Belief(motion, pixels), settings), fresh=True)


def _rotation_only(tracks: Tracks, motion: Motion, parallax: float, settings: Settings) -> Motion:
    """Learns the optics meanwhile, whose flow would otherwise pass for parallax and start a false map."""
    motion.P[:3, :3] *= 1e-12
    observation = replace(tracks.observation, weight=np.full(len(tracks), parallax**-2))
    corrector = Corrector(Charbonnier(settings.beta, settings.nu), 2, independence=UNMAPPED / len(tracks))
    fitted = corrector.jointly(Belief(motion, _typical(len(tracks), 0.06**2)), observation)[0].motion
    motion = unknown_motion(se3.scaled(fitted.E, 0), fitted)
    motion.P[POSE, POSE] = np.diag(np.repeat([parallax / TYPICAL, parallax], 3) ** 2)  # what may go unnoticed
    return motion


def _typical(count: int, p: float) -> Disparities:
    return Disparities(np.full(count, TYPICAL), np.full(count, p), np.zeros((SIZE, count)))
