"""The loops over pixels that NumPy is too slow for, in C. Each is tested against its plain formula."""

from __future__ import annotations

import numpy as np

from mef_ros.native.library import call, floats

MOST_ROWS = 16  # as in planes.c


def align_patches(
    image: np.ndarray, gradients: np.ndarray, where: np.ndarray, centres: np.ndarray, radius: int, steps: int
) -> np.ndarray:
    """Seven rows: each patch's offset (2), structure tensor (3), squared residual and correlation.

    `centres` are flat indices at least `radius` inside the image; `gradients` is the reference's.
    """
    (height, width), out = image.shape, np.empty((len(centres), 7), np.float32)
    where, centres = floats(where), centres.astype(np.int32)
    call("align_patches", width, height, image, gradients, where, len(centres), centres, radius, steps, out)
    return out.T.astype(float)


def mix(A: np.ndarray, planes: np.ndarray) -> np.ndarray:
    """A · planes: the matrix applied at every pixel."""
    if planes.dtype != np.float32 or len(planes) > MOST_ROWS:
        return np.tensordot(A, planes, 1)
    out = np.empty((len(A), *planes.shape[1:]), np.float32)
    call("mix", len(A), len(planes), planes[0].size, floats(A), floats(planes), out)
    return out


def quadratic_form(A: np.ndarray, planes: np.ndarray) -> np.ndarray:
    """planesᵀ · A · planes at every pixel, for a positive semi-definite A."""
    if planes.dtype != np.float32 or len(planes) > MOST_ROWS:
        return np.maximum((mix(A, planes) * planes).sum(0), 0)
    out, lower = np.empty(planes.shape[1:], np.float32), np.tril(A) + np.tril(A, -1)
    call("quadratic_form", len(planes), out.size, floats(lower), floats(planes), out)
    return np.maximum(out, 0, out=out)


def gather(planes: np.ndarray, index: np.ndarray, gain: np.ndarray) -> np.ndarray:
    """Each plane read at a map of flat indices, times a map of gains."""
    out, index = np.empty(planes.shape, np.float32), np.ascontiguousarray(index, np.int32)
    call("gather", len(planes), index.size, index, floats(gain), floats(planes), out)
    return out


def correct_map(constants: np.ndarray, *maps: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The new d, p and K from rays, y, weight, d, p and K. correction.c lays out the constants."""
    d, p, K = (np.empty(old.shape, np.float32) for old in maps[-3:])
    call("correct_map", d.size, floats(constants), *[floats(each) for each in maps], d, p, K)
    return d, p, K
