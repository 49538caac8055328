"""The paper's state (E, v), with what sensors add to it, at each of the last few moments.

Each term of the energy links one moment to the next, so Z is block-tridiagonal. The oldest moment leaves
by the Schur complement, which is the Riccati step; the others can be linearised anew until then.
All vectors lie in the camera's frame, and lengths are in the tracker's unit. So the scale enters only
through what a sensor has felt, and nothing can pretend to observe it at a constant velocity.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import cho_solve, cho_solve_banded, cholesky_banded

from mef_ros.filter import so3

WAY, TURN = slice(0, 3), slice(3, 6)  # E, since the moment before
MOTION = slice(0, 6)
JITTER = slice(6, 12)  # from the pose that the camera saw to the true one
VELOCITY = slice(12, 15)  # of the IMU
GRAVITY = slice(15, 18)  # m/s²
GYRO_BIAS, ACCEL_BIAS = slice(18, 21), slice(21, 24)  # in the IMU's frame
MISALIGNMENT = slice(24, 27)  # the turn that the IMU's stated mounting lacks
LAG = 27  # seconds by which the IMU's stamps are late
WHEEL_GAIN = 28  # the share by which the wheels' distances are short
SCALE = 29  # the logarithm of metres per unit
SIZE = 30
CALIBRATION = slice(GYRO_BIAS.start, SCALE)

LARGEST_RESCALING = 4.0  # in one step


class Term:
    """For each link some residuals, and their Jacobians by the earlier and by the later state."""

    def __init__(self, rows: np.ndarray) -> None:
        self.rows = rows
        self.earlier, self.later, self.residual = rows[..., :SIZE], rows[..., SIZE:-1], rows[..., -1]

    @classmethod
    def of(cls, *residuals: np.ndarray) -> Term:
        residual = np.concatenate(residuals, axis=1)
        term = cls(np.zeros((*residual.shape, 2 * SIZE + 1)))
        term.residual[:] = residual
        return term

    def weighted(self, root: np.ndarray) -> Term:
        """`root` is Q^(−1/2) for each link: a matrix, or its diagonal."""
        return Term(root @ self.rows if root.ndim == 3 else root[..., None] * self.rows)

    def unobserved(self, share: np.ndarray) -> None:
        """Take this share of what each link says of the scale itself for noise. In place."""
        self.later[..., SCALE] -= share[:, None] * (self.earlier[..., SCALE] + self.later[..., SCALE])


@dataclass(frozen=True, eq=False)
class Links:
    """The states at both ends of each link."""

    earlier: np.ndarray
    later: np.ndarray
    starts: np.ndarray  # stamps
    ends: np.ndarray

    @cached_property
    def R(self) -> np.ndarray:
        return so3.exp(self.later[:, TURN])

    @cached_property
    def seconds(self) -> np.ndarray:
        return (self.ends - self.starts)[:, None]


class Solution:
    """One Gauss-Newton step of the whole chain, and its Z."""

    def __init__(self, first: tuple[np.ndarray, np.ndarray], terms: list[Term]) -> None:
        self._rows = np.concatenate([term.rows for term in terms], axis=1)
        self.sums = self._rows[..., :-1].swapaxes(1, 2) @ self._rows  # [H, G] of each link
        self._first = first
        self._factorise()

    def _factorise(self) -> None:
        sums, count = self.sums, len(self.sums) + 1
        columns, G = np.zeros((count, SIZE, 3 * SIZE + 1)), np.zeros((count, SIZE))
        columns[0, :, :SIZE], G[0] = self._first
        columns[:-1, :, : 2 * SIZE] += sums[:, :SIZE, :-1]
        columns[1:, :, :SIZE] += sums[:, SIZE:, SIZE:-1]
        G[:-1] += sums[:, :SIZE, -1]
        G[1:] += sums[:, SIZE:, -1]
        a, b, c = columns.strides
        band = np.lib.stride_tricks.as_strided(columns, (count, SIZE, 2 * SIZE), (a, b + c, c))
        self._root = cholesky_banded(band.reshape(-1, 2 * SIZE).T, lower=True, check_finite=False)
        self.step = -self._solve(G.ravel()).reshape(count, SIZE)
        self.length = float(-np.vdot(self.step, G))  # squared, in standard deviations

    def _solve(self, right: np.ndarray) -> np.ndarray:
        return cho_solve_banded((self._root, True), right, check_finite=False)

    def misfits(self) -> np.ndarray:
        """The squared residuals of each link, once the step has been taken."""
        step = np.column_stack([self.step[:-1], self.step[1:], np.ones(len(self._rows))])
        return np.square(so3.apply(self._rows, step)).sum(1)

    def covariance(self, entries: np.ndarray) -> np.ndarray:
        """Of these entries of the flattened chain."""
        unit = np.zeros((self.step.size, len(entries)), order="F")
        unit[entries, np.arange(len(entries))] = 1
        return self._solve(unit)[entries]

    def newest(self) -> np.ndarray:
        """P of the newest state."""
        root = self._root[:, -SIZE:]
        return cho_solve_banded((root, True), np.eye(SIZE), check_finite=False)


class Chain:
    def __init__(self, stamp: float, mean: np.ndarray, P: np.ndarray) -> None:
        self.stamps, self.states = np.array([stamp]), mean[None].copy()
        self.P = P.copy()  # of the newest state
        self._mean, self._Z = mean.copy(), np.linalg.inv(P)  # all that is known of the oldest from before it

    def __len__(self) -> int:
        return len(self.states)

    @property
    def links(self) -> Links:
        return Links(self.states[:-1], self.states[1:], self.stamps[:-1], self.stamps[1:])

    def extend(self, stamp: float, guess: np.ndarray) -> None:
        self.stamps, self.states = np.append(self.stamps, stamp), np.vstack([self.states, guess])

    def retract(self) -> None:
        """Take the newest moment back."""
        self.stamps, self.states = self.stamps[:-1], self.states[:-1]

    def solve(self, terms: list[Term], free: slice | None = None) -> Solution:
        """`free` is a part of the oldest state of which next to nothing is taken to be known."""
        Z = self._Z if free is None else _loosened(self._Z, free, np.ones(free.stop - free.start))
        return Solution((Z, Z @ (self.states[0] - self._mean)), terms)

    def correct(self, solution: Solution) -> None:
        step, states = solution.step, self.states + solution.step
        states[:, TURN] = so3.log(so3.exp(self.states[:, TURN]) @ so3.exp(step[:, TURN]))
        # The residuals are linear in the scale, not in its logarithm.
        factor = np.clip(1 + step[:, SCALE], 1 / LARGEST_RESCALING, LARGEST_RESCALING)
        states[:, SCALE] = np.clip(self.states[:, SCALE] + np.log(factor), -15, 15)
        self.states, self.P = states, solution.newest()

    def marginalise(self, solution: Solution) -> None:
        """The oldest moment leaves. `solution` is the last one, which has been applied."""
        sums, step = solution.sums[0], solution.step[:2].ravel()
        Z, G = sums[:, :-1].copy(), sums[:, -1] + sums[:, :-1] @ step
        Z[:SIZE, :SIZE] += self._Z
        G[:SIZE] += self._Z @ (self.states[0] - self._mean)
        root = np.linalg.cholesky(Z)
        self.stamps, self.states = self.stamps[1:], self.states[1:]
        self._mean = self.states[0] - cho_solve((root, True), G, check_finite=False)[SIZE:]
        self._Z = root[SIZE:, SIZE:] @ root[SIZE:, SIZE:].T

    def restart(self) -> None:
        """From the newest moment alone."""
        self.stamps, self.states = self.stamps[-1:], self.states[-1:]
        self._mean, self._Z = self.states[0].copy(), np.linalg.inv(self.P)

    def forget(self, part: slice, mean: np.ndarray, sigma: np.ndarray) -> None:
        """Begin again with this part of the state."""
        self._Z = _loosened(self._Z, part, sigma)
        self._mean[part] = self.states[:, part] = mean


def _loosened(Z: np.ndarray, part: slice, sigma: np.ndarray) -> np.ndarray:
    """With this part marginalised, and then known only to `sigma`."""
    Z = Z - Z[:, part] @ np.linalg.solve(Z[part, part], Z[part])
    Z[part], Z[:, part] = 0, 0
    Z[part, part] = np.diag(sigma**-2.0)
    return (Z + Z.T) / 2
