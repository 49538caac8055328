"""A camera that stands or only turns invents no motion and no depth."""

import numpy as np
import pytest
from trial import CAMERA, run

from mef_ros.simulation import stop_and_go, street


def test_three_hundred_still_frames():
    trial = run(stop_and_go(CAMERA, still=300))
    assert set(trial.states[35:330]) == {"still"}
    assert not {"initializing", "lost"} & set(trial.states[10:])
    metres, degrees = trial.error(31, 330)
    assert metres < 0.01 and degrees < 0.05
    before, after = trial.depth(31), trial.depth(330)
    assert after["depth_ratio"] == pytest.approx(before["depth_ratio"], rel=0.01)
    assert after["bad25"] < min(before["bad25"] + 1, 15), (before, after)
    assert after["sure"] == pytest.approx(before["sure"], abs=5)
    assert trial.estimates[330].metric
    trial.assert_on_track(330)


def test_a_pan_of_ninety_degrees_after_a_drive():
    trial = run(stop_and_go(CAMERA, still=40, degrees=90))
    metres, degrees = trial.error(30, 70)
    assert metres < 0.1 and degrees < 1
    assert set(trial.states[38:62]) == {"rotating"}
    assert trial.estimates[70].sure.mean() < 0.05  # nothing in view was ever seen from two places
    assert trial.states[-1] == "tracking"
    trial.assert_no_leap()


def test_a_pan_from_the_first_frame():
    trial = run(street(46, CAMERA, speed=lambda t: 0, pan=lambda t: 20 * t))
    assert trial.error(0, 45)[1] < 1
    assert np.abs(trial.poses[:, :3, 3]).max() < 0.02
    assert "tracking" not in trial.states
    assert max(estimate.sure.mean() for estimate in trial.estimates) < 0.01


def test_a_start_from_standing():
    trial = run(street(65, CAMERA, speed=lambda t: np.clip(3 * (t - 2), 0, 7), first_turn=60))
    assert np.abs(trial.poses[:20, :3, 3]).max() < 0.01
    assert not trial.estimates[19].sure.any()
    trial.assert_on_track(35)
    assert trial.error(0, 64)[0] < 1  # of 23 m
