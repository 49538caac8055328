"""What stands still in the image is not a halt: repeated pictures, a projector's dots, dirt."""

from dataclasses import replace

import cv2
import numpy as np
import pytest
from trial import CAMERA, DRIVE, images_of, run

from mef_ros import Camera, Settings
from mef_ros.frontend.frame import GreyFrame
from mef_ros.frontend.pattern import Pattern
from mef_ros.simulation import room, street


def test_every_sixth_picture_repeats_the_one_before():
    order, images = [5 * index // 6 for index in range(1, 50)], images_of(DRIVE)
    sequence = replace(DRIVE, times=np.arange(len(order)) / 12, base_poses=DRIVE.base_poses[order])
    trial = run(sequence, images=[images[index] for index in order])
    assert set(trial.states[3:]) == {"tracking"}
    for estimate, index in list(zip(trial.estimates, order))[3:]:
        assert estimate.twist[2] + 3 * np.sqrt(estimate.twist_covariance[2, 2]) > DRIVE.speeds[index] / 2
    metres, degrees = trial.error(3, 46)
    assert metres < 0.8 and degrees < 0.5  # of 27 m


def test_a_driver_that_freezes_is_lost_and_says_why():
    sequence = street(45, CAMERA, first_turn=80)
    images = images_of(sequence)
    trial = run(sequence, images=[*images[:15], *[images[14]] * 10, *images[25:]])
    assert "still" not in trial.states and set(trial.states[19:25]) == {"lost"}
    assert "repeats" in trial.estimates[24].warnings[0]
    trial.assert_on_track(35)


@pytest.mark.parametrize("sign", [1, -1], ids=["bright dots", "dark specks"])
def test_a_pattern_is_named_and_seen_through(sign):
    sequence, rng = room(camera=Camera.from_fov(320, 240, 65), frames=120), np.random.default_rng(0)
    sequence = replace(sequence, times=sequence.times[::3], base_poses=sequence.base_poses[::3])
    dots = cv2.GaussianBlur(np.float32(rng.random((240, 320)) < 0.008) * 300, (0, 0), 0.9)[..., None]
    images = [np.uint8(np.clip(0.6 * image + 50 + sign * dots, 0, 255)) for image in images_of(sequence)]
    trial = run(sequence, Settings(), images=images)
    assert any("pattern" in warning for warning in trial.estimates[-1].warnings)
    assert trial.error(20, 39)[1] < 1.5 and trial.path(20)["ate_percent"] < 3


@pytest.mark.parametrize(("seed", "spots"), [(0, 40), (2, 55)])
def test_dirt_on_the_windscreen_does_not_hold_the_pose_back(seed, spots):
    rng, dirt = np.random.default_rng(seed), np.zeros((120, 320), np.float32)
    for x, y, radius in rng.integers((0, 0, 2), (320, 120, 6), (spots, 3)).tolist():
        cv2.circle(dirt, (x, y), radius, 0.8, -1)
    clear = 1 - cv2.GaussianBlur(dirt, (0, 0), 1)[..., None]
    trial = run(DRIVE, images=[np.uint8(image * clear) for image in images_of(DRIVE)])
    assert "still" not in trial.states
    trial.assert_on_track(length=0.05)


def test_a_scene_whose_exposure_jumps_is_no_pattern():
    grey, pattern = cv2.cvtColor(DRIVE.image(0), cv2.COLOR_BGR2GRAY), Pattern()
    usable = np.ones(grey.shape, bool)
    assert not any(pattern.watch(GreyFrame(np.uint8(gain * grey), usable)) for gain in [1, 0.5] * 4)
