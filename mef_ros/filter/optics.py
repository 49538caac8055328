"""What a calibration leaves open and the window learns: distortion, a rolling shutter, the focal length."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.linalg import block_diag

from mef_ros.filter.grid import Grid
from mef_ros.filter.small import length

READOUT, FOCAL, RADIAL = 0, 1, slice(2, 5)  # seconds per unit of y; an error as a share; k₁, k₂ and k₃
# Then follows the principal point's error, as the tilt that is left of it once a turn has taken up the shift.
# So the keyframes that are held stay right when it changes.
# Each column is a way for k₁, k₂, k₃ to be wrong. The last two ripple across the image, and so stay small.
RIPPLES = np.array([[1, -1.5, 3], [0, 1.5, -7.5], [0, 0, 5]])
OVERCOUNTED = 4  # views share their errors, so they say this much less about the optics than they claim
TREMOR = 0.1, 0.1  # of the turning about its mean between two frames: rad/s, and a share of that mean


def displacement(optics: np.ndarray, rate: np.ndarray, z: np.ndarray, d: np.ndarray | float) -> np.ndarray:
    """How far from an ideal camera's z a point of disparity d appears, while the camera moves at `rate`."""
    (readout, focal, k1, k2, k3, tx, ty), (x, y) = optics.tolist(), z[:2]
    right, down, forward = (readout * rate[:3]).tolist()
    pitch, yaw, roll = (readout * rate[3:6] + rate[6:]).tolist()
    nearing = d * forward + pitch * y - yaw * x
    shear = np.array([x * nearing - d * right - yaw + roll * y, y * nearing - d * down + pitch - roll * x])
    rr = x * x + y * y
    size = focal + rr * (k1 + rr * (k2 + rr * k3)) + tx * x + ty * y
    return size * z[:2] + y * shear


def lens_error(optics: np.ndarray, grid: Grid, radius: float = math.inf) -> float:
    """The distortion that the calibration has left, as a share: its root mean square over the image."""
    error = optics[RADIAL] @ _radial_terms(grid, radius)
    return math.sqrt(error @ error / len(error))


@lru_cache(4)
def _radial_terms(grid: Grid, radius: float) -> np.ndarray:
    """r², r⁴ and r⁶ of some pixels."""
    x, y = (axis[::32, ::32] for axis in grid.axes)
    rr = (x * x + y * y).ravel().astype(float)
    return rr[rr <= max(radius**2, rr.min())] ** np.arange(1, 4)[:, None]


@dataclass(frozen=True, eq=False)
class Optics:
    """What the keyframes so far have said of them."""

    mean: np.ndarray
    Z: np.ndarray

    @classmethod
    def of(cls, lens_sigma: float, readout_sigma: float, grid: Grid) -> Optics:
        """A calibration that leaves some distortion has its focal length off by about as much.

        A principal point in the very middle has been assumed. One that was measured is better left alone.
        """
        rim = float(sum(np.square(axis).max() for axis in grid.axes))
        radial = RIPPLES / rim ** np.array([[0, 1, 1], [0, 2, 2], [0, 3, 3]])
        assumed = (np.abs(grid.K[:2, 2] - [(grid.width - 1) / 2, (grid.height - 1) / 2]) <= 1).all()
        lens = block_diag(1, radial, (1 if assumed else 1e-5) * np.eye(2))
        # Zero would make Z singular.
        readout = np.array([[readout_sigma * grid.focal / grid.height + 1e-7]])
        root = block_diag(readout, (lens_sigma + 1e-7) * lens)
        inverse = np.linalg.inv(root)
        return cls(np.zeros(len(root)), OVERCOUNTED * inverse.T @ inverse)

    def skew_sigma(self, rate: np.ndarray) -> float:
        """Of the turn during a readout that the mean rate between frames leaves unexplained."""
        readout = math.sqrt(self.mean[READOUT] ** 2 + 1 / self.Z[READOUT, READOUT])
        return readout * (TREMOR[0] + TREMOR[1] * length(rate[3:6]))

    def learnt(self, at: np.ndarray, H: np.ndarray, descent: np.ndarray) -> Optics:
        """With one more quadratic energy, which has this H and −G at those optics."""
        Z = self.Z + H
        return Optics(at + np.linalg.solve(Z, descent + self.Z @ (self.mean - at)), Z)
