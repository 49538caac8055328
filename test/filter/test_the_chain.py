"""The sensors' Jacobians against finite differences, and the chain against one dense solve."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

from mef_ros.filter import se3, so3
from mef_ros.filter.chain import GRAVITY, JITTER, SCALE, SIZE, TURN, WAY, Chain, Links, Term, retracted
from mef_ros.native.inertial import integrate
from mef_ros.sensors import kinematics
from mef_ros.sensors.camera import PoseMeasurement, VisualMotion
from mef_ros.sensors.ground import GroundMeasurement
from mef_ros.sensors.height import ground_term
from mef_ros.sensors.imu import ImuSensor
from mef_ros.sensors.wheels import WheelIncrements, WheelSensor
from mef_ros.simulation import IMU

STAMPS = np.array([0.1013, 0.2871, 0.5102])


def rates(t):
    return np.sin(np.multiply.outer(t, [2, 3, 5, 4, 1, 3]) + np.arange(6)) * [1, 1, 1, 3, 3, 9]


def rows(rate):
    times = np.arange(0, 0.6, 1 / rate)
    return np.column_stack([times, rates(times)])


def sensor():
    imu = ImuSensor(IMU)
    for row in rows(1000):
        imu.add(tuple(row))
    imu.samples.advance(0.5)
    return imu


def links_of(seed):
    """Where the residuals of the turn are small, as their Jacobians assume."""
    states = np.random.default_rng(seed).normal(0, 1, (3, SIZE)) * np.repeat(
        [1, 0.01, 1, 0.02, 0.5], [6, 6, 6, 11, 2]
    )
    states[:, GRAVITY] *= 6
    links = Links(states[:-1].copy(), states[1:].copy(), STAMPS[:-1], STAMPS[1:])
    links.later[:, TURN] = so3.log(sensor().preintegrate(links).R)
    return links


def inertial(links):
    imu = sensor()
    return lambda at: imu.residuals(at, imu.preintegrate(at))


def wheels(links):
    rolled = WheelIncrements(
        np.array([[0.3, 0.1, 1], [0, -0.2, 0.5]]), links.later[:, TURN].copy(), *np.ones((3, 2))
    )
    return lambda at: WheelSensor.residuals(at, rolled)


def camera(links):
    poses = [np.eye(4)]
    for R, way in zip(links.R, links.later[:, WAY], strict=True):
        poses.append(poses[-1] @ se3.compose(R, way + 0.01))
    return VisualMotion([PoseMeasurement(1, pose, np.eye(6), np.eye(6), 0) for pose in poses]).residuals


def motion(links):
    links.later[:, TURN] *= 0.005
    return lambda at: kinematics.motion(at, 0.3)


def drift(links):
    return lambda at: kinematics.drift(at, np.array([0.1, 0.2]), *np.full((3, 2), 0.3))


def ground(links):
    return lambda at: ground_term(at, [None, GroundMeasurement(1.5, None, None, 0.7, 0.02)])


@pytest.mark.parametrize("seed", [0, 1])
@pytest.mark.parametrize("make", [inertial, wheels, camera, motion, drift, ground])
@pytest.mark.parametrize("end", ["earlier", "later"])
def test_jacobians(make, end, seed):
    links = links_of(seed)
    term = make(links)
    columns = []
    for step in 1e-6 * np.eye(SIZE):
        ahead, behind = (
            term(replace(links, **{end: retracted(getattr(links, end), np.tile(sign * step, (2, 1)))}))
            for sign in (1, -1)
        )
        columns.append((ahead.residual - behind.residual) / 2e-6)
    assert_allclose(getattr(term(replace(links)), end), np.stack(columns, -1), rtol=2e-3, atol=2e-3)


def test_the_cameras_term_vanishes_at_the_jittered_poses():
    rng = np.random.default_rng(0)
    links = links_of(0)
    residuals, jitters = camera(links), rng.normal(0, 1e-4, (3, 6))
    for k in range(2):
        seen = se3.compose(links.R[k], links.later[k, WAY] + 0.01)
        E = se3.exp(-jitters[k]) @ seen @ se3.exp(jitters[k + 1])
        links.later[k, WAY], links.later[k, TURN] = E[:3, 3], so3.log(E[:3, :3])
    links.earlier[:, JITTER], links.later[:, JITTER] = jitters[:-1], jitters[1:]
    assert np.abs(residuals(replace(links)).residual[:, :6]).max() < 1e-6


def test_the_kernel_solves_the_equations_of_motion():
    biases = np.array([0.02, -0.01, 0.03, 0.1, 0.2, -0.1])

    def change(t, x):
        R, (w, a) = x[:9].reshape(3, 3), (rates(t) - biases).reshape(2, 3)
        return np.r_[(R @ so3.skew(w)).ravel(), R @ a, x[9:12]]

    exact = solve_ivp(change, STAMPS[::2], np.r_[np.eye(3).ravel(), np.zeros(6)], rtol=1e-10, atol=1e-12).y[
        :, -1
    ]
    (found,) = integrate(rows(200), STAMPS[:1], STAMPS[2:], biases[None])
    assert_allclose(np.r_[found["R"].ravel(), found["v"], found["p"]], exact, atol=1e-4)


def test_the_kernel_holds_the_rates_beyond_the_samples():
    (found,) = integrate(
        np.array([[5.0, 0, 0, 0, 1, 2, 3]]), np.array([4.0]), np.array([7.0]), np.zeros((1, 6))
    )
    assert_allclose([found["v"], found["p"]], np.outer([3, 4.5], [1, 2, 3]))


def test_the_chain_is_the_minimum_of_the_whole_energy_though_moments_leave(monkeypatch):
    monkeypatch.setattr("mef_ros.filter.chain.SPURIOUS", 0)
    rng, count = np.random.default_rng(0), 6
    A = rng.normal(0, 1, (count, 70, 2 * SIZE))
    y = rng.normal(0, 1e-4, (count, 70))  # so small that the group is flat
    chain = Chain(0.0, np.zeros(SIZE), np.full(SIZE, 0.5))
    for newest in range(count):
        chain.extend(newest + 1.0, rng.normal(0, 1e-5, SIZE))
        links, part = chain.links, slice(newest + 2 - len(chain), newest + 1)
        residual = so3.apply(A[part], np.hstack([links.earlier, links.later])) - y[part]
        solution = chain.solve(links, [Term(np.dstack([A[part], residual]))])
        chain.correct(solution)
        if len(chain) > 3:
            chain.marginalise(solution)

    J = np.vstack([np.pad(A[k], ((0, 0), (SIZE * k, SIZE * (count - 1 - k)))) for k in range(count)])
    P = np.linalg.inv(J.T @ J + np.diag(np.arange(J.shape[1]) < SIZE) / 0.5**2)
    assert_allclose(chain.states.ravel(), (P @ J.T @ y.ravel())[-3 * SIZE :], atol=1e-8)
    assert_allclose(chain.P, P[-SIZE:, -SIZE:], atol=1e-10)
    assert chain.sigma(SCALE) == pytest.approx(np.sqrt(P[-1, -1]))
