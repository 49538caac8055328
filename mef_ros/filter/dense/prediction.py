"""The model's half of Theorem 3: ẋ = x · f(x) and Ṗ = R + C·P + P·Cᵀ."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from mef_ros import native
from mef_ros.filter import se3
from mef_ros.filter.dense.belief import POSE, RATE, Belief, Disparities, Motion

HORIZON = 0.5  # seconds beyond which the kinematics say nothing more


@dataclass(frozen=True, eq=False)
class Prediction:
    """The predicted motion, and what the same step does to the disparities' part of P."""

    motion: Motion
    old_P: np.ndarray
    cross: np.ndarray  # the covariance of the old motion with the predicted one

    def of(self, pixels: Disparities) -> Belief:
        """P_dm and the diagonal of P_dd stay exact. The rest of P_dd is dropped, as in the paper."""
        follows = np.linalg.solve(self.motion.P, self.cross.T).T  # how the old motion follows the new
        besides = self.old_P - follows @ self.cross.T
        p, K = pixels.p + pixels.shared_variance(besides), native.mix(follows.T, pixels.K)
        return Belief(self.motion, Disparities(pixels.d, p, K))


def predict(motion: Motion, R: np.ndarray, duration: float, stretch: float = 1.0) -> Prediction:
    """Advance by Ė = E · mat(v), v̇ = 0. R is the diagonal of the model's weight.

    `stretch` is the time that the new E spans over the time that the old one did.
    """
    E, v = se3.exp(stretch * se3.log(motion.E)), stretch * motion.v
    # The flow of C = [[−ad_v, I], [0, 0]]. C's connection term acts in the correction.
    flow = np.eye(len(R))
    flow[POSE, POSE] = stretch * se3.adjoint(se3.exp(-duration * v))
    flow[POSE, RATE] = stretch * duration * se3.adjoint(se3.exp(-duration / 2 * v))
    flow[RATE, RATE] *= stretch

    cross = motion.P @ flow.T
    P = flow @ cross + duration * np.diag(R)
    return Prediction(replace(motion, E=E @ se3.exp(duration * v), v=v, P=P), motion.P, cross)
