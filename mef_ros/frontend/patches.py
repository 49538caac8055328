"""Finds points again: roughly from the previous image, then exactly against the patches cut at their birth.

Points are n×2, in pixels. A warp is 2×2, and takes an offset in a patch to one in the image.
"""

from __future__ import annotations

from dataclasses import dataclass, fields

import numpy as np

from mef_ros.frontend.frame import Frame
from mef_ros.native import tracking

WIDE, NARROW = tracking.window(5), tracking.window(4.5)
LEVELS, STEPS = 5, 8
LEAST_CORRELATION = 0.75
INDEPENDENT = 8  # measurements that a patch's pixels are worth
BEST_SIGMA = 0.07  # pixels: no patch is placed better, however sharp


@dataclass(frozen=True, eq=False)
class Matches:
    ids: np.ndarray  # of the anchors
    points: np.ndarray
    warps: np.ndarray
    weights: np.ndarray  # n×3: xx, xy and yy of the inverse covariance
    correlations: np.ndarray

    @classmethod
    def none(cls) -> Matches:
        return cls(np.zeros(0, int), np.zeros((0, 2)), np.zeros((0, 2, 2)), np.zeros((0, 3)), np.zeros(0))

    def __len__(self) -> int:
        return len(self.ids)

    def __getitem__(self, which: np.ndarray) -> Matches:
        return Matches(*(getattr(self, field.name)[which] for field in fields(self)))

    def __add__(self, other: Matches) -> Matches:
        return Matches(*(np.concatenate([getattr(m, f.name) for m in (self, other)]) for f in fields(self)))


def cut(frame: Frame, points: np.ndarray) -> np.ndarray:
    return tracking.cut(frame.pyramid[0], points)


def follow(
    earlier: Frame, later: Frame, points: np.ndarray, guess: np.ndarray, warps: np.ndarray
) -> np.ndarray:
    """From coarse to fine. `warps` take offsets in the later image to the earlier one."""
    at = guess
    for level in reversed(range(min(len(later.pyramid), LEVELS))):
        images, size = (earlier.pyramid[level], later.pyramid[level]), 2**level
        at, correlation = tracking.follow(*images, WIDE, points / size, warps, at / size, STEPS)
        at *= size
    # A coarse patch goes with whatever fills most of it, so a good guess may know better.
    again = np.flatnonzero(correlation < 0.9)
    from_guess, direct = tracking.follow(*images, WIDE, points[again], warps[again], guess[again], STEPS)
    better = direct > correlation[again]
    at[again[better]] = from_guess[better]
    return at


def align(
    frame: Frame,
    ids: np.ndarray,
    patches: np.ndarray,
    guess: np.ndarray,
    warps: np.ndarray,
    slack: np.ndarray,
) -> Matches:
    """Those that match. `slack` is the standard deviation of each warp's entries."""
    stiffness = 1 / (INDEPENDENT * slack**2)
    points, warps, fit = tracking.align(frame.pyramid[0], NARROW, patches, guess, warps, stiffness, STEPS)
    weights = _weights(fit[:3] / (fit[3] + 1), warps)
    good = (fit[4] > LEAST_CORRELATION) & np.isfinite(weights.sum(1) + points.sum(1))
    return Matches(ids, points, warps, weights, fit[4])[good]


def expected_weights(frame: Frame, patches: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Of the views in which these patches were cut: their noise will be in every match."""
    warps, stiffness = np.tile(np.eye(2), (len(points), 1, 1)), np.full(len(points), 1e3)
    tensor = tracking.align(frame.pyramid[0], NARROW, patches, points, warps, stiffness, 1)[2][:3]
    return _weights(tensor / (2 + 0.03 * (tensor[0] + tensor[2])), warps)


def _weights(information: np.ndarray, warps: np.ndarray) -> np.ndarray:
    """From the patch's axes into the image's, and no better than the floor."""
    (xx, xy, yy), (a, b, c, d) = INDEPENDENT * information, inverted(warps).reshape(-1, 4).T
    xx, xy, yy = (
        a * a * xx + 2 * a * c * xy + c * c * yy,
        a * b * xx + (a * d + b * c) * xy + c * d * yy,
        b * b * xx + 2 * b * d * xy + d * d * yy,
    )
    # Noise gives an edge some gradient along itself, which places nothing.
    half, gap = (xx + yy) / 2, np.hypot((xx - yy) / 2, xy) + 1e-9
    strong, weak = half + gap, half - gap
    kept = np.maximum(weak - 0.01 * strong, 1e-4 * strong)
    mean, share = (strong + kept) / 2, (strong - kept) / (2 * gap)
    xx, xy, yy = mean + share * (xx - half), share * xy, mean + share * (yy - half)
    return floored(np.column_stack([xx, xy, yy]), BEST_SIGMA)


def floored(weights: np.ndarray, sigma: np.ndarray | float) -> np.ndarray:
    """(W⁻¹ + σ²)⁻¹"""
    (xx, xy, yy), floor = weights.T, sigma**2
    det = floor * np.maximum(xx * yy - xy * xy, 0)
    return (np.array([xx + det, xy, yy + det]) / (1 + floor * (xx + yy + det))).T


def inverted(warps: np.ndarray) -> np.ndarray:
    a, b, c, d = warps.reshape(-1, 4).T
    return (np.array([d, -b, -c, a]) / np.maximum(a * d - b * c, 1e-3)).T.reshape(-1, 2, 2)


def distortion(warps: np.ndarray) -> np.ndarray:
    """The logarithm of the most that each warp stretches or squeezes."""
    a, b, c, d = warps.reshape(-1, 4).T
    similar, rest = np.hypot(a + d, b - c) / 2, np.hypot(a - d, b + c) / 2
    return np.log(np.maximum(similar + rest, 1 / np.maximum(similar - rest, 1e-3)))
