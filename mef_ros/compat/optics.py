"""The dense filter as it was released: with two parameters of the optics after the motion's tangent."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from mef_ros.filter import disparity_group as group
from mef_ros.filter.dense import belief, correction, hessian, observation, prediction, propagation
from mef_ros.filter.dense.belief import KINEMATICS, POSE, RATE, TYPICAL, UNKNOWN, Belief, Disparities
from mef_ros.filter.dense.correction import MAX_STEP
from mef_ros.filter.dense.observation import AXES, MIN_DEPTH_RATIO, dot, rotate
from mef_ros.filter.dense.propagation import move, propagate, warp
from mef_ros.filter.energy import Charbonnier

OPTICS, SIZE = slice(12, 14), 14


@dataclass(frozen=True, eq=False)
class Motion(belief.Motion):
    """P covers the optics only if there are any."""

    optics: np.ndarray = field(default_factory=lambda: np.zeros(0))

    def moved(self, step: np.ndarray) -> Motion:
        moved = super().moved(step)
        return Motion(moved.E, moved.v, self.P, self.optics + step[OPTICS])

    def offset(self, other: Any) -> np.ndarray:
        return np.concatenate([super().offset(other), other.optics - self.optics])

    def kinematics(self) -> Motion:
        """The paper's part alone."""
        return Motion(self.E, self.v, self.P[:KINEMATICS, :KINEMATICS])


@dataclass(frozen=True, eq=False)
class Observation(observation.Observation):
    # How each of the motion's optics displaces z and y: optics × 2 images × 2 axes × pixels.
    displacement: np.ndarray | None = None

    def __getitem__(self, which: np.ndarray | slice) -> Observation:
        displacement = None if self.displacement is None else self.displacement[..., which]
        return Observation(**vars(super().__getitem__(which)), displacement=displacement)

    def through(self, optics: np.ndarray) -> Observation:
        """As an ideal camera would have seen it."""
        if self.displacement is None:
            return self
        of_z, of_y = self.displacement.transpose(1, 2, 3, 0) @ optics
        return replace(self, rays=np.vstack([self.rays[:2] + of_z, self.rays[2]]), y=self.y + of_y)


class Projection(observation.Projection):
    def pull(self, covector: np.ndarray, displacement: np.ndarray | None = None) -> np.ndarray:
        """The pose's six entries for each pixel, then those of the optics if they displace."""
        if displacement is None:
            return super().pull(covector)
        (of_z, of_y), c = displacement.transpose(1, 2, 0, 3), self.lift(covector)
        return np.concatenate([super().pull(covector), dot(c, of_z) - dot(covector, of_y)], dtype=c.dtype)


class DataTerm(observation.DataTerm):
    def __init__(self, observation: Observation, E: np.ndarray, d: np.ndarray, phi: Charbonnier) -> None:
        super().__init__(observation, E, d, phi)
        self._displacement = observation.displacement
        self.at: Projection = Projection(observation.rays, E, d)
        self.rows = POSE if observation.displacement is None else np.r_[POSE, OPTICS]

    @cached_property
    def J_E(self) -> np.ndarray:
        return np.stack([self.at.pull(axis, self._displacement) for axis in AXES])


class CurvedDataTerm(DataTerm, hessian.CurvedDataTerm):
    """The optics count as linear."""


class Corrector(correction.Corrector):
    def given_quickly(self, motion: Motion, prior: Belief, observation: Observation) -> Disparities:
        return self.given_map(motion, prior, observation)

    def _term(self, observation: Any, motion: Any, d: np.ndarray) -> DataTerm:
        return DataTerm(observation.through(motion.optics), motion.E, d, self.phi)

    def _curved(self, term: Any) -> DataTerm:
        return CurvedDataTerm(term.observation, term.at.E, term.at.d, self.phi)

    def _first_step(self, observation: Any, motion: Any, s: np.ndarray, p: np.ndarray) -> np.ndarray:
        return super()._first_step(observation.through(motion.optics), motion, s, p)


@dataclass(frozen=True, eq=False)
class Prediction(prediction.Prediction):
    motion: Motion

    def kinematics(self) -> Prediction:
        part = np.s_[:KINEMATICS, :KINEMATICS]
        return Prediction(self.motion.kinematics(), self.old_P[part], self.cross[part])


def predict(motion: Motion, R: np.ndarray, duration: float, stretch: float = 1.0) -> Prediction:
    return Prediction(**vars(prediction.predict(motion, R, duration, stretch)))


def carry(old: Any, observation: Observation, E: np.ndarray) -> Belief:
    z = observation.through(old.motion.optics).y
    carried = propagation.carry(old, replace(observation, y=z), E)
    if observation.displacement is not None:
        moved = move(old.pixels.d, z, E)
        carried.pixels.K[OPTICS] -= E[:2, 2] @ observation.displacement[:, 1] * moved / group.slope(moved)
    return carried
