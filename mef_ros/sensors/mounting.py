"""A mounting as a user gives it."""

from __future__ import annotations

import numpy as np

from mef_ros.errors import InputError
from mef_ros.filter import se3

T_BODY_OPTICAL = se3.compose(np.array([[0.0, 0, 1], [-1, 0, 0], [0, -1, 0]]), np.zeros(3))


def level_axes(up: np.ndarray) -> np.ndarray:
    """From optical axes into ones with z `up`, and x along the view or, straight down, the image's top."""
    left = np.cross(up, [0, 0, 1] if abs(up[2]) < 0.95 else [0, -1, 0])
    left /= np.linalg.norm(left)
    return np.array([np.cross(left, up), left, up])


def rigid(matrix: object, name: str = "the mounting") -> np.ndarray:
    """A user's 4×4 pose, checked, and rid of its rounding."""
    try:
        T = np.array(matrix, float)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{name} must be a 4×4 matrix of numbers: {error}") from error
    if T.shape != (4, 4) or not np.isfinite(T).all():
        raise InputError(f"{name} must be a finite 4×4 matrix, not of shape {T.shape}")
    R = T[:3, :3]
    if np.abs(R).max() > 2 or not np.allclose(R @ R.T, np.eye(3), atol=0.02) or np.linalg.det(R) < 0:
        raise InputError(f"{name}'s upper left 3×3 is not a rotation")
    if not np.allclose(T[3], [0, 0, 0, 1], atol=1e-3):
        raise InputError(f"{name}'s last row is not 0 0 0 1: is it transposed?")
    return se3.normalized(T)
