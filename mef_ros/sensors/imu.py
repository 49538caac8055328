"""The IMU's term. Its samples, integrated over a link to ΔR, Δv and Δp, take the place of v̇ = 0:

    R = ΔR,    s′·R·v′ = s·v + g·Δt + Δv,    s′·w + (R − I)·ℓ = s·v·Δt + ½·g·Δt² + Δp

E = (R, w) is the camera's motion, ℓ the IMU's place, s metres per unit, and ′ marks the later moment.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from mef_ros.filter import chain, so3
from mef_ros.filter.chain import GRAVITY, LAG, MISALIGNMENT, SCALE, TURN, VELOCITY, WAY, Links, Term
from mef_ros.native.inertial import integrate
from mef_ros.sensors.imu_calibration import Imu
from mef_ros.sensors.samples import Samples

BIASES = slice(chain.GYRO_BIAS.start, chain.ACCEL_BIAS.stop)
ABSURD = 1e5
# A calibration's noise is that of an IMU at rest. In use it shakes, and is not quite linear.
IN_USE = 2.0
ALIASED = 0.15, 0.03  # the least share of the shaking that stays in the integral, and the period at which all does
NONLINEAR = 0.003  # as a share
UNSAMPLED = np.array([2.0, 10.0])  # rad/s² and m/s³, in a gap
LONGEST_GAP = 0.15  # seconds beyond the usual period,
SLOWEST = 0.25  # and of that period
SMOOTHED = 0.01  # seconds on either side; the lag's derivative must not follow the shaking
EXCITED = 12.0  # the squared change of velocity, in standard deviations, that noise does not reach


@dataclass(frozen=True, eq=False)
class Increments:
    """In the camera's axes at the start of each link."""

    R: np.ndarray
    v: np.ndarray
    p: np.ndarray
    J: np.ndarray  # of the turn on R's right, v and p, by the biases
    axes: np.ndarray  # the IMU's, in the camera's


