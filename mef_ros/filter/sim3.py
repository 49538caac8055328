"""Similarities, many at a time, as …×4×4 matrices [s·R t]. A step is (translation, rotation, log s)."""

import numpy as np

from mef_ros.filter import so3


def scale(S: np.ndarray) -> np.ndarray:
    return np.sqrt((S[..., 0, :3] ** 2).sum(-1))


def rotation(S: np.ndarray) -> np.ndarray:
    return S[..., :3, :3] / scale(S)[..., None, None]


def compose(R: np.ndarray, translation: np.ndarray, s: np.ndarray | float = 1.0) -> np.ndarray:
    S = np.zeros((*R.shape[:-2], 4, 4))
    S[..., :3, :3], S[..., :3, 3], S[..., 3, 3] = R * np.asarray(s)[..., None, None], translation, 1
    return S


def with_scale(S: np.ndarray, s: np.ndarray | float = 1.0) -> np.ndarray:
    """The same place and attitude, with another unit."""
    return compose(rotation(S), S[..., :3, 3], s)


def moved(S: np.ndarray, step: np.ndarray) -> np.ndarray:
    """Along its own axes, and in its own unit."""
    return S @ compose(so3.exp(step[..., 3:6]), step[..., :3], np.exp(step[..., 6]))


def offset(start: np.ndarray, end: np.ndarray) -> np.ndarray:
    """The step by which one is `moved` to the other."""
    S = np.linalg.inv(start) @ end
    return np.concatenate([S[..., :3, 3], so3.log(rotation(S)), np.log(scale(S))[..., None]], axis=-1)


def adjoint(S: np.ndarray) -> np.ndarray:
    """Takes a small step after S to the same step before it."""
    A, R, t = np.zeros((*S.shape[:-2], 7, 7)), rotation(S), S[..., :3, 3]
    A[..., :3, :3], A[..., :3, 3:6], A[..., :3, 6] = S[..., :3, :3], so3.skew(t) @ R, -t
    A[..., 3:6, 3:6], A[..., 6, 6] = R, 1
    return A


def carried(P: np.ndarray, S: np.ndarray) -> np.ndarray:
    """The covariance of a step after S, as that of the step before it."""
    A = adjoint(S)
    return A @ P @ A.swapaxes(-1, -2)
