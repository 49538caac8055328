"""The disparity group (0, 1)ⁿ of the paper's Definition 1. All operations act on each entry."""

import numpy as np

IDENTITY = 0.5
LIMITS = (0.002, 0.95)


def product(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    return x * y / (1 - x - y + 2 * x * y)


def inverse(x: np.ndarray) -> np.ndarray:
    return 1 - x


def exp(s: np.ndarray) -> np.ndarray:
    return 0.5 + 0.5 * np.tanh(2 * s)  # 1 / (1 + e^(−4s)), which could overflow


def log(d: np.ndarray) -> np.ndarray:
    return np.log(d / (1 - d)) / 4


def slope(d: np.ndarray) -> np.ndarray:
    """The derivative of d ∘ Exp(s) at s = 0: turns a tangent into a change of disparity."""
    return 4 * d * (1 - d)


def clip(d: np.ndarray) -> np.ndarray:
    """Keep clear of both ends, where the slope vanishes and no observation could move d again."""
    return np.clip(d, *LIMITS)
