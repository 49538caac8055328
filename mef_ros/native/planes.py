"""Small matrices applied to every pixel of a stack of planes. The loops are in planes.c."""

import math

import numpy as np

from mef_ros.native import kernels
from mef_ros.native.structs import MOST_ROWS


def mix(A: np.ndarray, planes: np.ndarray) -> np.ndarray:
    """A · planes: the matrix applied at every pixel."""
    if planes.dtype != np.float32 or len(planes) > MOST_ROWS:
        return np.tensordot(A, planes, 1)
    return kernels.mix(A, flat(planes)).reshape(len(A), *planes.shape[1:])


def quadratic_form(A: np.ndarray, planes: np.ndarray) -> np.ndarray:
    """planesᵀ · A · planes at every pixel, for a positive semi-definite A."""
    if planes.dtype != np.float32 or len(planes) > MOST_ROWS:
        return np.maximum((mix(A, planes) * planes).sum(0), 0)
    out = kernels.quadratic_form(np.tril(A) + np.tril(A, -1), flat(planes))
    return np.maximum(out, 0, out=out).reshape(planes.shape[1:])


def gather(planes: np.ndarray, index: np.ndarray, gain: np.ndarray) -> np.ndarray:
    """Each plane read at a map of flat indices, times a map of gains."""
    return kernels.gather(index.ravel(), gain.ravel(), flat(planes)).reshape(planes.shape)


def flat(planes: np.ndarray) -> np.ndarray:
    """Each as one row."""
    return planes.reshape(len(planes), math.prod(planes.shape[1:]))
