"""What holds between two clones whatever the sensors say: the paper's v̇ = 0, and that the rest drifts."""

from __future__ import annotations

import numpy as np

from mef_ros.filter import so3
from mef_ros.filter.chain import (
    CALIBRATION,
    GRAVITY,
    JITTER,
    SCALE,
    SIZE,
    TURN,
    UNKNOWN,
    VELOCITY,
    WAY,
    Chain,
    Links,
    Term,
)
from mef_ros.sensors.camera import VisualMotion
from mef_ros.sensors.imu import G, ImuSensor

DEPTH = 4.0  # metres: the first guess at the scene's
# Standard deviations of the biases, the misalignment, the lag, the wheels' gain and the height: at first,
# and per √s.
CALIBRATED = np.repeat([0.05, 0.15, 0.02, 0.02, 0.015, 10 * UNKNOWN], [3, 3, 3, 1, 1, 1])
WALKS = np.repeat([5e-5, 3e-3, 2e-5, 2e-5, 2e-4, 1e-3], [3, 3, 3, 1, 1, 1])
G_SIGMA = 0.05  # m/s², anywhere on Earth
TILTING = 1e-4  # rad/√s
# So loose that they only hold what no sensor says anything about.
ACCELERATION = 30.0  # scene depths per second²
TURNING = 5.0  # rad/s


def first_state(stamp: float, typical: float, scale: tuple[float, float] | None) -> Chain:
    """`scale` is its logarithm and standard deviation, if they are known."""
    mean, sigmas = np.zeros(SIZE), np.ones(SIZE)
    mean[GRAVITY], sigmas[GRAVITY] = (0, G, 0), G
    mean[SCALE], sigmas[SCALE] = scale or (np.log(DEPTH * typical), UNKNOWN)
    sigmas[JITTER] = 1e-3 * np.repeat([1 / typical, 1], 3)
    sigmas[VELOCITY], sigmas[CALIBRATION] = ACCELERATION / typical, CALIBRATED
    return Chain(stamp, mean, sigmas)


def forget(chain: Chain, part: slice) -> None:
    """This part of the calibration is as unknown as at first."""
    chain.forget(part, 0, CALIBRATED[part.start - CALIBRATION.start : part.stop - CALIBRATION.start])


def guess(chain: Chain, stamp: float, seen: VisualMotion, imu: ImuSensor | None) -> np.ndarray:
    """The next state, to linearise at."""
    state, seconds = chain.states[-1].copy(), stamp - chain.stamps[-1]
    state[JITTER], state[TURN], state[WAY] = 0, 0, seconds * state[VELOCITY]
    if seen.valid[-1]:
        state[TURN], state[WAY], state[VELOCITY] = (
            seen.turn[-1],
            seen.way[-1],
            seen.way[-1] @ seen.R[-1] / seconds,
        )
    elif imu and np.isfinite(imu.unsampled(link := chain.ahead([chain.stamps[-1]], [stamp]))[0]):
        R, (state[WAY],), (state[VELOCITY],) = imu.predict(link)
        state[TURN] = so3.log(R[0])
    state[GRAVITY] = state[GRAVITY] @ so3.exp(state[TURN])
    return state


def motion(links: Links, typical: float) -> Term:
    earlier, later, R, dt = links.earlier, links.later, links.R, links.seconds
    v, g = later[:, VELOCITY], later[:, GRAVITY]
    length = np.linalg.norm(g, axis=1, keepdims=True)
    term = Term.of(
        later[:, WAY] - dt * earlier[:, VELOCITY],
        later[:, TURN],
        so3.apply(R, v) - earlier[:, VELOCITY],
        so3.apply(R, g) - earlier[:, GRAVITY],
        length - G,
    )
    term.later[:, :6, :6], term.earlier[:, :3, VELOCITY] = np.eye(6), -dt[..., None] * np.eye(3)
    for rows, part in (slice(6, 9), VELOCITY), (slice(9, 12), GRAVITY):
        term.later[:, rows, part], term.earlier[:, rows, part] = R, -np.eye(3)
        term.later[:, rows, TURN] = -R @ so3.skew(later[:, part])
    term.later[:, 12, GRAVITY] = g / length
    push = ACCELERATION / typical * dt
    sigmas = np.hstack([push * dt, TURNING * dt, push, G * TILTING * np.sqrt(dt), np.full_like(dt, G_SIGMA)])
    return term.weighted(np.repeat(1 / sigmas, [3, 3, 3, 3, 1], axis=1))


def drift(
    links: Links, bias_walks: np.ndarray | None, rescaling: np.ndarray, scales: np.ndarray, sigmas: np.ndarray
) -> Term:
    """Of the calibration, and of the unit by `rescaling`. `scales` are known from elsewhere, to `sigmas`."""
    part, later = slice(CALIBRATION.start, SIZE), links.later
    term = Term.of(later[:, part] - links.earlier[:, part], later[:, SCALE, None] - scales[:, None])
    same = np.eye(SIZE - part.start)
    term.later[:, :-1, part], term.earlier[:, :-1, part], term.later[:, -1, SCALE] = same, -same, 1
    walks = WALKS if bias_walks is None else np.concatenate([np.repeat(bias_walks, 3), WALKS[6:]])
    return term.weighted(1 / np.column_stack([walks * np.sqrt(links.seconds), rescaling, sigmas]))
