"""The flow observation y = h(x) + ε with h = π(R z̄ + d·w), and the derivatives of its energy.

Vectors of the image plane and of space are stacked along the first axis, pixels along the rest.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mef_ros.filter import disparity_group as group
from mef_ros.filter.dense.belief import POSE
from mef_ros.filter.energy import Charbonnier

MIN_DEPTH_RATIO = 0.05  # keeps a point that lies behind the reference camera from dividing by zero
AXES = np.eye(2)[..., None]


@dataclass(frozen=True, eq=False)
class Observation:
    rays: np.ndarray  # z̄ = (x, y, 1), pixels of the newest image in normalised coordinates
    y: np.ndarray  # where the flow finds them in the reference image
    weight: np.ndarray  # Q⁻¹: a number for each pixel, or a 2×2 matrix

    def __getitem__(self, which: np.ndarray | slice) -> Observation:
        """Some pixels of a list."""
        return Observation(self.rays[:, which], self.y[:, which], self.weight[..., which])

    def weigh(self, vector: np.ndarray) -> np.ndarray:
        if self.weight.ndim < vector.ndim:
            return self.weight * vector
        return self.weight[:, 0] * vector[0] + self.weight[:, 1] * vector[1]


def rotate(R: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    return (R[:3, :3].astype(vectors.dtype) @ vectors.reshape(3, -1)).reshape(vectors.shape)


def dot(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return a[0] * b[0] + a[1] * b[1]


class Projection:
    """h and its first derivatives at one state."""

    def __init__(self, rays: np.ndarray, E: np.ndarray, d: np.ndarray) -> None:
        self.rays, self.E, self.d = rays, E, d
        self.w = E[:3, 3].astype(rays.dtype).reshape(3, *[1] * (rays.ndim - 1))
        q = rotate(E, rays)
        q += d * self.w
        self.zoom = 1 / np.maximum(q[2], MIN_DEPTH_RATIO)  # depth in the newest over that in the reference
        self.h = q[:2] * self.zoom

    @cached_property
    def parallax(self) -> np.ndarray:
        """∂h/∂d. It runs along the epipolar line and vanishes at the epipole."""
        return (self.w[:2] - self.h * self.w[2]) * self.zoom

    def lift(self, covector: np.ndarray) -> np.ndarray:
        """Pull a covector of the reference image back through π, into the newest camera's axes."""
        c = np.empty_like(self.rays)
        c[:2] = covector * self.zoom
        c[2] = -dot(c, self.h)
        return rotate(self.E.T, c)

    def pull(self, covector: np.ndarray) -> np.ndarray:
        """covectorᵀ · ∂h/∂E, six entries for each pixel."""
        c, (x, y) = self.lift(covector), self.rays[:2]
        pulled = np.empty((6, *c.shape[1:]), c.dtype)
        pulled[:3] = c * self.d
        pulled[3], pulled[4], pulled[5] = y * c[2] - c[1], c[0] - x * c[2], x * c[1] - y * c[0]
        return pulled


class DataTerm:
    """Σ φ(½‖y − h‖²_Q⁻¹) at one state, with its gradient G and its Gauss-Newton matrix H.

    H is arrow-shaped: a pixel touches E and its own disparity only. Blocks are computed when asked for.
    """

    rows: slice | np.ndarray = POSE  # of the motion's tangent, that the blocks named after E belong to

    def __init__(self, observation: Observation, E: np.ndarray, d: np.ndarray, phi: Charbonnier) -> None:
        self.observation, self.phi = observation, phi
        self.at = Projection(observation.rays, E, d)
        self.residual = observation.y - self.at.h
        weighted = observation.weigh(self.residual)
        self.misfit = dot(self.residual, weighted) / 2
        self.robust = phi.slope(self.misfit)
        self.force = -self.robust * weighted  # ∂φ/∂h
        self.J_d = self.at.parallax * group.slope(d)

    @cached_property
    def G_E(self) -> np.ndarray:
        """Each pixel's share."""
        return self._pull(self.force)

    @cached_property
    def G_d(self) -> np.ndarray:
        return dot(self.force, self.J_d)

    @cached_property
    def J_E(self) -> np.ndarray:
        """For a list of pixels: its rows for h's two axes."""
        return np.stack([self.at.pull(axis) for axis in AXES])

    @cached_property
    def H_EE(self) -> np.ndarray:
        """Summed over a list of pixels."""
        Q, J = self.robust * self.observation.weight, self.J_E
        weighted = Q * J if Q.ndim == 1 else Q[:, :1] * J[0] + Q[:, 1:] * J[1]
        return J[0] @ weighted[0].T + J[1] @ weighted[1].T

    @cached_property
    def H_Ed(self) -> np.ndarray:
        return self._pull(self._weighted_J_d)

    @cached_property
    def H_dd(self) -> np.ndarray:
        return dot(self._weighted_J_d, self.J_d)

    @cached_property
    def _weighted_J_d(self) -> np.ndarray:
        return self.robust * self.observation.weigh(self.J_d)

    def _pull(self, covector: np.ndarray) -> np.ndarray:
        """A list has J_E at hand anyway; for a map it would be large."""
        return dot(covector, self.J_E) if covector.ndim == 2 else self.at.pull(covector)
