"""Motions that explain the flow between two views, while nothing is known about depth."""

from __future__ import annotations

import cv2
import numpy as np

from mef_ros.filter import se3
from mef_ros.filter.dense.belief import TYPICAL
from mef_ros.filter.dense.observation import AXES, Observation, Projection, dot
from mef_ros.filter.small import cross, median
from mef_ros.native import fits

DIRECTIONS = 80
SEEDS = 3
NEIGHBOURS = np.indices((3, 3)).reshape(2, -1).T - 1
MOST_POINTS = 250
DRAWS = 1000  # fewer find a worse plane while the camera mostly turns
SAMPLE, FINALISTS = 60, 100  # points that judge all draws, and the draws that all points judge


def fit_rotation(observation: Observation, rounds: int = 8) -> tuple[np.ndarray, np.ndarray]:
    """The pure rotation that explains most of the flow, and how far each point is left from it."""
    a, b = observation.rays, np.vstack([observation.y, observation.rays[2]])
    a, b = a / np.linalg.norm(a, axis=0), b / np.linalg.norm(b, axis=0)
    weight = np.ones(a.shape[1])
    for _ in range(rounds):
        U, _, Vt = np.linalg.svd((b * weight) @ a.T)
        R = U * [1, 1, np.linalg.det(U @ Vt)] @ Vt
        miss = np.linalg.norm(R @ a - b, axis=0)
        weight = 1 / (miss**2 + median(miss) ** 2 + 1e-12)
    return se3.compose(R, np.zeros(3)), miss


def general_motions(observation: Observation, rotation: np.ndarray, noise: float) -> list[np.ndarray]:
    """Minima of the distance from the epipolar lines, the deepest first.

    Each direction of travel leaves a linear problem in the rotation, so all of them are tried. Unlike
    the five-point method this needs no random samples, and degenerate flow cannot make it fail.
    """
    some = slice(None, None, -(-observation.y.shape[1] // MOST_POINTS))
    rays, y = observation.rays[:, some], observation.y[:, some]
    directions = _hemisphere(DIRECTIONS)
    costs = _epipolar_costs(Projection(rays, rotation, np.zeros(rays.shape[1])), y, directions, 3 * noise)[0]
    # A true minimum is narrow, so a broad false one may look better from the coarse grid.
    descents = [_descend(rays, y, rotation, directions[seed], noise) for seed in np.argsort(costs)[:SEEDS]]
    return [se3.compose(R[:3, :3], w) for _, R, w in sorted(descents, key=lambda descent: descent[0])]


def planar_motions(observation: Observation, noise: float) -> list[np.ndarray]:
    """The two motions that the dominant plane allows. Two views cannot tell them apart."""
    z, y = observation.rays[:2].T, observation.y.T
    on = _on_one_plane(observation, 3 * noise)
    H = cv2.findHomography(z[on], y[on])[0] if np.count_nonzero(on) >= 4 else None
    if H is None or not np.isfinite(H).all():
        return []
    _, rotations, translations, _ = cv2.decomposeHomographyMat(H, np.eye(3))
    motions = [se3.compose(R, w[:, 0]) for R, w in zip(rotations[::2], translations[::2])]
    return [E for E in motions if np.isfinite(E).all() and E[:3, 3].any()]


def in_front(observation: Observation, E: np.ndarray) -> np.ndarray:
    """With the sign and length of its translation that put the median point at the typical disparity."""
    sign = np.copysign(1, np.median(triangulate(observation, E)[0]))
    return se3.scaled(E, sign * np.median(triangulate(observation, se3.scaled(E, sign))[0]) / TYPICAL)


def triangulate(observation: Observation, E: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each point's disparity, negative if it lies behind the camera, and how far it is off its line."""
    at = Projection(observation.rays, E, np.zeros(observation.rays.shape[1]))
    d = dot(at.parallax, observation.y - at.h) / (dot(at.parallax, at.parallax) + 1e-12)
    across = np.hypot(*(observation.y - at.h - d * at.parallax))
    return d / np.maximum(1 - d * at.w[2] * at.zoom, 0.1), across  # h is not quite linear in d


def _on_one_plane(observation: Observation, tolerance: float) -> np.ndarray:
    """The most points that a homography through four of them explains: RANSAC, with all draws at once."""
    z, y = observation.rays, np.vstack([observation.y, observation.rays[2]])
    draws = np.random.RandomState(0).randint(z.shape[1], size=(4, DRAWS))
    ours, theirs = (points[:, draws].swapaxes(0, 1) for points in (z, y))
    # In the basis of three points, H only scales the axes, and the fourth point says by how much.
    duals, others = (
        np.array([cross(p[i], p[k]) for i, k in ((1, 2), (2, 0), (0, 1))]) for p in (ours, theirs)
    )
    a, b = (duals * ours[3]).sum(1), (others * theirs[3]).sum(1)
    H = np.einsum("kn,kin,kjn->inj", b * a[[1, 2, 0]] * a[[2, 0, 1]], theirs[:3], duals)
    H = (H / (np.abs(H[2, :, 2:]) + 1e-60)).clip(-1e6, 1e6).astype(np.float32)

    def explained(H: np.ndarray, step: int) -> np.ndarray:
        (u, v, w), found = H @ z[:, ::step].astype(np.float32), y[:, ::step].astype(np.float32)
        return (u - found[0] * w) ** 2 + (v - found[1] * w) ** 2 < (float(tolerance) * w) ** 2

    rough = np.count_nonzero(explained(H, -(-z.shape[1] // SAMPLE)), axis=1)
    on = explained(H[:, np.argsort(-rough, kind="stable")[:FINALISTS]], 1)
    return on[on.sum(1).argmax()]


def _descend(
    rays: np.ndarray, y: np.ndarray, rotation: np.ndarray, direction: np.ndarray, noise: float
) -> tuple[float, np.ndarray, np.ndarray]:
    """The cost, rotation and direction of a minimum nearby."""
    for spread in (0.2, 0.1, 0.05, 0.02):
        around = direction + spread * NEIGHBOURS @ np.linalg.svd(direction[None])[2][1:]
        costs, turns = _epipolar_costs(Projection(rays, rotation, np.zeros(rays.shape[1])), y, around, noise)
        best = np.argmin(costs)
        direction, rotation = around[best], rotation @ se3.exp(np.r_[0, 0, 0, turns[best]])
    return costs[best], rotation, direction


def _epipolar_costs(
    at: Projection, y: np.ndarray, directions: np.ndarray, noise: float
) -> tuple[np.ndarray, ...]:
    """For each direction, the robust distance from the epipolar lines, and the turn that minimises it."""
    by_turn = np.array([at.pull(axis)[3:] for axis in AXES])
    flows = np.concatenate([(y - at.h)[:, None], by_turn], 1)
    return fits.turns(y.T, flows.transpose(2, 0, 1), directions, noise)


def _hemisphere(count: int) -> np.ndarray:
    """Unit vectors on a spiral, densest ahead: there the epipole is in view, and the minimum narrowest."""
    tilt, angle = np.linspace(0, np.pi / 2, count), np.arange(count) * np.pi * (3 - np.sqrt(5))
    return np.stack([np.sin(tilt) * np.cos(angle), np.sin(tilt) * np.sin(angle), np.cos(tilt)], 1)
