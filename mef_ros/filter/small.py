"""For small arrays, on which NumPy's and SciPy's own spend ten times as long with their checks."""

import math

import numpy as np


def median(values: np.ndarray) -> float:
    ordered, count = np.sort(values, axis=None), values.size
    return float(ordered[(count - 1) // 2] + ordered[count // 2]) / 2 if count else math.nan


def length(vector: np.ndarray) -> float:
    return math.hypot(*vector.tolist())


def by_halves(way: float, turn: float) -> np.ndarray:
    """One for each entry of a twist."""
    return np.array([way, way, way, turn, turn, turn])


def block_diagonal(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    both = np.zeros((len(first) + len(second),) * 2)
    both[: len(first), : len(first)], both[len(first) :, len(first) :] = first, second
    return both


def cross(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.array([a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]])


def is_covariance(P: np.ndarray) -> bool:
    """Symmetric and positive semi-definite, to the rounding of a message."""
    rounding = 1e-6 * np.abs(P).max()
    return bool(np.abs(P - P.T).max() <= rounding and np.linalg.eigvalsh(P)[0] >= -rounding)
