"""An IMU's rotation and time shift from no guess: it must turn as the camera does."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares

from mef_ros.errors import InputError
from mef_ros.filter import so3
from mef_ros.native.inertial import integrate

SEARCHED, STEP = 2.0, 0.01  # seconds of shift either way, and between two that are tried
FEWEST = 10  # spans
CORRELATED = 2.0  # the errors of neighbouring spans are alike, so a fit is this much worse than it seems
ENOUGH = math.radians(1), 0.005  # twice the standard deviation of the rotation and of the shift
UNEXPLAINED = 0.3  # the share of the camera's turning that a right gyro does not leave
NO_TURNS = "the motion does not suffice: turn the camera briskly about two axes or more, for some 20 s"


@dataclass(frozen=True, eq=False)
class Alignment:
    R: np.ndarray  # from the IMU's axes into the camera's
    shift: float  # the IMU's stamp of a moment is the image's plus this
    R_sigma: float  # radians, about the worst axis
    shift_sigma: float


def rotation_between(ours: np.ndarray, theirs: np.ndarray) -> tuple[np.ndarray, float]:
    """R with ours ≈ R·theirs + bias, for n×3 rates; and its error about the worst axis."""
    if len(ours) < 4:
        return np.eye(3), math.inf
    ours, theirs = ours - ours.mean(0), theirs - theirs.mean(0)
    R = so3.nearest(ours.T @ theirs)
    noise = np.square(ours - theirs @ R.T).sum() / (3 * len(ours) - 6)
    lever = np.linalg.eigvalsh(ours.T @ theirs @ R.T)[:2].sum()
    return R, CORRELATED * math.sqrt(noise / lever) if lever > 0 else math.inf


def align(spans: np.ndarray, turns: np.ndarray, samples: np.ndarray) -> Alignment:
    """From the camera's rotations over n×2 spans of time, and rows of stamp, gyro and accelerometer.

    Raises InputError, with the cause, unless both figures are well determined.
    """
    samples = samples[np.isfinite(samples).all(1)]
    if len(spans) < FEWEST or len(samples) < FEWEST:
        raise InputError(f"too few frames were tracked while the IMU ran; {NO_TURNS.partition(': ')[2]}")
    rates = so3.log(turns) / np.diff(spans)
    shift = min(np.arange(-SEARCHED, SEARCHED, STEP), key=_misfit_by_shift(spans, rates, samples))
    inside = (spans[:, 0] + shift >= samples[0, 0]) & (spans[:, 1] + shift <= samples[-1, 0])
    if inside.sum() < FEWEST:
        raise InputError(
            f"the IMU's samples do not cover the images, or are over {SEARCHED:g} s off their clock"
        )
    spans, turns, rates = spans[inside], turns[inside], rates[inside]
    felt = _mean_rates(spans + shift, samples)
    start = _checked_rotation(rates, felt)

    def residuals(x: np.ndarray) -> np.ndarray:
        """x: a turn on the left of `start`, the shift and the gyro's bias."""
        R, biases = so3.exp(x[:3]) @ start, np.tile([*x[4:], 0, 0, 0], (len(spans), 1))
        own = integrate(samples, spans[:, 0] + x[3], spans[:, 1] + x[3], biases)["R"]
        return so3.log(so3.inverse(turns) @ R @ own @ R.T).ravel()

    x = np.array([0, 0, 0, shift, *(felt - rates @ start).mean(0)])
    for _ in range(2):  # the second with a scale of the residuals that the first has shown
        scale = 1.5 * float(np.median(np.abs(residuals(x)))) + 1e-9
        fit = least_squares(residuals, x, loss="soft_l1", f_scale=scale, x_scale=1e-2)
        x = fit.x
    P = (CORRELATED * scale) ** 2 * np.linalg.inv(fit.jac.T @ fit.jac + 1e-12 * np.eye(7))
    sigmas = math.sqrt(np.linalg.eigvalsh(P[:3, :3])[-1]), math.sqrt(P[3, 3])
    if not (2 * np.array(sigmas) <= ENOUGH).all():
        known = f"the rotation is known only to {min(math.degrees(2 * sigmas[0]), 180):.1f}°"
        raise InputError(f"{NO_TURNS}; {known}, and the time shift to {min(2e3 * sigmas[1], 1e3):.0f} ms")
    return Alignment(so3.exp(x[:3]) @ start, float(x[3]), *sigmas)


def _mean_rates(spans: np.ndarray, samples: np.ndarray) -> np.ndarray:
    return _between(spans, samples[:, 0], _angles(samples))


def _angles(samples: np.ndarray) -> np.ndarray:
    areas = np.diff(samples[:, :1], axis=0) * (samples[1:, 1:4] + samples[:-1, 1:4]) / 2
    return np.vstack([np.zeros(3), areas.cumsum(0)])


def _between(spans: np.ndarray, times: np.ndarray, angles: np.ndarray) -> np.ndarray:
    return np.column_stack([np.diff(np.interp(spans, times, axis)) for axis in angles.T]) / np.diff(spans)


def _misfit_by_shift(spans: np.ndarray, rates: np.ndarray, samples: np.ndarray) -> Callable[[float], float]:
    """Under any linear map, so that a wrong unit or a mirrored axis cannot hide the shift."""
    angles = _angles(samples)

    def misfit(shift: float) -> float:
        felt = np.column_stack([_between(spans + shift, samples[:, 0], angles), np.ones(len(spans))])
        return float(np.abs(rates - felt @ np.linalg.lstsq(felt, rates, rcond=None)[0]).sum())

    return misfit


def _checked_rotation(rates: np.ndarray, felt: np.ndarray) -> np.ndarray:
    ours, theirs = rates - rates.mean(0), felt - felt.mean(0)
    gain = float(np.linalg.norm(theirs) / (np.linalg.norm(ours) + 1e-12))
    (R, _), (mirrored, _) = rotation_between(ours, theirs), rotation_between(ours, -theirs)
    left, if_mirrored = (
        float(np.linalg.norm(ours - theirs @ M.T / (gain + 1e-12)) / (np.linalg.norm(ours) + 1e-12))
        for M in (R, -mirrored)
    )
    if min(left, if_mirrored) > UNEXPLAINED:
        raise InputError(
            f"the gyro does not turn as the camera does, at any shift up to {SEARCHED:g} s, or {NO_TURNS}"
        )
    if abs(math.log(gain)) > UNEXPLAINED:
        raise InputError(f"the gyro turns {gain:.3g} times as far as the camera: is it in rad/s?")
    if if_mirrored < left / 2:
        raise InputError("the gyro's axes are left-handed: one has the wrong sign, or two are swapped")
    return R
