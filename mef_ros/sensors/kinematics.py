"""What holds between two moments whatever the sensors say: the paper's v̇ = 0, and that the rest drifts."""

from __future__ import annotations

import numpy as np

from mef_ros.filter import so3
from mef_ros.filter.chain import GRAVITY, GYRO_BIAS, SCALE, SIZE, TURN, VELOCITY, WAY, Links, Term

G = 9.81  # m/s²,
G_SIGMA = 0.05  # anywhere on Earth
TILTING = 1e-4  # rad/√s
# So loose that they only hold what no sensor says anything about.
ACCELERATION = 30.0  # scene depths per second²
TURNING = 5.0  # rad/s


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


def drift(links: Links, walks: np.ndarray, rescaling: np.ndarray) -> Term:
    """`walks` are the calibration's, per √s; `rescaling` is each link's standard deviation of the unit."""
    part = slice(GYRO_BIAS.start, SIZE)
    term, same = Term.of(links.later[:, part] - links.earlier[:, part]), np.eye(SIZE - part.start)
    term.later[..., part], term.earlier[..., part] = same, -same
    return term.weighted(1 / np.column_stack([walks * np.sqrt(links.seconds), rescaling]))


def expected_scale(links: Links, logarithms: np.ndarray, sigmas: np.ndarray) -> Term:
    term = Term.of(links.later[:, SCALE, None] - logarithms[:, None])
    term.later[..., SCALE] = 1
    return term.weighted(1 / sigmas[:, None])
