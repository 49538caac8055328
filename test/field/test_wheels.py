"""A robot in a hall, with wheels that are right, and wrong in the ways that real ones are."""

import functools
from dataclasses import replace

import numpy as np
import pytest
from trial import images_of, run

from mef_ros import Camera, Settings
from mef_ros.estimator.arbiter import ANEW, OUTVOTED, UNFIT
from mef_ros.estimator.planar import OFF_THE_PLANE
from mef_ros.filter import se3
from mef_ros.sensors.wheels import ELSEWHERE, LEAPING, NOT_TURNING, SLIPPING, STANDING
from mef_ros.simulation import IMU, hall, imu_samples, mounted, twist_samples
from mef_ros.simulation.scene import placed

MOUNTING = mounted(0.3, forward=0.2)
HALL = hall(60, Camera.from_fov(240, 180, 70), mounting=MOUNTING)


def driven(speeds, turn_rates):
    poses = [HALL.base_poses[0]]
    for speed, rate in zip(speeds[1:], turn_rates[1:], strict=True):
        poses.append(poses[-1] @ se3.exp(0.1 * np.array([speed, 0, 0, 0, 0, rate])))
    return replace(HALL, base_poses=np.array(poses))


def between(start, end):
    """1 in that time, and 0 outside it, with edges of 0.4 s."""
    return np.clip((np.minimum(HALL.times - start, end - HALL.times) + 0.2) / 0.4, 0, 1)


WEAVE = driven(0.45 + 0.15 * np.sin(1.5 * HALL.times), 0.3 * np.cos(1.3 * HALL.times))
SPIN = driven(0.4 * (1 - between(2, 4.5)), 0.5 * between(2, 4.5))
pictures = functools.cache(images_of)


def roll(sequence, twists, settings=None, mounting=MOUNTING, dark=slice(0), **more):
    images = np.array(pictures(sequence))
    images[dark] = 0
    return run(sequence, settings or Settings(), images=images, twists=twists, mounting=mounting, **more)


def scaled(factor, start=-1.0, end=99.0):
    twists = twist_samples(WEAVE)
    twists[(start < twists[:, 0]) & (twists[:, 0] < end), 1:] *= factor
    return twists


def assert_in_metres(trial, start=15):
    trial.assert_on_track(start)
    assert trial.depth(59)["depth_ratio"] == pytest.approx(1, abs=0.08)


@pytest.mark.parametrize("rate", [50, 5])
def test_wheels_give_metres_within_a_second(rate):
    trial = roll(WEAVE, twist_samples(WEAVE, rate=rate))
    assert {estimate.scale_source for estimate in trial.estimates[10:]} == {"speed"}
    assert "wheels" not in trial.said
    assert_in_metres(trial)


@pytest.mark.parametrize("mounting", [MOUNTING, None], ids=["mounted", "only the speed"])
def test_turning_on_the_spot_keeps_the_scale(mounting):
    trial = roll(SPIN, twist_samples(SPIN), mounting=mounting)
    assert all(estimate.metric for estimate in trial.estimates[10:])
    assert "wheels" not in trial.said
    assert_in_metres(trial)


def test_they_carry_the_pose_through_darkness():
    blind, carried = (roll(SPIN, twists, dark=slice(16, 30)) for twists in ((), twist_samples(SPIN)))
    metres, degrees = carried.error(15, 30)
    assert metres < 0.02 and degrees < 1
    assert blind.error(15, 30)[1] > 10


@pytest.mark.parametrize(
    ("twists", "warning"),
    [(scaled(1.8, 2.5, 3.7), SLIPPING), (scaled(0, 3), STANDING), (scaled(1)[:150], "has stopped")],
    ids=["slip", "zero from 3 s", "silent from 3 s"],
)
def test_the_scale_outlasts_wheels_that_fail(twists, warning):
    trial = roll(WEAVE, twists)
    assert warning in trial.said
    assert all(estimate.metric for estimate in trial.estimates[10:])
    assert_in_metres(trial)


