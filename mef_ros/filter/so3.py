"""Rotations, many at a time: vectors are …×3 and matrices …×3×3."""

import numpy as np

_GENERATORS = -np.cross(np.eye(3)[:, None], np.eye(3)).reshape(3, 9)


def skew(a: np.ndarray) -> np.ndarray:
    return (a @ _GENERATORS).reshape(*a.shape, 3)


def exp(turn: np.ndarray) -> np.ndarray:
    W, angle = skew(turn), np.sqrt((turn * turn).sum(-1))[..., None, None] + 1e-30
    return np.eye(3) + np.sin(angle) / angle * W + 2 * (np.sin(angle / 2) / angle) ** 2 * (W @ W)


def log(R: np.ndarray) -> np.ndarray:
    """Of less than half a turn."""
    axis = R.reshape(*R.shape[:-2], 9) @ _GENERATORS.T / 2
    sine, cosine = (
        np.sqrt((axis * axis).sum(-1)) + 1e-30,
        (R[..., 0, 0] + R[..., 1, 1] + R[..., 2, 2] - 1) / 2,
    )
    return axis * (np.arctan2(sine, cosine) / sine)[..., None]


def inverse(R: np.ndarray) -> np.ndarray:
    return R.swapaxes(-1, -2)


def apply(R: np.ndarray, vector: np.ndarray) -> np.ndarray:
    return (R @ vector[..., None])[..., 0]


def nearest(matrix: np.ndarray) -> np.ndarray:
    """The rotation that is closest to a 3×3 matrix."""
    U, _, Vt = np.linalg.svd(matrix)
    return U * [1, 1, np.linalg.det(U @ Vt)] @ Vt
