"""The state x = (E, v, d) with its second-order operator P, in O(N) memory.

P keeps the entries that the paper keeps, in a form that is positive definite by construction:

    P_mm = Motion.P        P_dm = K · P_mm        P_dd = diag(p) + K · P_mm · Kᵀ

So p is what remains of a disparity's variance once the motion is known, and K says how the
disparity follows the motion. All tangents are left-trivialised: the truth is x · Exp(error).
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mef_ros import native
from mef_ros.filter import disparity_group as group
from mef_ros.filter import se3

TYPICAL = 0.1  # the unit of length is chosen to keep the median disparity near this
UNKNOWN = 0.25  # the p of a pixel never seen: its depth may be off by a factor of e²

POSE, RATE = slice(0, 6), slice(6, 12)  # the parts of a tangent of the motion
KINEMATICS = RATE.stop


@dataclass(frozen=True, eq=False)
class Motion:
    """All that the pixels share."""

    E: np.ndarray  # 4×4, the newest camera in the reference camera
    v: np.ndarray  # 6, the rate of change of E
    P: np.ndarray

    def moved(self, step: np.ndarray) -> Motion:
        """x · Exp(step), with P unchanged."""
        return replace(self, E=self.E @ se3.exp(step[POSE]), v=self.v + step[RATE])

    def offset(self, other: Motion) -> np.ndarray:
        """The step that moves this motion onto the other."""
        return np.concatenate([se3.log(se3.inverse(self.E) @ other.E), other.v - self.v])

    def regauged(self, factor: float) -> Motion:
        scale = _per_unit(len(self.P), factor)
        E, P = se3.scaled(self.E, 1 / factor), self.P * np.outer(scale, scale)
        return replace(self, E=E, v=self.v * scale[RATE], P=P)


@dataclass(frozen=True, eq=False)
class Disparities:
    """The whole map, or a list of pixels."""

    d: np.ndarray  # inverse depth in the newest camera, in (0, 1)
    p: np.ndarray
    K: (
        np.ndarray
    )  # a plane of d's shape for each row of the motion's P, or none if the motion counts as known

    @classmethod
    def unknown(cls, shape: tuple[int, ...], rows: int = KINEMATICS) -> Disparities:
        K = np.zeros((rows, *shape), np.float32)
        return cls(np.full(shape, TYPICAL, np.float32), np.full(shape, UNKNOWN, np.float32), K)

    def with_planes(self) -> Disparities:
        """With a K, be it zero."""
        return self if len(self.K) else replace(self, K=np.zeros((KINEMATICS, *self.d.shape), np.float32))

    def __getitem__(self, which: np.ndarray) -> Disparities:
        """Some pixels of a list."""
        return Disparities(self.d[which], self.p[which], self.K[:, which])

    def regauged(self, factor: float) -> Disparities:
        K = native.mix(np.diag(1 / _per_unit(len(self.K), factor)), self.K) if len(self.K) else self.K
        return Disparities(group.clip(self.d * factor), self.p, K)

    def shift(self, step: np.ndarray) -> np.ndarray:
        """K · step: the tangent by which the disparities follow a step of the motion."""
        return native.mix(step[None], self.K)[0]

    def shared_variance(self, P: np.ndarray) -> np.ndarray:
        """The diagonal of K · P · Kᵀ."""
        return native.quadratic_form(P, self.K)


@dataclass(frozen=True, eq=False)
class Belief:
    motion: Motion
    pixels: Disparities

    def sigma(self) -> np.ndarray:
        """The standard deviation of each disparity. Do not change it: every caller gets the same array."""
        return self._sigma

    @cached_property
    def _sigma(self) -> np.ndarray:
        d, p, K = self.pixels.d, self.pixels.p, self.pixels.K
        return group.slope(d) * np.sqrt(p + self.pixels.shared_variance(self.motion.P) if len(K) else p)


def _per_unit(rows: int, factor: float) -> np.ndarray:
    """What a unit of length `factor` times as long does to each entry of a tangent."""
    scale = np.ones(rows)
    scale[POSE][:3] = scale[RATE][:3] = 1 / factor
    return scale
