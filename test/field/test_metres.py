"""Metres from the camera's height or from a speed, and an honest word without either."""

import numpy as np
import pytest
from trial import CAMERA, CAR, DRIVE, SETTLED, Trial, clean, images_of, run

from mef_ros import Camera, Odometer, Settings
from mef_ros.simulation import long_drive, room


def test_the_height_gives_metres():
    trial = clean()
    assert {estimate.scale_source for estimate in trial.estimates[SETTLED:]} == {"height"}
    trial.assert_on_track(length=0.02)
    assert trial.depth(15, 35, 59)["depth_ratio"] == pytest.approx(1, abs=0.04)
    assert trial.error(0, 59)[0] < 2  # of 41 m, start-up included


def test_a_speed_gives_metres():
    noise = np.random.default_rng(0).normal(0, 0.1, len(DRIVE))
    trial = run(DRIVE, Settings(), speeds=DRIVE.speeds + noise)
    assert {estimate.scale_source for estimate in trial.estimates[SETTLED:]} == {"speed"}
    trial.assert_on_track(length=0.02)
    assert trial.depth(15, 35, 59)["depth_ratio"] == pytest.approx(1, abs=0.04)


def test_metres_outlast_a_speed_that_fails():
    run(DRIVE, Settings(), speeds=[*DRIVE.speeds[:25], *[float("nan")] * 5, *[None] * 30]).assert_on_track(
        length=0.05
    )


def test_a_speed_gives_metres_indoors():
    sequence = room(75, Camera.from_fov(240, 180, 65))
    trial = run(sequence, Settings(), speeds=sequence.speeds)
    assert trial.path(35)["length_ratio"] == pytest.approx(1, abs=0.05)
    assert trial.depth(74)["depth_ratio"] == pytest.approx(1, abs=0.08)


def test_without_either_the_unit_is_steady_and_not_called_metric():
    trial = run(DRIVE, Settings())
    assert not any(estimate.metric for estimate in trial.estimates)
    early, late = trial.path(10, 25)["length_ratio"], trial.path(45)["length_ratio"]
    assert late == pytest.approx(early, rel=0.05)
    assert trial.depth(59)["depth_ratio"] == pytest.approx(late, rel=0.05)


@pytest.mark.parametrize("before", [0, 1.1], ids=["first given", "corrected"])
def test_only_the_first_metres_move_the_pose_and_they_put_it_right(before):
    odometer, estimates = Odometer(CAMERA, Settings(camera_height=before)), []
    for index, image in enumerate(images_of(DRIVE)):
        if index == 20:
            odometer.configure(CAR)
        estimates.append(odometer.process(image, DRIVE.times[index]))
    trial = Trial(DRIVE, estimates)
    first = trial.first_metric
    for index in {*range(1, len(DRIVE))} - {first}:
        np.testing.assert_allclose(
            trial.poses[index - 1] @ estimates[index].motion, trial.poses[index], atol=1e-6
        )
    assert trial.steps()[max(first, 19) :].max() < 1.2 * max(trial.steps()[10:19].max(), 0.9)
    assert before or (first >= 20 and trial.error(0, first)[0] < 0.5)  # of 16 m
    trial.assert_on_track(40)


def test_the_length_holds_over_a_long_drive():
    """The first 300 m of benchmarks/long_drive.py, in smaller images."""
    trial = run(long_drive(CAMERA, metres=300))
    whole = trial.path(0)
    assert whole["length_ratio"] == pytest.approx(1, abs=0.02), whole
    assert whole["drift_percent"] < 3, whole
    assert trial.path(-100)["length_ratio"] == pytest.approx(1, abs=0.02)
    assert set(trial.states[SETTLED:]) == {"tracking"}
