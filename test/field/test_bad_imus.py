"""A bad IMU is named, claims no metres, and leaves the camera's result as good as it was."""

import json
import re
from dataclasses import replace

import numpy as np
import pytest
from flown import FLIGHT, SAMPLES, alone, fly, good

from mef_ros.filter import se3, so3
from mef_ros.sensors.samples import SampleBuffer
from mef_ros.simulation import IMU, imu_samples
from mef_ros.simulation.sequence import turned

TIMES = SAMPLES[:, 0]


def times(gyro, accel):
    return SAMPLES * np.repeat([1, gyro, accel], [1, 3, 3])


def without_gravity():
    up = (FLIGHT.base_poses @ FLIGHT.mounting @ IMU.T_cam_imu)[:, 2, :3]
    ups = np.transpose([np.interp(TIMES, FLIGHT.times, axis) for axis in up.T])
    return SAMPLES - np.pad(9.81 * ups, ((0, 0), (4, 0)))


def mounting(T):
    return SAMPLES, replace(IMU, T_cam_imu=T)


def changed(rows, values):
    samples = SAMPLES.copy()
    samples[rows, 1:] = values
    return samples


USELESS = {
    "in g": ((times(1, 1 / 9.81),), "in g, not in m/s²"),
    "in degrees": ((times(180 / np.pi, 1),), "in degrees"),
    "without gravity": ((without_gravity(),), "lacks gravity"),
    "inverted": (mounting(se3.inverse(IMU.T_cam_imu)), "mounting is inverted"),
    "turned": (mounting(turned(90) @ IMU.T_cam_imu), "mounting is wrong"),
    "no gyro": ((times(0, 1),), "its turn rate is zero"),
    "no accelerometer": ((times(1, 0),), "its acceleration is zero"),
    "another clock": ((SAMPLES + np.eye(7)[0] * 1.7e9,), "another clock"),
    "far behind": ((SAMPLES + np.eye(7)[0] * 0.3,), "clock"),
    "silent": (((),), "has given no sample"),
}


@pytest.mark.parametrize(("arguments", "word"), USELESS.values(), ids=USELESS)
def test_a_useless_one_leaves_the_camera_alone(arguments, word):
    trial = fly(*arguments)
    assert word in "; ".join(trial.estimates[-1].warnings)
    assert trial.first_metric is None and trial.estimates[-1].up is None
    figures, plain = trial.path(20), alone().path(20)
    assert figures["ate_percent"] < 1.5 * plain["ate_percent"]
    assert figures["length_ratio"] == pytest.approx(plain["length_ratio"], rel=0.02)


@pytest.mark.parametrize("seed", range(2))
def test_for_wrong_axes_it_gives_the_mounting_that_fits(seed):
    wrong = se3.exp(np.random.default_rng(seed).normal(size=6) * np.repeat([0, 1], 3))
    advice = re.search(r"T_cam_imu: (\[.*\]\])", fly(*mounting(wrong @ IMU.T_cam_imu)).said)
    error = so3.log(so3.nearest(np.array(json.loads(advice[1]))[:3, :3]) @ IMU.T_cam_imu[:3, :3].T)
    assert np.degrees(np.linalg.norm(error)) < 3


def test_one_that_feels_gravity_the_wrong_way_up_gives_no_vertical():
    trial = fly(times(1, -1), mounting=FLIGHT.mounting)
    assert "points down" in trial.said and all(estimate.up is None for estimate in trial.estimates)


def test_propellers_do_not_keep_the_metres_away():
    shaken = SAMPLES + np.outer(np.sin(2 * np.pi * 71 * TIMES), [0, 0, 0, 0, 7, 5, 6])
    trial = fly(shaken)
    assert trial.first_metric < good().first_metric + 10
    trial.assert_on_track(trial.first_metric + 20, length=0.06)


@pytest.mark.parametrize("seed", range(2))
def test_a_slower_accelerometer_that_shakes_gives_metres_no_sooner_for_being_interpolated(seed):
    own = imu_samples(FLIGHT, rate=63)
    own[:, 4:] += np.random.default_rng(seed).normal(0, 0.5, (len(own), 3))
    forces = (np.interp(TIMES, own[:, 0], axis) for axis in own[:, 4:].T)
    trial = fly(np.column_stack([SAMPLES[:, :4], *forces]))
    assert "not used" not in trial.said
    assert trial.first_metric == pytest.approx(fly(own).first_metric, abs=10)
    assert trial.path(trial.first_metric + 1)["length_ratio"] == pytest.approx(1, abs=0.12)


def shuffled():
    return SAMPLES[np.argsort(TIMES + np.random.default_rng(0).uniform(0, 0.02, len(TIMES)))]


def bunched():
    """Stamped as they arrive, eight in a packet."""
    index = np.arange(len(SAMPLES) // 8 * 8)
    return np.column_stack([TIMES[index | 7] + index % 8 * 2e-5, SAMPLES[index, 1:]])


def test_samples_that_come_in_packets_are_spread_out_again():
    samples = SampleBuffer("it", 6, 100, steady=True)
    for row in np.delete(bunched(), np.s_[80:160], axis=0):
        samples.add(tuple(row))
    samples.advance(5)
    np.testing.assert_allclose(
        samples.rows[:, 0], np.delete(TIMES[: len(bunched())], np.s_[80:160]), atol=0.008
    )
    assert samples.period == pytest.approx(0.005)


def saturated():
    """A knock, far beyond the range."""
    samples = SAMPLES.copy()
    samples[(TIMES > 3) & (TIMES < 3.04), 4] = 19.6
    return samples


FLAWED = {
    "gaps": (SAMPLES[TIMES % 1.2 < 1.08], "gaps"),
    "NaN": (changed(slice(None, None, 17), np.nan), "not finite"),
    "out of order": (shuffled(), "out of order"),
    "twice": (np.repeat(SAMPLES, 2, axis=0), "same stamp"),
    "saturated": (saturated(), "saturated"),
    "stops": (SAMPLES[TIMES < 3], "has stopped"),
    "comes late": (SAMPLES[TIMES > 1.3], "has given no sample"),
    "spike": (changed(620, [0, 0, 0, 150, 0, 0]), ""),
    "in packets": (bunched(), ""),
    "at 10 Hz": (imu_samples(FLIGHT, rate=10), ""),
}


@pytest.mark.parametrize(("samples", "word"), FLAWED.values(), ids=FLAWED)
def test_a_flawed_one_still_gives_metres(samples, word):
    trial = fly(samples)
    assert word in trial.said and trial.estimates[-1].metric
    trial.assert_on_track(trial.first_metric, length=0.04)


def test_one_that_comes_loose_is_dropped():
    samples, later = SAMPLES.copy(), TIMES > 3.5
    samples[later, 1:] = (samples[later, 1:].reshape(-1, 3) @ so3.exp(np.array([0.6, 0.5, 0]))).reshape(-1, 6)
    trial = fly(samples)
    assert "the IMU is not used" in "; ".join(trial.estimates[-1].warnings)
    trial.assert_on_track(40, length=0.04)
