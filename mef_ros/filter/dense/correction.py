"""The data's half of Theorem 3: ẋ = −x · P·G and Ṗ = −P·H·P, with C's connection term.

P·H is huge, so the step is implicit: Z = P⁻¹ grows by H, and the state moves along Exp until the
pull of the prior balances G. Z is arrow-shaped, so this one joint system is solved in two halves:
the Schur complement onto the motion, then the back-substitution into every disparity.
An observation that acts for a time τ is one whose Q⁻¹ and ν are multiplied by τ.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from mef_ros import native
from mef_ros.filter import disparity_group as group
from mef_ros.filter import se3
from mef_ros.filter.dense.belief import POSE, Belief, Disparities, Motion
from mef_ros.filter.dense.hessian import CurvedDataTerm
from mef_ros.filter.dense.observation import MIN_DEPTH_RATIO, DataTerm, Observation, Projection, dot
from mef_ros.filter.energy import Charbonnier
from mef_ros.native.fusion import corrected

MAX_STEP = 0.25  # of a disparity in one iteration: a factor e, beyond which Exp outruns its tangent


@dataclass(frozen=True)
class Corrector:
    phi: Charbonnier
    iterations: int = 6
    full_hessian: bool = False
    independence: float = 1.0  # the share of the pixels whose errors count as independent
    converged: float = 1.0  # the squared length of a last step, in standard deviations of the motion

    def jointly(
        self, prior: Belief, observation: Observation, start: Motion | None = None
    ) -> tuple[Belief, DataTerm]:
        """Correct the motion and a list of pixels together. Also returns how the flow fits."""
        motion, pixels = start or prior.motion, prior.pixels
        prior_Z, s_prior = np.linalg.inv(prior.motion.P), group.log(pixels.d)
        offset = prior.motion.offset(motion)
        s = s_prior + pixels.shift(offset)
        s += self._first_step(observation, motion, s, pixels.p)
        for _ in range(self.iterations):
            term = self._term(observation, motion, group.exp(s))
            tension = (s - s_prior - offset @ pixels.K) / pixels.p  # the prior's pull on each disparity
            g_m, g_d = -pixels.K @ tension, tension + term.G_d
            g_m[term.rows] += term.G_E.sum(1)

            p, K = _condition(pixels, term)
            Z = prior_Z + self.independence * _schur(pixels, term, p, K)
            step = -np.linalg.solve(Z, prior_Z @ offset + self.independence * (g_m + K @ g_d))
            motion = motion.moved(step)
            s = s + np.clip(step @ K - p * g_d, -MAX_STEP, MAX_STEP)
            offset = prior.motion.offset(motion)
            if step @ Z @ step < self.converged:
                break

        if self.full_hessian:
            curved = self._curved(term)
            p, K = _condition(pixels, curved)
            values, vectors = np.linalg.eigh(_schur(pixels, curved, p, K))
            Z = prior_Z + self.independence * (vectors * np.maximum(values, 0)) @ vectors.T
        transport = _transport(offset)
        P = transport @ np.linalg.inv(Z) @ transport.T
        pixels = Disparities(group.clip(group.exp(s)), p, transport @ K)
        return Belief(replace(motion, P=(P + P.T) / 2), pixels), term

    def misfit(
        self, prior: Belief, observation: Observation, motion: Motion
    ) -> tuple[np.ndarray, np.ndarray]:
        """How ill each pixel fits a motion: its least quadratic energy, prior included; and its residual."""
        pixels = prior.pixels
        s = group.log(pixels.d) + pixels.shift(prior.motion.offset(motion))
        step = self._first_step(observation, motion, s, pixels.p)
        term = self._term(observation, motion, group.exp(s + step))
        return term.misfit + step**2 / (2 * pixels.p), term.residual

    def given(self, motion: Motion, prior: Belief, observation: Observation) -> Disparities:
        """Correct every disparity of a map, given the corrected motion: the back-substitution alone."""
        pixels, offset = prior.pixels, prior.motion.offset(motion)
        s_prior = group.log(pixels.d) + pixels.shift(offset)
        step = self._first_step(observation, motion, s_prior, pixels.p)
        term = DataTerm(observation, motion.E, group.exp(s_prior + step), self.phi)
        step -= np.clip((step + pixels.p * term.G_d) / (1 + pixels.p * term.H_dd), -MAX_STEP, MAX_STEP)
        d = group.clip(group.exp(s_prior + step))

        if self.full_hessian:
            p, K = _condition(pixels, CurvedDataTerm(observation, motion.E, d, self.phi))
        else:
            p, K = _condition(pixels, term)
        K[POSE] = native.mix(se3.transport(offset[POSE]), K[POSE])
        return Disparities(d, p, K)

    def given_map(self, motion: Motion, prior: Belief, observation: Observation) -> Disparities:
        """`given`, in C, for a map whose Q is a number at each pixel."""
        if self.full_hessian:
            return self.given(motion, prior, observation)
        pixels, offset = prior.pixels, prior.motion.offset(motion)
        numbers = self.phi.beta, self.phi.nu, *group.LIMITS, MAX_STEP, MIN_DEPTH_RATIO
        constants = np.concatenate([motion.E[:3], numbers, offset, se3.transport(offset[POSE])], axis=None)
        maps = observation.rays, observation.y, observation.weight, pixels.d, pixels.p, pixels.K
        return Disparities(*corrected(constants, *maps))

    def _term(self, observation: Observation, motion: Motion, d: np.ndarray) -> DataTerm:
        return DataTerm(observation, motion.E, d, self.phi)

    def _curved(self, term: DataTerm) -> DataTerm:
        return CurvedDataTerm(term.observation, term.at.E, term.at.d, self.phi)

    def _first_step(
        self, observation: Observation, motion: Motion, s: np.ndarray, p: np.ndarray
    ) -> np.ndarray:
        """Where to start iterating. h is almost linear in d, so one step there spares many in s = Log d."""
        d = group.clip(group.exp(s))
        at = Projection(observation.rays, motion.E, d)
        weighted = observation.weigh(at.parallax)
        information = 1 / (p * group.slope(d) ** 2) + dot(weighted, at.parallax)
        return group.log(group.clip(d + dot(weighted, observation.y - at.h) / information)) - s


def _condition(pixels: Disparities, term: DataTerm) -> tuple[np.ndarray, np.ndarray]:
    """p and K once Z has grown by H. A pixel whose energy curves downwards adds nothing."""
    kept = 1 / (1 + pixels.p * np.maximum(term.H_dd, 0))
    p, K = pixels.p * kept, pixels.K * kept
    K[term.rows] -= p * (term.H_dd > 0) * term.H_Ed
    return p, K


def _schur(pixels: Disparities, term: DataTerm, p: np.ndarray, K: np.ndarray) -> np.ndarray:
    """What the motion's information gains from H when the disparities are eliminated."""
    gained, rows = (pixels.K / pixels.p) @ pixels.K.T - (K / p) @ K.T, np.arange(len(K))[term.rows]
    gained[rows[:, None], rows] += term.H_EE
    return gained


def _transport(step: np.ndarray) -> np.ndarray:
    """exp(−ω_step), the flow of C's connection term: P is carried in parallel along the correction."""
    transport = np.eye(len(step))
    transport[POSE, POSE] = se3.transport(step[POSE])
    return transport
