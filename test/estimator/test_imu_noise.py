"""An accelerometer's noise is that of its own samples, however they reach us."""

import numpy as np
import pytest

from mef_ros.sensors.imu import ImuSensor
from mef_ros.simulation import IMU

EPOCH, GRAVITY = 1.7e9, [0, 0, 9.81]


def noise_of(times, forces):
    sensor = ImuSensor(IMU)
    for time, force in zip(times, forces.astype(np.float32).tolist()):
        sensor.add((EPOCH + time, 0, 0, 0, *force))
    sensor.samples.advance(EPOCH + times[-1])
    sensor.measure_noise()
    return sensor.noise[1]


def interpolated(times, own, forces):
    return np.transpose([np.interp(times, own, axis) for axis in forces.T])


def repeated(times, own, forces):
    return forces[own.searchsorted(times) - 1]


@pytest.mark.parametrize("filled", [interpolated, repeated])
@pytest.mark.parametrize(("gyro", "accel"), [(200, 63), (200, 100), (400, 63), (400, 100), (400, 250)])
def test_samples_that_are_filled_in_hide_no_noise(filled, gyro, accel):
    ratios = []
    for rng in map(np.random.default_rng, range(9)):
        times = np.arange(0, 2, 1 / gyro) + rng.normal(0, 1e-4, 2 * gyro)
        own = np.arange(rng.uniform(-0.1, -0.05), 2.05, 1 / accel)
        forces = GRAVITY + rng.normal(0, 2, (len(own), 3))
        ratios.append(noise_of(times, filled(times, own, forces)) / noise_of(own, forces))
    assert np.median(ratios) == pytest.approx(1, abs=0.25)


@pytest.mark.parametrize("filled", [interpolated, repeated])
def test_a_simulators_steps_and_ramps_are_no_slow_sensor(filled):
    rng, times = np.random.default_rng(0), np.arange(0, 2, 0.005)
    changes = np.array([-1, 1.1, 1.15, 1.2, 1.25, 1.3, 1.35, 1.9, 3])
    quiet = noise_of(times, np.tile(GRAVITY, (len(times), 1)))
    assert noise_of(times, filled(times, changes, GRAVITY + rng.normal(0, 0.5, (9, 3)))) < 1.1 * quiet


def test_a_rotor_near_the_sampling_rate_counts_for_more_than_one_far_from_it():
    times = np.arange(0, 2, 0.01)
    near, far = (GRAVITY + np.outer(np.sin(2 * np.pi * hz * times), [3, 2, 4]) for hz in (88, 55))
    assert noise_of(times, near) > 2 * noise_of(times, far)
