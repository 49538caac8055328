"""The paper's state (E, v), with what sensors add to it, at each of the last few clones.

Each term of the energy links one clone to the next, so Z is block-tridiagonal. The oldest clone leaves
by the Schur complement, which is the Riccati step; until then it can be linearised anew.
All vectors lie in the camera's frame, and lengths are in the tracker's unit. So the scale enters only
through what a sensor has felt, and cannot seem to be observed at a constant velocity.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import cho_solve, cho_solve_banded, cholesky_banded

from mef_ros.filter import so3

WAY, TURN = slice(0, 3), slice(3, 6)  # E, since the clone before
JITTER = slice(6, 12)  # from the pose that the camera saw to the true one
VELOCITY = slice(12, 15)  # of the IMU
GRAVITY = slice(15, 18)  # m/s²
GYRO_BIAS, ACCEL_BIAS = slice(18, 21), slice(21, 24)  # in the IMU's frame
MISALIGNMENT = slice(24, 27)  # the turn that the IMU's stated mounting lacks
LAG = 27  # seconds by which the IMU's stamps are late
WHEEL_GAIN = 28  # the logarithm of true metres over the wheels'
HEIGHT = 29  # the logarithm of the camera's metres above the ground
SCALE = 30  # the logarithm of metres per unit
SIZE = 31
BIASES, INERTIAL, CALIBRATION = slice(18, 24), slice(18, WHEEL_GAIN), slice(18, SCALE)

UNKNOWN = 2.0  # the standard deviation of a scale that is a mere guess
LARGEST_RESCALING = 4.0  # in one step
SPURIOUS = 0.75  # the most information on the scale that noise alone puts into a link: ¼ for each axis


class Term:
    """For each link some residuals, and their Jacobians by the earlier and by the later state."""

    def __init__(self, rows: np.ndarray) -> None:
        self.rows = rows
        self.earlier, self.later, self.residual = rows[..., :SIZE], rows[..., SIZE:-1], rows[..., -1]

    @classmethod
    def of(cls, *residuals: np.ndarray) -> Term:
        """With Jacobians of zero, to be filled in."""
        residual = np.concatenate(residuals, axis=1)
        term = cls(np.zeros((*residual.shape, 2 * SIZE + 1)))
        term.residual[:] = residual
        return term

    def weighted(self, root: np.ndarray) -> Term:
        """`root` is Q^(−1/2) for each link: a matrix, or its diagonal."""
        return Term(root @ self.rows if root.ndim == 3 else root[..., None] * self.rows)

    def unobserved(self, share: np.ndarray | float) -> None:
        """Take this share of what each link says of the scale itself for noise. In place."""
        self.later[..., SCALE] -= np.reshape(share, (-1, 1)) * (
            self.earlier[..., SCALE] + self.later[..., SCALE]
        )


@dataclass(frozen=True, eq=False)
class Links:
    """The states and the stamps at both ends of each link."""

    earlier: np.ndarray
    later: np.ndarray
    starts: np.ndarray
    ends: np.ndarray

    @cached_property
    def R(self) -> np.ndarray:
        return so3.exp(self.later[:, TURN])

    @cached_property
    def seconds(self) -> np.ndarray:
        return (self.ends - self.starts)[:, None]


class Solution:
    """One Gauss-Newton step of the whole chain, from where its terms were linearised."""

    def __init__(self, links: Links, terms: list[Term], first_mean: np.ndarray, first_Z: np.ndarray) -> None:
        self.links, self.terms, count = links, terms, len(links.later) + 1
        self._rows = np.concatenate([term.rows for term in terms], axis=1)
        self.sums = sums = self._rows.swapaxes(1, 2)[:, :-1] @ self._rows  # [H, G] of each link

        rows, G = (
            np.zeros((count, SIZE, 3 * SIZE)),
            np.zeros((count, SIZE)),
        )  # of Z, from its diagonal block on
        rows[:-1, :, : 2 * SIZE], G[:-1] = sums[:, :SIZE, :-1], sums[:, :SIZE, -1]
        rows[1:, :, :SIZE] += sums[:, SIZE:, SIZE:-1]
        G[1:] += sums[:, SIZE:, -1]
        rows[0, :, :SIZE] += first_Z
        G[0] += first_Z @ (links.earlier[0] - first_mean)
        a, b, c = rows.strides
        band = np.lib.stride_tricks.as_strided(rows, (count, SIZE, 2 * SIZE), (a, b + c, c))
        self._root = cholesky_banded(band.reshape(-1, 2 * SIZE).T, True, True, check_finite=False)
        self.step = -_solve(self._root, G.ravel()).reshape(count, SIZE)

    def misfits(self) -> np.ndarray:
        """The squared residuals of each link, once the step has been taken."""
        step = np.column_stack([self.step[:-1], self.step[1:], np.ones(len(self._rows))])
        return np.square(so3.apply(self._rows, step)).sum(1)

    def covariance(self, clones: np.ndarray, part: slice) -> np.ndarray:
        """Of one part of these clones' states, which are in order."""
        root = self._root[:, SIZE * clones[0] :]  # the earlier ones are eliminated in it
        entries = (SIZE * (clones - clones[0])[:, None] + np.arange(SIZE)[part]).ravel()
        unit = np.zeros((root.shape[1], len(entries)), order="F")
        unit[entries, np.arange(len(entries))] = 1
        return _solve(root, unit)[entries]


