"""How noisy samples look. Those that were filled in between a slower sensor's look far smoother than it is.

Drivers do that to send an accelerometer at the gyro's rate, by repeating its values or along straight lines.
"""

import numpy as np

EXACT = 1e-3  # as a share: rounding stays below it, and noise does not
FEWEST = 5  # samples of the sensor's own, to tell their rate
DENSEST = 1.5  # samples to a corner: with fewer, any three bends span all of space


def roughness(values: np.ndarray, period: float) -> float:
    """The density of a white noise with such second differences."""
    if len(values) < 3:
        return 0.0
    return float(np.abs(np.diff(values, 2, axis=0)).mean() * np.sqrt(period * np.pi / 12))


def at_own_rate(stamps: np.ndarray, values: np.ndarray, period: float) -> tuple[float, float]:
    """The roughness and the period of the samples that the sensor itself has taken."""
    changed = np.count_nonzero(np.diff(values, axis=0), axis=1) > 0
    if (stride := _stride(changed)) > 1:
        return roughness(values[1:][changed], stride * period), stride * period
    if (stride := _stride(_corners(stamps, values))) >= DENSEST:
        # A corner's bend is shared among so many samples, and each step is so many times shorter.
        return stride**2 * roughness(values, stride * period), stride * period
    return roughness(values, period), period


def _corners(stamps: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Where the line through the samples bends in a way that the two bends before it do not span.

    A corner bends it at two samples, in one direction.
    """
    if len(values) < FEWEST:
        return np.zeros(0, bool)
    bends = np.diff(np.diff(values, axis=0) / np.diff(stamps)[:, None], axis=0)
    bends = _directions(bends, np.abs(bends).mean())
    normals = _directions(np.cross(bends[:-1], bends[1:]), 1)
    in_line = bends[1:-1].any(1) & ~normals[1:].any(1)
    in_plane = normals[:-1].any(1) & (np.abs(np.einsum("ij,ij->i", normals[:-1], bends[2:])) < EXACT)
    return bends[2:].any(1) & ~in_line & ~in_plane


def _directions(vectors: np.ndarray, usual: float) -> np.ndarray:
    """Zero for those that are but rounding beside the usual length."""
    lengths = np.linalg.norm(vectors, axis=1, keepdims=True)
    return vectors / np.where(lengths > EXACT * usual, lengths, np.inf)


def _stride(own: np.ndarray) -> float:
    """Samples to each of these, if they come as regularly as a sensor's. A simulator's steps do not."""
    (places,) = np.nonzero(own)
    if len(places) < FEWEST:
        return 1.0
    stride, gaps = (places[-1] - places[0]) / (len(places) - 1), np.diff(places, prepend=0, append=len(own))
    return float(stride) if gaps.max() < 2 * stride + 1 else 1.0
