"""Small problems with a known answer, and the paper's formulas at their plainest."""

import numpy as np

from mef_ros.filter import se3
from mef_ros.filter.dense.belief import Belief, Disparities, Motion
from mef_ros.filter.dense.observation import Observation


def rays(columns=8, rows=6):
    x, y = np.meshgrid(np.linspace(-0.8, 0.8, columns), np.linspace(-0.5, 0.5, rows))
    return np.stack([x.ravel(), y.ravel(), np.ones(x.size)])


def h(rays, E, d):
    """The paper's equation (7)."""
    point = E[:3, :3] @ (rays / d) + E[:3, 3:]
    return point[:2] / point[2]


def exp_d(s):
    return np.exp(4 * s) / (1 + np.exp(4 * s))


def log_d(d):
    return np.log(d / (1 - d)) / 4


def random_belief(rng, count, spread=0.05):
    root = rng.normal(size=(12, 12)) * spread / 2 + np.eye(12) * spread
    E = se3.exp(np.r_[0.2, -0.1, 1, 0, 0, 0] + rng.normal(0, 0.05, 6))
    motion = Motion(E, rng.normal(0, 0.1, 6), root @ root.T)
    d, p = rng.uniform(0.05, 0.3, count), rng.uniform(0.002, 0.01, count)
    return Belief(motion, Disparities(d, p, rng.normal(0, 0.2, (12, count))))


def observed(rays, E, d, sigma, rng=None):
    y = h(rays, E, d) + (rng.normal(0, sigma, rays[:2].shape) if rng else 0)
    return Observation(rays, y, np.full(len(d), sigma**-2))


def dense_P(belief):
    P, K = belief.motion.P, belief.pixels.K
    return np.block([[P, P @ K], [K.T @ P, np.diag(belief.pixels.p) + K.T @ P @ K]])