@pytest.mark.parametrize("start", [2.0, 2.4, 2.8], ids=["before it", "in it", "after it"])
def test_an_encoder_that_overflows_around_darkness_moves_nothing(start):
    trial = roll(WEAVE, scaled(100, start, start + 0.1), dark=slice(22, 28))
    assert LEAPING in trial.said
    assert_in_metres(trial)


def test_slip_at_the_start_is_outvoted():
    assert_in_metres(roll(WEAVE, scaled(1.8, end=1)), 35)


def test_a_twist_that_stays_zero_is_named_and_changes_nothing():
    trial, alone = roll(WEAVE, scaled(0)), roll(WEAVE, ())
    assert STANDING in trial.estimates[-1].warnings and trial.first_metric is None
    assert trial.path()["ate_percent"] < 1.2 * alone.path()["ate_percent"]
    assert trial.path()["length_ratio"] == pytest.approx(alone.path()["length_ratio"], rel=0.02)


def test_a_turn_rate_with_the_wrong_sign_is_named_and_left_out():
    trial = roll(WEAVE, scaled([1, 1, 1, 1, 1, -1]))
    assert NOT_TURNING in trial.said
    assert_in_metres(trial)


def test_a_wrong_mounting_is_named_and_leaves_the_speed():
    trial = roll(WEAVE, twist_samples(WEAVE), mounting=mounted(0.3, forward=0.2, yaw=90))
    assert ELSEWHERE in trial.estimates[-1].warnings
    trial.assert_on_track(15, length=0.12)


def test_wheels_imu_and_height_agree():
    more = {"imu": IMU, "samples": imu_samples(WEAVE)}
    trial = roll(WEAVE, twist_samples(WEAVE), Settings(camera_height=0.3), **more)
    assert not any(word in trial.said for word in ("wheels", "IMU", "height"))
    assert trial.estimates[-1].up @ MOUNTING[2, :3] > np.cos(np.radians(1.5))
    assert_in_metres(trial)


def test_wheels_and_gyro_that_agree_outvote_the_camera():
    """For a second all that it sees turns, as if a bus filled the view."""
    rates = 0.3 * np.cos(1.3 * HALL.times)
    seen = driven(0.45 + 0.15 * np.sin(1.5 * HALL.times), rates + 0.6 * between(2, 3))
    sensors = {"twists": twist_samples(WEAVE), "imu": IMU, "samples": imu_samples(WEAVE)}
    trial = run(WEAVE, Settings(), images=pictures(seen), mounting=MOUNTING, **sensors)
    assert trial.estimates[28].warnings == (OUTVOTED,) and not trial.estimates[28].sure.any()
    assert trial.error(15, 59)[1] < 5  # of the 34° that the camera has seen
    assert trial.states[-1] == "tracking" and trial.estimates[-1].metric


def test_they_outvote_a_surge_that_the_accelerometer_does_not_feel():
    speeds, rates = 0.45 + 0.15 * np.sin(1.5 * HALL.times), 0.3 * np.cos(1.3 * HALL.times)
    seen = driven(speeds + 0.6 * between(2.5, 3.7), rates)
    sensors = {"twists": twist_samples(WEAVE), "imu": IMU, "samples": imu_samples(WEAVE)}
    trial = run(WEAVE, Settings(), images=pictures(seen), mounting=MOUNTING, **sensors)
    assert OUTVOTED in trial.said and trial.error(15, 59)[0] < 0.2  # of the 0.7 m that the camera has added


@pytest.mark.parametrize("imu", [None, IMU], ids=["alone", "against the IMU"])
def test_wheels_that_spin_do_not_outvote_a_camera_that_sees_well(imu):
    stuck = driven(0.45 * (1 - between(3, 9)), 0 * HALL.times)
    twists = twist_samples(driven(0.45 + 0 * HALL.times, 0 * HALL.times))
    trial = roll(stuck, twists, imu=imu, samples=imu_samples(stuck) if imu else ())
    assert SLIPPING in trial.said and "camera is not used" not in trial.said
    assert trial.error(35, 59)[0] < 0.01


