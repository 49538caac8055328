"""What Nav2 and an EKF ask of a robot that starts from rest, and of one that stands in the dark."""

from dataclasses import replace

import numpy as np
import pytest
from trial import images_of, run

from mef_ros import Camera, Odometer, Settings
from mef_ros.filter import se3
from mef_ros.products.gate import Gate
from mef_ros.products.metric_way import MetricWay
from mef_ros.simulation import hall, mounted, twist_samples

CAMERA = Camera.from_fov(240, 180, 70)


def driven(seed, speeds, turn_rates=0.0, **scene):
    random = np.random.default_rng(seed)
    mounting = mounted(
        random.uniform(0.25, 0.6), forward=random.uniform(0, 0.25), pitch=random.uniform(0, 15)
    )
    poses = [np.eye(4)]
    for speed, rate in np.broadcast(speeds, turn_rates):
        poses.append(poses[-1] @ se3.exp(0.1 * np.array([speed, 0, 0, 0, 0, rate])))
    return replace(
        hall(len(speeds), CAMERA, mounting=mounting, seed=seed, **scene), base_poses=np.array(poses[1:])
    )


def published(drive, height, twists=()):
    """For each frame: the topics that are withheld, the estimate, and how far the base is off."""
    mounting, gate, way = drive.mounting, Gate(require_metric=True), MetricWay()
    odometer = Odometer(CAMERA, Settings(camera_height=height * mounting[2, 3]), mounting=mounting)
    for row in twists:
        odometer.add_twist(row[0], row[1:4], row[4:])
    for image, time, true in zip(images_of(drive), drive.times, drive.base_poses, strict=True):
        tracked = odometer.track(image, time)
        estimate = way.follow(tracked.odometry, mounting)
        withheld = gate.withheld(estimate, tracked.odometry.frame.stands, way.placed)
        gate.grounded = tracked.mapped().ground is not None
        yield (
            withheld,
            estimate,
            np.linalg.norm((mounting @ estimate.pose @ se3.inverse(mounting) - true)[:3, 3]),
        )


def setting_off(seed):
    """It stands for a second; every other one then turns on the spot."""
    random, times = np.random.default_rng([seed, 1]), np.arange(45) / 10
    speeds = random.uniform(0.2, 0.6) * np.clip((times - 2) / random.uniform(0.3, 1), 0, 1)
    return driven(seed, speeds, seed % 2 * random.uniform(-0.4, 0.4) * (np.abs(times - 1.5) < 0.5))


@pytest.mark.parametrize("seed", range(3))
def test_wheels_carry_the_pose_from_rest_until_the_camera_has_metres(seed):
    drive = setting_off(seed)
    withheld, estimates, errors = zip(*published(drive, False, twist_samples(drive)))
    assert not estimates[20].metric and estimates[-1].metric
    assert set().union(*withheld) == {"~/points"} and not withheld[-1]
    assert max(errors) < 0.04


@pytest.mark.parametrize("seed", range(3))
def test_with_the_height_alone_tf_pauses_for_under_a_second_and_loses_no_way(seed):
    frames = list(published(setting_off(seed), True))
    paused = "".join("x" if "/tf" in withheld else " " for withheld, _, _ in frames)
    assert not paused[:10].strip() and "x" * 10 not in paused and not frames[-1][0]
    assert max(error for withheld, _, error in frames if "/tf" not in withheld) < 0.06


def test_a_robot_that_has_gone_far_without_metres_gets_no_tf_when_it_stands_again():
    times = np.arange(50) / 10
    drive = driven(0, 0.6 * np.clip(np.minimum(times - 0.5, 3.5 - times) / 0.4, 0, 1))
    withheld, estimates, _ = zip(*published(drive, False))
    assert "/tf" not in withheld[3] and estimates[-1].state == "still"
    assert {"/tf", "~/scan"} <= withheld[-1] and estimates[-1].pose_covariance[2, 2] > 1e3


def test_scans_stop_while_it_drives_over_a_floor_that_it_cannot_see():
    drive = driven(0, np.r_[[0] * 5, [0.4] * 30], plain=True)
    withheld, estimates, _ = zip(*published(drive, False, twist_samples(drive)))
    assert estimates[-1].metric and withheld[-1] == {"~/scan", "~/obstacles"}


@pytest.mark.parametrize("seed", range(3))
def test_the_correction_after_darkness_is_in_the_pose_and_not_in_the_twist(seed):
    """It brakes in the dark, while the estimate coasts on."""
    times = np.arange(55) / 10
    drive = driven(seed, np.random.default_rng(seed).uniform(0.3, 0.6) * np.clip((2.5 - times) / 0.4, 0, 1))
    images = np.array(images_of(drive))
    images[20:40] = 0
    trial = run(drive, Settings(camera_height=drive.mounting[2, 3]), images=images, mounting=drive.mounting)
    assert trial.steps()[41:].sum() > 0.3 and trial.error(15, 54)[0] < 0.05
    assert max(np.linalg.norm(estimate.twist[:3]) for estimate in trial.estimates[41:]) < 0.03
    first = trial.estimates[40]
    assert np.linalg.norm(first.twist[:3]) < 3 * np.sqrt(first.twist_covariance[2, 2])