class Chain:
    def __init__(self, stamp: float, mean: np.ndarray, sigmas: np.ndarray) -> None:
        self.stamps, self.states = np.array([stamp]), mean[None].copy()
        self.P = np.diag(sigmas**2)  # of the newest state
        self.moved = np.zeros_like(self.states)  # by the last correction
        self._mean, self._Z = (
            mean.copy(),
            np.diag(sigmas**-2),
        )  # all that is known of the oldest from before it

    def __len__(self) -> int:
        return len(self.states)

    @property
    def links(self) -> Links:
        return Links(self.states[:-1], self.states[1:], self.stamps[:-1], self.stamps[1:])

    def ahead(self, starts: list[float], ends: list[float]) -> Links:
        """Links that are yet to come, with the newest state at both ends."""
        states = np.repeat(self.states[-1:], len(ends), axis=0)
        return Links(states, states, np.array(starts), np.array(ends))

    def sigma(self, part: slice | int) -> float:
        """The largest standard deviation in this part of the newest state."""
        return math.sqrt(self.P.diagonal()[part].max())

    def extend(self, stamp: float, guess: np.ndarray) -> None:
        self.stamps, self.states = np.append(self.stamps, stamp), np.vstack([self.states, guess])

    def retract(self) -> None:
        """Take the newest clone back."""
        self.stamps, self.states = self.stamps[:-1], self.states[:-1]

    def solve(self, links: Links, terms: list[Term], free: slice | None = None) -> Solution:
        """`free` is a part of the oldest state of which next to nothing is taken to be known."""
        return Solution(links, terms, self._mean, self._Z if free is None else _loosened(self._Z, free, 1.0))

    def correct(self, solution: Solution) -> None:
        self.P, self.moved = solution.covariance(np.array([len(self) - 1]), slice(None)), solution.step.copy()
        # The residuals are linear in the scale, not in its logarithm. Below its error it would be stuck.
        least = min(max(self.sigma(SCALE), 1 / LARGEST_RESCALING), 1)
        self.moved[:, SCALE] = np.log(np.clip(1 + self.moved[:, SCALE], least, LARGEST_RESCALING))
        self.states = retracted(self.states, self.moved)

    def marginalise(self, solution: Solution) -> None:
        """The oldest clone leaves. `solution` is that of the last correction."""
        Z = solution.sums[0, :, :-1].copy()
        G = solution.sums[0, :, -1] + Z @ self.moved[:2].ravel()
        Z[:SIZE, :SIZE] += self._Z
        G[:SIZE] += self._Z @ (self.states[0] - self._mean)
        root = np.linalg.cholesky(Z)
        self.stamps, self.states = self.stamps[1:], self.states[1:]
        self._mean = self.states[0] - cho_solve((root, True), G, check_finite=False)[SIZE:]
        self._Z = root[SIZE:, SIZE:] @ root[SIZE:, SIZE:].T
        self._Z[SCALE, SCALE] -= np.clip(root[-1, -1] ** 2 - UNKNOWN**-2, 0, SPURIOUS)

    def restart(self) -> None:
        """From the newest clone alone."""
        self.stamps, self.states = self.stamps[-1:], self.states[-1:]
        self._mean, self._Z = self.states[0].copy(), np.linalg.inv(self.P)

    def forget(self, part: slice, mean: np.ndarray | float, sigma: np.ndarray | float) -> None:
        """Begin again with this part of the state."""
        self._Z = _loosened(self._Z, part, sigma)
        self._mean[part] = self.states[:, part] = mean


def retracted(states: np.ndarray, step: np.ndarray) -> np.ndarray:
    """A turn's tangent lies on its right; all else is added."""
    moved = states + step
    moved[:, TURN] = so3.log(so3.exp(states[:, TURN]) @ so3.exp(step[:, TURN]))
    return moved


def _solve(root: np.ndarray, right: np.ndarray) -> np.ndarray:
    return cho_solve_banded((root, True), right, check_finite=False)


def _loosened(Z: np.ndarray, part: slice, sigma: np.ndarray | float) -> np.ndarray:
    """With this part marginalised, and then known only to `sigma`."""
    Z = Z - Z[:, part] @ np.linalg.solve(Z[part, part], Z[part])
    Z[part], Z[:, part] = 0, 0
    Z[part, part] = np.eye(part.stop - part.start) / sigma**2
    return (Z + Z.T) / 2
