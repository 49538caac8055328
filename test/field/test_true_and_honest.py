"""Accuracy in the street and the room, and uncertainty that tells the truth."""

from dataclasses import replace

import cv2
import numpy as np
import pytest
from heap import held_after
from trial import CAMERA, CAR, DRIVE, SETTLED, Trial, clean, images_of, run

from mef_ros import Camera, InputError, Odometer, Settings
from mef_ros.filter import se3
from mef_ros.simulation import room, street


@pytest.fixture(scope="module")
def indoors():
    return run(room(120, Camera.from_fov(240, 180, 65)), Settings())


def test_the_street():
    trial = clean()
    assert trial.states[0] == "initializing" and set(trial.states[3:]) == {"tracking"}
    path, depth = trial.path(), trial.depth(10, 20, 30, 40, 50, 59)
    assert path["ate_percent"] < 0.4 and path["rpe_deg"] < 0.3, path
    assert depth["bad25"] < 12 and depth["abs_rel"] < 0.12, depth
    assert depth["sure"] > 50 and depth["sure_wrong"] < 3, depth


def test_the_room_on_the_same_settings(indoors):
    assert not {"initializing", "lost"} & set(indoors.states[30:])
    path, depth = indoors.path(30), indoors.depth(45, 70, 95, 119)
    assert path["ate_percent"] < 1.1 and path["rpe_deg"] < 0.5, path
    assert depth["bad25"] < 10, depth
    assert depth["sure"] > 50 and depth["sure_wrong"] < 3, depth
    assert indoors.depth(119)["depth_ratio"] == pytest.approx(indoors.depth(45)["depth_ratio"], rel=0.08)


def test_earlier_views_pay():
    frames = range(10, 60, 5)
    with_them, without = (trial.depth(*frames) for trial in (clean(), run(DRIVE, CAR.replace(memory=False))))
    assert without["abs_rel"] > 1.1 * with_them["abs_rel"], (with_them, without)
    assert with_them["sure"] > without["sure"] + 5, (with_them, without)


def test_the_sky_is_unsure():
    trial = run(street(20, CAMERA, first_turn=80))
    for index in (5, 12, 19):
        comparison = trial.comparison(index)
        # Less its rim, which a flow's patch cannot tell from the roofs.
        sky = cv2.erode(np.uint8(comparison.truth == 0), np.ones((7, 7))) > 0
        assert sky.sum() > 300
        assert comparison.sure[sky].mean() < 0.1, index


def test_the_epipole_is_less_sure_than_the_rest():
    for index in (5, 10, 15):
        estimate = clean().estimates[index]
        x, y = estimate.camera.rays()
        doubt, near = estimate.disparity_sigma / estimate.disparity, np.hypot(x, y) < 0.03
        assert np.median(doubt[near]) > 2 * np.median(doubt), index
        assert estimate.sure[near].mean() < 0.25, index


def assert_calibrated(trial, start, unit=1.0):
    """The root mean square of the errors over their predicted deviations is near 1, on each axis."""
    truth, ratios = trial.sequence.poses.copy(), []
    truth[:, :3, 3] *= unit
    for index, estimate in list(enumerate(trial.estimates))[start:]:
        error = se3.log(se3.inverse(estimate.motion) @ se3.inverse(truth[index - 1]) @ truth[index])
        ratios.append(error**2 / np.diag(estimate.motion_covariance))
    factors = np.sqrt(np.mean(ratios, axis=0))
    assert ((factors > 1 / 3) & (factors < 3)).all(), factors.round(2)


def test_the_motion_covariance_is_true_in_the_street():
    assert_calibrated(clean(), SETTLED)


def test_the_motion_covariance_is_true_in_the_room(indoors):
    assert_calibrated(indoors, 30, indoors.path(30)["length_ratio"])


def run_on_exact_flow(images):
    odometer, flows = Odometer(CAMERA, CAR), [None, *(DRIVE.flow(i, i - 1) for i in range(1, len(DRIVE)))]
    frames = zip(images, DRIVE.times, flows)
    return Trial(DRIVE, [odometer.process(image, time, flow=flow) for image, time, flow in frames])


def test_a_callers_exact_flow_beats_the_odometers_own():
    trial = run_on_exact_flow(images_of(DRIVE))
    trial.assert_on_track(length=0.02)
    assert trial.depth(20, 59)["abs_rel"] < 0.8 * clean().depth(20, 59)["abs_rel"]


def test_a_callers_flow_alone_gives_the_motion():
    """The images are all the first one."""
    trial = run_on_exact_flow([DRIVE.image(0)] * len(DRIVE))
    trial.assert_on_track(trial.first_metric)
    assert trial.error(0, 59)[0] < 1  # of 41 m


def test_flow_of_the_wrong_shape_is_refused():
    odometer = Odometer(CAMERA, CAR)
    odometer.process(DRIVE.image(0), 0)
    with pytest.raises(InputError, match="flow"):
        odometer.process(DRIVE.image(1), 0.1, flow=DRIVE.flow(1, 0)[..., 0])


def test_memory_stays_flat():
    odometer, images = Odometer(CAMERA, CAR), images_of(DRIVE)[:26]

    def to_and_fro(lap):
        for index, image in enumerate(images + images[-2:0:-1]):
            odometer.process(image, 5 * lap + index / 10)

    held = held_after(to_and_fro, laps=8)
    assert min(held[-2:]) - max(held[1:3]) < 20_000, held  # 100 bytes a frame


@pytest.mark.parametrize("wrong", [{"fx": 120.0, "fy": 120.0}, {"distortion": (-0.25, 0.08, 0, 0)}])
def test_a_calibration_that_does_not_fit_is_named(wrong):
    estimates = run(replace(DRIVE, camera=replace(DRIVE.camera, **wrong)), images=images_of(DRIVE)).estimates
    assert any("calibration" in text for e in estimates for text in e.warnings)
    assert not any("calibration" in text for e in clean().estimates for text in e.warnings)