@pytest.mark.parametrize("seed", range(2))
def test_wheels_carry_a_camera_that_sees_little_but_its_own_lamp(seed):
    random, (height, width) = np.random.default_rng(seed), (HALL.camera.height, HALL.camera.width)
    r = np.hypot(*(np.mgrid[:height, :width] - random.uniform((90, 110), (110, 130))[:, None, None]))
    beam = np.exp(-((r / random.uniform(45, 60)) ** 2)) * (1 + 0.15 * np.cos(r / random.uniform(2, 3)))
    lights = [beam / (0.5 + np.minimum(WEAVE.depth(i), 50) ** 2 / 2) for i in range(len(WEAVE))]
    images = np.mean(pictures(WEAVE), 3) * lights + random.normal(3, 2, (len(WEAVE), height, width))
    images = np.uint8(images.clip(0, 255))
    trial = run(WEAVE, Settings(), images=images, twists=twist_samples(WEAVE), mounting=MOUNTING)
    metres, degrees = trial.error(10, 59)
    assert UNFIT in trial.said and trial.estimates[-1].metric and metres < 0.15 and degrees < 3


@pytest.mark.parametrize("aside", [0, 6], ids=["in the hall", "before the sky"])
def test_after_a_new_start_they_carry_the_pose_until_the_camera_sees_the_same(aside):
    elsewhere = replace(WEAVE, base_poses=placed(9, aside, np.pi) @ WEAVE.base_poses)
    images = [*pictures(WEAVE)[:25], *[0 * WEAVE.image(0)] * 3, *images_of(elsewhere)[28:]]
    trial = run(WEAVE, Settings(), images=images, twists=twist_samples(WEAVE), mounting=MOUNTING)
    assert ANEW in trial.said and set(trial.states[42:]) == {"initializing" if aside else "tracking"}
    assert all(estimate.metric for estimate in trial.estimates[10:]) and trial.error(20, 59)[0] < 0.05


def test_a_wrong_height_is_named_and_the_wheels_prevail():
    trial = roll(WEAVE, twist_samples(WEAVE), Settings(camera_height=0.6))
    assert "camera_height does not fit" in trial.said
    assert_in_metres(trial)


@pytest.mark.parametrize("stated", [0.2, 0.4])
def test_the_true_height_is_learnt_and_gives_the_unit_after_the_wheels_have_stopped(stated):
    twists, images = twist_samples(WEAVE), np.array(pictures(WEAVE))
    images[28:31], images[31:] = 0, 255 - images[31:]  # so that there is no way back
    trial = run(
        WEAVE,
        Settings(camera_height=stated),
        images=images,
        mounting=MOUNTING,
        twists=twists[twists[:, 0] < 2.7],
    )
    true = np.linalg.norm(np.diff(WEAVE.poses[:, :3, 3], axis=0), axis=1)
    metric = np.array([estimate.metric for estimate in trial.estimates[1:]])
    assert metric[-5:].all() and "camera_height does not fit" in " ".join(trial.estimates[-1].warnings)
    assert trial.steps()[40:][metric[40:]].sum() == pytest.approx(true[40:][metric[40:]].sum(), rel=0.06)


def test_planar_keeps_the_base_on_the_floor():
    trial = roll(WEAVE, twist_samples(WEAVE), Settings(planar=True))
    bases = MOUNTING @ trial.poses @ se3.inverse(MOUNTING)
    np.testing.assert_allclose(bases[:, 2], np.tile([0, 0, 1, 0], (60, 1)), atol=1e-9)
    assert OFF_THE_PLANE not in trial.said
    assert_in_metres(trial)


def test_planar_says_when_the_motion_is_not():
    assert OFF_THE_PLANE in roll(WEAVE, (), Settings(planar=True), mounted(0.3, pitch=25)).said
