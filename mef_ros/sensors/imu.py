"""The IMU's term. Its samples, integrated over a link to ΔR, Δv and Δp, take the place of v̇ = 0:

    R = ΔR,    s′·R·v′ = s·v + g·Δt + Δv,    s′·w + (R − I)·ℓ = s·v·Δt + ½·g·Δt² + Δp

E = (R, w) is the camera's motion, ℓ the IMU's place, s metres per unit, and ′ marks the later clone.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from mef_ros.filter import se3, so3
from mef_ros.filter.chain import (
    BIASES,
    GRAVITY,
    GYRO_BIAS,
    LAG,
    MISALIGNMENT,
    SCALE,
    TURN,
    VELOCITY,
    WAY,
    Chain,
    Links,
    Term,
)
from mef_ros.native.inertial import integrate
from mef_ros.sensors import vibration
from mef_ros.sensors.dead_reckoning import DeadReckoning
from mef_ros.sensors.imu_calibration import Imu
from mef_ros.sensors.roughness import at_own_rate, roughness
from mef_ros.sensors.samples import SampleBuffer

G = 9.81  # m/s²
ABSURD = 1e5
RANGES = (2.0,) * 3 + (15.0,) * 3  # no part saturates below these
# A calibration's noise is that of an IMU at rest. In use it shakes, and is not quite linear.
IN_USE = 2.0
# The least share of the shaking that stays in the integral, and the period at which all of it does.
ALIASED = 0.15, 0.03
RECTIFIED = 0.5  # per second: shaking makes an accelerometer's bias wander
NONLINEAR = 0.003  # as a share
UNSAMPLED = np.array([2.0, 10.0])  # rad/s² and m/s³, in a gap
LONGEST_GAP = 0.15  # seconds beyond the usual period,
SLOWEST = 0.25  # and of that period
EXCITED = 5.0  # the mean squared change of velocity, in standard deviations, that noise does not reach
SCALED = 0.1  # the scale's error below which gravity can be told from an acceleration


@dataclass(frozen=True, eq=False)
class Preintegration:
    """In the camera's axes at the start of each link."""

    R: np.ndarray
    v: np.ndarray
    p: np.ndarray
    J: np.ndarray  # of the turn on R's right, v and p, by the biases
    axes: np.ndarray  # the IMU's, in the camera's


