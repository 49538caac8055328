"""A drone in a room: metres, the vertical and an honest covariance from a cheap IMU."""

from dataclasses import replace

import numpy as np
import pytest
from flown import FLIGHT, SAMPLES, SMALL, alone, fly, good
from trial import run

from mef_ros import Camera, InputError, Odometer, Settings
from mef_ros.estimator.smoother import COASTING, UNEXCITED
from mef_ros.filter import se3
from mef_ros.simulation import IMU, flight, hall, imu_samples, mounted, street
from mef_ros.simulation.sequence import turned


def tilt(trial, index):
    """Degrees between the estimated vertical and the true one."""
    up = (trial.sequence.base_poses[0] @ trial.sequence.mounting)[2, :3]
    return np.degrees(np.arccos(trial.estimates[index].up @ up))


def test_it_gives_metres_and_the_vertical():
    trial = good()
    assert trial.first_metric < 40 and "IMU is not used" not in trial.said
    assert {estimate.scale_source for estimate in trial.estimates[trial.first_metric :]} == {"imu"}
    trial.assert_on_track(trial.first_metric, length=0.02)
    assert trial.depth(60, 99)["depth_ratio"] == pytest.approx(1, abs=0.04)
    assert tilt(trial, 1) < 8 and tilt(trial, -1) < 0.5
    assert alone().first_metric is None and alone().estimates[-1].up is None


def test_it_starts_at_rest_too():
    sequence = flight(120, SMALL, hover=1.5)
    trial = run(sequence, Settings(), imu=IMU, samples=imu_samples(sequence))
    assert 40 < trial.first_metric < 90
    assert tilt(trial, 20) < 1.5
    trial.assert_on_track(trial.first_metric)


def test_it_carries_the_pose_through_a_second_of_darkness():
    trial = fly(dark=slice(60, 80))
    metres, degrees = trial.error(59, 79)
    assert metres < 0.04 and degrees < 0.3  # of 0.6 m
    assert all(estimate.metric for estimate in trial.estimates[40:])
    trial.assert_on_track(40)
    assert fly((), None, dark=slice(60, 80)).error(59, 79)[1] > 3


@pytest.mark.parametrize("angle", [70, -70], ids=["the map is found again", "another wall looks the same"])
def test_it_carries_the_turn_through_a_blurred_jerk(angle):
    yaws = angle * (1 + np.tanh((FLIGHT.times - 3) / 0.12)) / 2  # 290°/s at most
    poses = FLIGHT.base_poses @ [turned(yaw) for yaw in yaws]
    sequence = replace(FLIGHT, base_poses=poses)
    images = [(replace(sequence, exposure=0.8) if 55 < i < 65 else sequence).image(i) for i in range(100)]
    trial = run(sequence, Settings(), images=images, imu=IMU, samples=imu_samples(sequence))
    metres, degrees = trial.error(50, 99)
    assert metres < 0.1 and degrees < 0.5  # the camera alone is off by 2° and more
    assert trial.estimates[-1].metric and "IMU is not used" not in trial.said


@pytest.mark.parametrize("lag", [0.02, -0.06])
def test_the_offset_between_the_clocks_is_learnt(lag):
    trial = fly(SAMPLES + np.eye(7)[0] * lag)
    assert "IMU is not used" not in trial.said
    trial.assert_on_track(trial.first_metric)


def test_a_stated_offset_is_taken_off():
    trial = fly(SAMPLES + np.eye(7)[0] * 3, replace(IMU, timeshift_cam_imu=3), ahead=3.025)
    np.testing.assert_allclose(trial.poses, good().poses, atol=1e-3)


def test_a_mounting_that_is_a_little_off_is_learnt():
    trial = fly(imu=replace(IMU, T_cam_imu=turned(2, -2, 1) @ IMU.T_cam_imu))
    assert "IMU is not used" not in trial.said and tilt(trial, -1) < 1
    trial.assert_on_track(trial.first_metric)


def cruise(speeds):
    sequence = hall(len(speeds), SMALL, mounting=mounted(1.0))
    poses = [sequence.base_poses[0] @ se3.exp(np.eye(6)[0] * way) for way in np.cumsum(0.1 * speeds)]
    sequence = replace(sequence, base_poses=np.array(poses))
    return run(sequence, Settings(), imu=IMU, samples=imu_samples(sequence))


def test_a_constant_velocity_gives_no_metres():
    trial = cruise(np.full(60, 0.6))
    assert trial.first_metric is None and UNEXCITED in trial.estimates[-1].warnings


def test_the_scale_coasts_at_a_constant_velocity():
    trial = cruise(0.6 + 0.4 * np.r_[np.sin(np.linspace(0, 4 * np.pi, 40)), np.zeros(70)])
    assert trial.estimates[-1].metric and COASTING in trial.estimates[-1].warnings
    assert trial.path(90)["length_ratio"] == pytest.approx(1, abs=0.04)


def test_the_covariance_is_honest():
    """Over each second, as a filter would add it up, on three flights with other biases."""
    squares = []
    for seed in 1, 2, 3:
        sequence = flight(100, SMALL, seed=seed)
        trial = run(sequence, Settings(), imu=IMU, samples=imu_samples(sequence))
        for first in range(trial.first_metric, 80, 5):
            metres, degrees = trial.error(first, first + 20)
            variances = sum(e.motion_covariance for e in trial.estimates[first + 1 : first + 21]).diagonal()
            squares.append([metres**2, np.radians(degrees) ** 2] / variances.reshape(2, 3).sum(1))
    ratios = np.sqrt(np.mean(squares, axis=0))
    assert (ratios > 0.3).all() and (ratios < 2).all(), ratios


def test_samples_may_all_come_first():
    np.testing.assert_allclose(fly(ahead=9).poses[-1], good().poses[-1], atol=0.01)


def test_wrong_calls_are_named():
    with pytest.raises(InputError, match="needs the IMU's mounting"):
        Odometer(SMALL).add_imu(0, (0, 0, 0), (0, 0, 9.8))
    with pytest.raises(InputError, match="two vectors of three"):
        Odometer(SMALL, imu=IMU).add_imu(0, (0, 0), (0, 0, 9.8))
    with pytest.raises(InputError, match="must be an Imu"):
        Odometer(SMALL, imu="imu.yaml")


@pytest.mark.parametrize("other", [None, replace(IMU, T_cam_imu=np.eye(4))], ids=["none", "a silent one"])
def test_an_imu_that_is_taken_away_leaves_nothing_behind(other):
    """Every frame is a keyframe, so the window uses its slots again."""
    drive = street(190, Camera.from_fov(240, 96, 80))
    odometer = Odometer(drive.camera, Settings.named("pose").replace(reference_parallax=0), imu=IMU)
    for row in imu_samples(drive):
        odometer.add_imu(row[0], row[1:4], row[4:])
    steps = []
    for index, time in enumerate(drive.times):
        if index == 30:
            odometer.set_imu(other)
        steps.append(np.linalg.norm(odometer.process(drive.image(index), time).motion[:3, 3]))
    ratios = steps[30:] / drive.speeds[30:]
    assert ratios.max() < 1.3 * ratios.min()
