"""Blank frames, changing light, a bonnet and a lorry."""

import cv2
import numpy as np
import pytest
from trial import CAMERA, CAR, DRIVE, images_of, run

from mef_ros.simulation import crossing, street


@pytest.mark.parametrize("level, noise", [(0, 0), (255, 0), (6, 2)], ids=["black", "white", "dark noise"])
def test_twenty_blank_frames(level, noise):
    sequence, rng = street(65, CAMERA, first_turn=80), np.random.default_rng(0)
    blank = np.clip(rng.normal(level, noise, (20, 120, 320, 3)), 0, 255).astype(np.uint8)
    trial = run(sequence, images=[blank[i - 15] if 15 <= i < 35 else sequence.image(i) for i in range(65)])
    assert set(trial.states[16:35]) == {"lost"}
    before, blind = trial.estimates[14], trial.estimates[34]
    assert np.trace(blind.motion_covariance) > 100 * np.trace(before.motion_covariance)
    assert np.trace(blind.pose_covariance) > 10 * np.trace(before.pose_covariance)
    assert blind.sure.mean() < 0.01
    assert set(trial.states[42:]) == {"tracking"}
    trial.assert_no_leap()
    trial.assert_on_track(45)


@pytest.mark.parametrize("seed", [2, 7, 8])
def test_far_landmarks_alone_are_no_way_back_to_the_old_metres(seed):
    sequence = street(60, CAMERA, first_turn=80, seed=seed)
    dark = np.zeros((120, 320, 3), np.uint8)
    trial = run(sequence, images=[dark if 15 <= i < 35 else sequence.image(i) for i in range(60)])
    trial.assert_on_track(45, length=0.02)


def test_jumps_of_exposure():
    gains = [1] * 14 + [0.4] * 14 + [1.6] * 14 + [0.8, 1.1] * 9
    trial = run(
        DRIVE, images=[cv2.convertScaleAbs(i, alpha=gain) for i, gain in zip(images_of(DRIVE), gains)]
    )
    trial.assert_no_leap()
    trial.assert_on_track()


@pytest.mark.parametrize("by", ["file", "border"])
def test_a_mask_removes_the_bonnet(by, tmp_path):
    mask = np.full((120, 320), 255, np.uint8)
    cv2.ellipse(mask, (160, 125), (190, 27), 0, 0, 360, 0, -1)
    cv2.imwrite(str(tmp_path / "mask.png"), mask)
    images = images_of(DRIVE)
    bonnet = images[0][::-1].copy()  # it mirrors houses, so it is rich in corners that never move
    for image in images:
        image[mask == 0] = bonnet[mask == 0]
    settings = {"file": {"mask_file": str(tmp_path / "mask.png")}, "border": {"mask_bottom": 0.2}}[by]
    trial = run(DRIVE, CAR.replace(**settings), images=images)
    trial.assert_on_track(length=0.04)
    assert not trial.comparison(59).sure[mask == 0].any()


@pytest.fixture(scope="module")
def lorry():
    return run(crossing(CAMERA))


def test_a_crossing_lorry_does_not_drag_the_pose(lorry):
    metres, degrees = lorry.error(10, 49)
    assert metres < 0.6 and degrees < 0.7  # over 15.6 m
    assert max(lorry.error(index, index + 1)[0] for index in range(10, 49)) < 0.08  # of 0.4 m


def test_a_crossing_lorry_is_unsure(lorry):
    shares = [lorry.comparison(index).sure[lorry.sequence.moving(index)].mean() for index in (22, 26, 30, 34)]
    assert np.mean(shares) < 0.15, shares