class ImuSensor:
    def __init__(self, imu: Imu | None) -> None:
        self.imu, self.samples = imu, Samples("the IMU", 6, ABSURD)
        self.noise = np.ones(2)  # densities, of the gyro and the accelerometer

    def advance(self, now: float) -> None:
        self.samples.advance(now)

    def measure_noise(self) -> None:
        """From the calibration, and from how rough the latest samples are."""
        assert self.imu
        period, rough = self.samples.period, np.zeros(2)
        recent = self.samples.rows[-max(round(1 / max(period, 1e-3)), 30) :, 1:]
        if len(recent) > 2:
            bends = np.abs(np.diff(recent, 2, axis=0)).reshape(-1, 2, 3).mean((0, 2))
            rough = bends * np.sqrt(period * np.pi / 12) * np.clip(period / ALIASED[1], ALIASED[0], 1)
        stated = np.array([self.imu.gyroscope_noise_density, self.imu.accelerometer_noise_density])
        self.noise = np.hypot(IN_USE * stated + [1e-5, 1e-4], rough)

    def unsampled(self, links: Links) -> np.ndarray:
        """The seconds of each link's longest gap beyond the usual period; infinite if that is too long."""
        period, lag = self.samples.period, links.earlier[:, LAG]
        excess = np.maximum(self.samples.gaps(links.starts + lag, links.ends + lag) - 1.5 * period, 0)
        return np.where((excess < LONGEST_GAP) & (period < SLOWEST), excess, np.inf)

    def increments(self, links: Links) -> Increments:
        assert self.imu
        earlier, lag = links.earlier, links.earlier[:, LAG]
        own = integrate(self.samples.rows, links.starts + lag, links.ends + lag, earlier[:, BIASES])
        axes = so3.exp(earlier[:, MISALIGNMENT]) @ self.imu.T_cam_imu[:3, :3]
        J = (axes[:, None] @ own["J"].reshape(-1, 3, 3, 6)).reshape(-1, 9, 6)
        v, p = so3.apply(axes, own["v"]), so3.apply(axes, own["p"])
        return Increments(axes @ own["R"] @ so3.inverse(axes), v, p, J, axes)

    def predict(self, links: Links) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """R, the way and the later velocity that follow from the earlier states alone, in metres."""
        assert self.imu
        delta, dt, g = self.increments(links), links.seconds, links.earlier[:, GRAVITY]
        v, lever = np.exp(links.earlier[:, SCALE, None]) * links.earlier[:, VELOCITY], self.imu.T_cam_imu[:3, 3]
        way = dt * (v + dt / 2 * g) + delta.p + lever - delta.R @ lever
        return delta.R, way, so3.apply(so3.inverse(delta.R), v + dt * g + delta.v)

    def residuals(self, links: Links, delta: Increments) -> Term:
        """Of the three equations above, in their own units."""
        assert self.imu
        earlier, later, R, dt = links.earlier, links.later, links.R, links.seconds
        s, s_later, lever = np.exp(earlier[:, SCALE, None]), np.exp(later[:, SCALE, None]), self.imu.T_cam_imu[:3, 3]
        v, g, way = s * earlier[:, VELOCITY], earlier[:, GRAVITY], s_later * later[:, WAY]
        v_later = s_later * later[:, VELOCITY]
        term = Term.of(
            so3.log(so3.inverse(delta.R) @ R),
            so3.apply(R, v_later) - v - dt * g - delta.v,
            way + R @ lever - lever - dt * (v + dt / 2 * g) - delta.p,
        )
        turn, speed, place, same = slice(0, 3), slice(3, 6), slice(6, 9), np.eye(3)
        A, B = term.earlier, term.later
        B[:, turn, TURN], B[:, speed, TURN], B[:, place, TURN] = same, -R @ so3.skew(v_later), -R @ so3.skew(lever)
        B[:, speed, VELOCITY], B[:, place, WAY] = s_later[..., None] * R, s_later[..., None] * same
        B[:, speed, SCALE], B[:, place, SCALE] = so3.apply(R, v_later), way
        A[:, speed, VELOCITY], A[:, place, VELOCITY] = -s[..., None] * same, -(s * dt)[..., None] * same
        A[:, speed, GRAVITY], A[:, place, GRAVITY] = -dt[..., None] * same, -(dt * dt / 2)[..., None] * same
        A[:, speed, SCALE], A[:, place, SCALE] = -v, -dt * v
        A[..., BIASES], A[..., LAG] = -delta.J, -self._by_lag(links, delta)
        A[:, turn, MISALIGNMENT] = same - so3.inverse(delta.R)
        A[:, speed, MISALIGNMENT], A[:, place, MISALIGNMENT] = so3.skew(delta.v), so3.skew(delta.p)
        return term

    def term(self, links: Links, inflation: np.ndarray) -> Term:
        """`inflation` is a factor on each link's variance."""
        delta, dt, gap = self.increments(links), links.seconds, self.unsampled(links)[:, None]
        term, change = self.residuals(links, delta), delta.v + dt * links.earlier[:, GRAVITY]
        sizes = np.column_stack([np.square(links.later[:, TURN]).sum(1), np.square(change).sum(1)])
        variances = self.noise**2 * dt + NONLINEAR**2 * sizes + (UNSAMPLED * gap**2) ** 2
        variances *= inflation[:, None]
        term.unobserved(np.minimum(EXCITED * variances[:, 1] / (sizes[:, 1] + 1e-30), 1))
        term.rows[:, 6:] -= dt[..., None] / 2 * term.rows[:, 3:6]  # which makes the two independent
        variances = np.hstack([variances, variances[:, 1:] * dt**2 / 12])
        return term.weighted(np.repeat(variances**-0.5, 3, axis=1))

    def _by_lag(self, links: Links, delta: Increments) -> np.ndarray:
        """A later span gains the rates at its end, and loses those at its start."""
        times = (np.array([links.starts, links.ends]) + links.earlier[:, LAG]).ravel()
        rates = self.samples.mean(times - SMOOTHED, times + SMOOTHED).reshape(2, -1, 6) - links.earlier[:, BIASES]
        (w, w_end), (a, a_end) = (so3.apply(delta.axes, part) for part in (rates[..., :3], rates[..., 3:]))
        W = so3.skew(w)
        return np.hstack(
            [
                w_end - so3.apply(so3.inverse(delta.R), w),
                so3.apply(delta.R, a_end) - a - so3.apply(W, delta.v),
                delta.v - links.seconds * a - so3.apply(W, delta.p),
            ]
        )
