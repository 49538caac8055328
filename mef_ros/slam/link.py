"""One camera in another, with the uncertainty of its place, attitude and unit."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from mef_ros.filter import sim3


@dataclass(frozen=True, eq=False)
class Link:
    S: np.ndarray
    P: np.ndarray  # 7×7, of a step after S

    @classmethod
    def identity(cls) -> Link:
        return cls(np.eye(4), np.zeros((7, 7)))

    def __matmul__(self, other: Link) -> Link:
        return Link(self.S @ other.S, sim3.carried(self.P, np.linalg.inv(other.S)) + other.P)

    def inverse(self) -> Link:
        return Link(np.linalg.inv(self.S), sim3.carried(self.P, self.S))

    def misfit(self, other: Link) -> float:
        """χ² of two opinions on the same thing."""
        step = sim3.offset(self.S, other.S)
        return float(step @ np.linalg.solve(self.P + other.P, step))

    def fused(self, other: Link) -> Link:
        """Of two opinions that may share their errors, by covariance intersection."""
        gain = self.P @ np.linalg.inv(self.P + other.P)
        P = 2 * gain @ other.P
        return Link(sim3.moved(self.S, gain @ sim3.offset(self.S, other.S)), (P + P.T) / 2)

    def doubt(self, typical: float) -> float:
        """Its standard deviation as a `separation`, for a second camera that sees this disparity."""
        variances = self.P.diagonal()
        return float(np.sqrt(variances[:3].sum() * typical**2 + variances[3:6].sum()))


def separation(S: np.ndarray, typical: np.ndarray | float) -> np.ndarray:
    """How unlike two views are: the way between them in scene depths, and the turn in radians.

    S are the second cameras in the first, which see the disparities `typical`.
    """
    cosine = (np.trace(sim3.rotation(S), axis1=-2, axis2=-1) - 1) / 2
    return np.hypot(typical * np.linalg.norm(S[..., :3, 3], axis=-1), np.arccos(np.clip(cosine, -1, 1)))


def diagonal(way: float, turn: float, unit: float) -> np.ndarray:
    """The covariance with these variances."""
    return np.diag([way] * 3 + [turn] * 3 + [unit])
