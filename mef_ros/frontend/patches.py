"""Finds points again: roughly from the previous image, then exactly against the patches cut at their birth.

Points are n×2, in pixels. A warp is 2×2, and takes an offset in a patch to one in the image.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from mef_ros.frontend.frame import GreyFrame
from mef_ros.native import matches, tracking

WIDE, NARROW = tracking.window(5), tracking.window(4.5)
STEPS = 8
LEAST_CORRELATION = 0.75
INDEPENDENT = 8  # measurements that a patch's pixels are worth
BEST_SIGMA = 0.07  # pixels: no patch is placed better, however sharp
UNNOTICED = 0.3  # pixels by which a good match may be off, so that less flow shows no motion


@dataclass(frozen=True, eq=False)
class Matches:
    slots: np.ndarray  # of the landmarks
    points: np.ndarray
    warps: np.ndarray
    weights: np.ndarray  # n×3: xx, xy and yy of the inverse covariance
    correlations: np.ndarray

    @classmethod
    def none(cls) -> Matches:
        return cls(np.zeros(0, int), np.zeros((0, 2)), np.zeros((0, 2, 2)), np.zeros((0, 3)), np.zeros(0))

    def __len__(self) -> int:
        return len(self.slots)

    def __getitem__(self, which: np.ndarray) -> Matches:
        which = which.nonzero()[0] if which.dtype == bool else which
        return Matches(*[each.take(which, 0) for each in vars(self).values()])

    def __add__(self, other: Matches) -> Matches:
        return Matches(*map(np.concatenate, zip(vars(self).values(), vars(other).values())))


def cut(frame: GreyFrame, points: np.ndarray) -> np.ndarray:
    return tracking.cut(frame.padded, points)


def follow(
    earlier: GreyFrame, later: GreyFrame, points: np.ndarray, guess: np.ndarray, warps: np.ndarray
) -> np.ndarray:
    """From coarse to fine. `warps` take offsets in the later image to the earlier one."""
    return tracking.follow(earlier.pyramid, later.pyramid, WIDE, points, warps, guess, STEPS)[0]


def align(
    frame: GreyFrame,
    slots: np.ndarray,
    patches: np.ndarray,
    guess: np.ndarray,
    warps: np.ndarray,
    slack: np.ndarray,
) -> tuple[Matches, np.ndarray]:
    """Of patches[slots], and which of them match. `slack` is the standard deviation of a warp's entries."""
    image, stiffness = frame.padded, 1 / (INDEPENDENT * slack**2)
    points, warps, fit = tracking.align(image, NARROW, patches, slots, guess, warps, stiffness, STEPS)
    points, warps = points.astype(float), warps.astype(float)
    weights, good = matches.judged(fit, warps, INDEPENDENT, BEST_SIGMA, LEAST_CORRELATION)
    return Matches(slots, points, warps, weights, fit[4]), good


def expected_weights(patches: np.ndarray) -> np.ndarray:
    """Of the views in which these patches were cut: their noise will be in every match."""
    tensor, warps = tracking.tensors(NARROW, patches), upright(len(patches))
    return matches.weights((INDEPENDENT * tensor / (2 + 0.03 * (tensor[0] + tensor[2]))).T, warps, BEST_SIGMA)


def upright(count: int) -> np.ndarray:
    return np.eye(2)[None].repeat(count, 0)


def floored(weights: np.ndarray, sigma: np.ndarray | float) -> np.ndarray:
    """(W⁻¹ + σ²)⁻¹"""
    (xx, xy, yy), floor = weights.T, sigma**2
    det = floor * np.maximum(xx * yy - xy * xy, 0)
    return (np.array([xx + det, xy, yy + det]) / (1 + floor * (xx + yy + det))).T
