"""The dense filter's steps, each in one pass. The loops are in fusion.c and correction.c."""

from __future__ import annotations

from collections.abc import Sequence

import cv2
import numpy as np

from mef_ros.native import kernels
from mef_ros.native.planes import flat
from mef_ros.native.structs import RIM

Numbers = Sequence[float] | np.ndarray  # in the order of a struct's fields


def propagated(
    model: Numbers, geometry: Numbers, d: np.ndarray, p: np.ndarray, guess: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """d and p of a map without K, in the next camera."""
    padded = cv2.copyMakeBorder(d, *[RIM] * 4, cv2.BORDER_REPLICATE)
    return kernels.propagate_map(model, geometry, padded, p, guess)


def fused(
    model: Numbers, geometry: Numbers, noise: Numbers, *maps: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """d and p of a map without K, from what is usable, six maps of a match, and the prior's d and p."""
    return kernels.fuse_map(model, geometry, noise, *maps)


def corrected(model: Numbers, *maps: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """d, p and K, from rays, y, weight, d, p and K."""
    rays, y, weight, d, p, K = maps
    new = kernels.correct_map(model, flat(rays), flat(y), weight.ravel(), d.ravel(), p.ravel(), flat(K))
    return new[0].reshape(d.shape), new[1].reshape(d.shape), new[2].reshape(K.shape)
