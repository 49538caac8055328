"""The discrete propagation of the disparities into the next camera: the paper's five steps."""

from dataclasses import replace

import cv2
import numpy as np

from mef_ros import native
from mef_ros.filter import disparity_group as group
from mef_ros.filter.dense.belief import POSE, UNKNOWN, Belief, Disparities
from mef_ros.filter.dense.observation import MIN_DEPTH_RATIO, Observation, Projection, dot
from mef_ros.filter.grid import Grid


def move(d: np.ndarray, z: np.ndarray, E: np.ndarray) -> np.ndarray:
    """Steps 4 and 5: the disparity in the new camera of the point that the old one saw at z."""
    (x, y, forward), w = E[:3, 2].tolist(), float(E[:3, 2] @ E[:3, 3])
    return group.clip(d / np.maximum(x * z[0] + y * z[1] + forward - w * d, MIN_DEPTH_RATIO))


def warp(d: np.ndarray, grid: Grid, E: np.ndarray, guess: np.ndarray) -> tuple[np.ndarray, ...]:
    """The map in the new camera, the disparities that it came from, and where they lay in the old image.

    Step 2 needs the disparities that it is looking for: `guess` stands for them.
    """
    z = Projection(grid.rays, E, guess).h  # step 2
    where = grid.to_pixels(z)
    old = group.clip(grid.sample(d, where, cv2.INTER_CUBIC))  # step 3
    return move(old, z, E), old, where


def propagate(old: Disparities, grid: Grid, E: np.ndarray, guess: np.ndarray) -> Disparities:
    """Move the map with its part of P. What the old image did not show is unknown."""
    d, before, where = warp(old.d, grid, E, guess)
    index, seen, gain = grid.nearest(where), grid.contains(where), _gain(before, d)
    p = np.where(seen, np.minimum(old.p.take(index) * gain**2, UNKNOWN), np.float32(UNKNOWN))
    return Disparities(d, p, native.gather(old.K, index, gain * (p < UNKNOWN)))


def _gain(before: np.ndarray, after: np.ndarray) -> np.ndarray:
    """How a move stretches a disparity's error, if the camera turns little."""
    return np.minimum(after * (1 - before) / (before * (1 - after)), 10)


def carry(old: Belief, observation: Observation, E: np.ndarray) -> Belief:
    """Move a list of pixels that the flow has followed, so that steps 2 and 3 are not needed.

    The move depends on the motion. It is linearised at E, and its slope joins K.
    """
    motion, d, z = old.motion, old.pixels.d, observation.y
    moved = move(d, z, E)
    by_motion = np.zeros_like(old.pixels.K)
    by_motion[POSE][2:5] = moved, observation.rays[1], -observation.rays[0]
    by_motion *= moved / group.slope(moved)
    by_itself = _gain(d, moved) * (dot(E[:2, 2], z) + E[2, 2])

    s = group.log(moved) - motion.offset(replace(motion, E=E)) @ by_motion
    p, K = old.pixels.p * by_itself**2, old.pixels.K * by_itself + by_motion
    return Belief(motion, Disparities(group.clip(group.exp(s)), p, K))