class ImuSensor:
    def __init__(self, imu: Imu) -> None:
        self.imu, self.samples = imu, SampleBuffer("the IMU", 6, ABSURD, steady=True)
        self.noise, self.walks = np.ones(2), np.ones(2)  # densities, of the gyro and the accelerometer
        self.unexcited = False  # the last term held no acceleration
        self._before: tuple[float, ...] = (0.0,) * 7
        self._extremes = [math.inf, *RANGES]

    def add(self, row: tuple[float, ...]) -> None:
        """A value that stays at the largest that its axis has had is the end of the range."""
        before, self._before = self._before, row
        for axis in range(1, 7):
            if self._extremes[axis] <= (size := abs(row[axis])) < ABSURD:
                self._extremes[axis] = size
                if row[axis] == before[axis] and row[0] != before[0]:
                    self.samples.notice("saturated samples, which are left out; set a wider range")
                    return
        self.samples.add((row[0] - self.imu.timeshift_cam_imu, *row[1:]))

    def reaches(self, start: float, end: float) -> bool:
        """Whether there are samples in that time, or nearly."""
        times = self.samples.rows[:, 0]
        return bool(len(times) and times[0] < end + SLOWEST and times[-1] > start - SLOWEST)

    def gravity(self, stamp: float) -> tuple[np.ndarray, float]:
        """A first guess, and its error: the body may be accelerating."""
        force = (
            self.imu.T_cam_imu[:3, :3]
            @ self.samples.mean(np.array([stamp - 0.2]), np.array([stamp + 0.02]))[0, 3:]
        )
        return -G * (force + 1e-9) / np.linalg.norm(force + 1e-9), G / 3

    def measure_noise(self) -> None:
        """From the calibration, and from how rough the latest samples are."""
        imu, period = self.imu, self.samples.period
        recent = self.samples.raw[-max(round(1 / max(period, 1e-3)), 30) :]
        gyro = roughness(recent[:, 1:4], period), period
        rough, periods = np.transpose([gyro, at_own_rate(recent[:, 0], recent[:, 4:], period)])
        stated = IN_USE * np.array(
            [imu.gyroscope_noise_density + 1e-5, imu.accelerometer_noise_density + 1e-4]
        )
        slow = vibration.slow_density(self.samples.raw[:, 4:], period)
        self.samples.shaken = slice(4, 7) if max(slow, stated[1]) < ALIASED[0] * rough[1] else None
        if self.samples.shaken:
            rough[1] = slow
        shares = np.clip(periods / ALIASED[1], ALIASED[0], 1)
        shares[1] = max(shares[1], vibration.folded(slow, rough[1]))
        self.noise = np.hypot(stated, rough * shares)
        stated = np.array([imu.gyroscope_random_walk, imu.accelerometer_random_walk]) + 1e-5
        self.walks = np.hypot(stated, [0, RECTIFIED * rough[1]])

    def reckon(self, chain: Chain, start: float, end: float, scaled: bool) -> DeadReckoning:
        links, reckoning = chain.ahead([chain.stamps[-1]] * 2, [start, end]), DeadReckoning.none(end - start)
        if np.isfinite(gap := self.unsampled(links)[1]):
            R, way, _ = self.predict(links)
            reckoning.twist[:] = se3.log(se3.compose(R[0].T @ R[1], (way[1] - way[0]) @ R[0]))
            turning = NONLINEAR * math.hypot(*reckoning.twist[3:]) / reckoning.seconds + UNSAMPLED[0] * gap
            reckoning.sigma[3:] = math.hypot(chain.sigma(GYRO_BIAS), self.noise[0], turning)
            metres = math.exp(chain.states[-1, SCALE])
            speed = math.hypot(chain.sigma(VELOCITY) * metres, self.noise[1], UNSAMPLED[1] * gap**2)
            reckoning.sigma[:3] = speed / metres if scaled else np.inf
        return reckoning

    def unsampled(self, links: Links) -> np.ndarray:
        """The seconds of each link's longest gap beyond the usual period; infinite if that is too long."""
        period, lag = self.samples.period, links.earlier[:, LAG]
        excess = np.maximum(self.samples.gaps(links.starts + lag, links.ends + lag) - 1.5 * period, 0)
        return np.where((excess < LONGEST_GAP) & (period < SLOWEST), excess, np.inf)

    def preintegrate(self, links: Links) -> Preintegration:
        earlier, lag = links.earlier, links.earlier[:, LAG]
        own = integrate(self.samples.rows, links.starts + lag, links.ends + lag, earlier[:, BIASES])
        axes = so3.exp(earlier[:, MISALIGNMENT]) @ self.imu.T_cam_imu[:3, :3]
        J = (axes[:, None] @ own["J"].reshape(-1, 3, 3, 6)).reshape(-1, 9, 6)
        v, p = so3.apply(axes, own["v"]), so3.apply(axes, own["p"])
        return Preintegration(axes @ own["R"] @ so3.inverse(axes), v, p, J, axes)

    def predict(self, links: Links) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """R, the way and the later velocity that follow from the earlier states alone."""
        delta, dt, g = self.preintegrate(links), links.seconds, links.earlier[:, GRAVITY]
        s, lever = np.exp(links.earlier[:, SCALE, None]), self.imu.T_cam_imu[:3, 3]
        v = s * links.earlier[:, VELOCITY]
        way = dt * (v + dt / 2 * g) + delta.p + lever - delta.R @ lever
        return delta.R, way / s, so3.apply(so3.inverse(delta.R), v + dt * g + delta.v) / s

    def residuals(self, links: Links, delta: Preintegration) -> Term:
        """Of the three equations above, in their own units."""
        earlier, later, R, dt = links.earlier, links.later, links.R, links.seconds
        s, s_later, lever = (
            np.exp(earlier[:, SCALE, None]),
            np.exp(later[:, SCALE, None]),
            self.imu.T_cam_imu[:3, 3],
        )
        v, g, way = s * earlier[:, VELOCITY], earlier[:, GRAVITY], s_later * later[:, WAY]
        v_later = s_later * later[:, VELOCITY]
        term = Term.of(
            so3.log(so3.inverse(delta.R) @ R),
            so3.apply(R, v_later) - v - dt * g - delta.v,
            way + R @ lever - lever - dt * (v + dt / 2 * g) - delta.p,
        )
        turn, speed, place, same = slice(0, 3), slice(3, 6), slice(6, 9), np.eye(3)
        A, B = term.earlier, term.later
        B[:, turn, TURN], B[:, speed, TURN], B[:, place, TURN] = (
            same,
            -R @ so3.skew(v_later),
            -R @ so3.skew(lever),
        )
        B[:, speed, VELOCITY], B[:, place, WAY] = s_later[..., None] * R, s_later[..., None] * same
        B[:, speed, SCALE], B[:, place, SCALE] = so3.apply(R, v_later), way
        A[:, speed, VELOCITY], A[:, place, VELOCITY] = -s[..., None] * same, -(s * dt)[..., None] * same
        A[:, speed, GRAVITY], A[:, place, GRAVITY] = -dt[..., None] * same, -(dt * dt / 2)[..., None] * same
        A[:, speed, SCALE], A[:, place, SCALE] = -v, -dt * v
        A[..., BIASES], A[..., LAG] = -delta.J, -self._by_lag(links, delta)
        A[:, turn, MISALIGNMENT] = same - so3.inverse(delta.R)
        A[:, speed, MISALIGNMENT], A[:, place, MISALIGNMENT] = so3.skew(delta.v), so3.skew(delta.p)
        A[..., MISALIGNMENT] = A[..., MISALIGNMENT] @ (same + so3.skew(earlier[:, MISALIGNMENT]) / 2)
        return term

    def term(self, links: Links, inflation: np.ndarray, sigma: float) -> Term:
        """`inflation` is a factor on each link's variance, and `sigma` the scale's error so far."""
        delta, dt, gap = self.preintegrate(links), links.seconds, self.unsampled(links)[:, None]
        term, change = self.residuals(links, delta), delta.v + dt * links.earlier[:, GRAVITY]
        sizes = np.column_stack([np.square(links.later[:, TURN]).sum(1), np.square(change).sum(1)])
        variances = self.noise**2 * dt + NONLINEAR**2 * sizes + (UNSAMPLED * gap**2) ** 2
        variances *= inflation[:, None]
        excitation = float(np.mean(sizes[:, 1] / variances[:, 1]))
        self.unexcited = excitation < EXCITED
        if sigma < SCALED:  # noise alone would slowly drag it away
            term.unobserved(EXCITED / max(excitation, EXCITED))
        term.rows[:, 6:] -= dt[..., None] / 2 * term.rows[:, 3:6]  # which makes the two independent
        variances = np.hstack([variances, variances[:, 1:] * dt**2 / 12])
        return term.weighted(np.repeat(variances**-0.5, 3, axis=1))

    def _by_lag(self, links: Links, delta: Preintegration) -> np.ndarray:
        """A later span gains the rates at its end, and loses those at its start."""
        times = (np.array([links.starts, links.ends]) + links.earlier[:, LAG]).ravel()
        about = times - vibration.SMOOTHED, times + vibration.SMOOTHED  # or it would follow the shaking
        rates = self.samples.mean(*about).reshape(2, -1, 6) - links.earlier[:, BIASES]
        (w, w_end), (a, a_end) = (so3.apply(delta.axes, part) for part in (rates[..., :3], rates[..., 3:]))
        W = so3.skew(w)
        return np.hstack(
            [
                w_end - so3.apply(so3.inverse(delta.R), w),
                so3.apply(delta.R, a_end) - a - so3.apply(W, delta.v),
                delta.v - links.seconds * a - so3.apply(W, delta.p),
            ]
        )
