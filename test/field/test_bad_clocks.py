"""Stamps that repeat, swap, stand, jump or run unevenly."""

import dataclasses

import numpy as np
import pytest
from trial import CAMERA, DRIVE, clean, drive, images_of, run

from mef_ros.simulation import street


def reordered(indices, times):
    """The drive's frames in this order and under these stamps."""
    sequence = dataclasses.replace(DRIVE, times=np.asarray(times), base_poses=DRIVE.base_poses[indices])
    images = images_of(DRIVE)
    return run(sequence, images=[images[index] for index in indices])


@pytest.mark.parametrize(
    "changes",
    [
        {15: 1.4, 30: 2.9, 31: 2.9},
        {15: 1.6, 16: 1.5, 35: 3.6, 36: 3.5},
        {15: 0, 35: 0},
        dict.fromkeys(range(60), 0),
    ],
    ids=["repeated", "swapped", "some zero", "all zero"],
)
def test_wrong_stamps_on_good_images(changes):
    trial = run(DRIVE, stamps=[changes.get(index, time) for index, time in enumerate(DRIVE.times)])
    trial.assert_no_leap()
    trial.assert_on_track(45)
    assert trial.error(10, 59)[0] < 3  # of 33 m
    assert max(np.linalg.norm(e.twist[:3]) for e in trial.estimates) < 3 * DRIVE.speeds.max()


def test_frames_that_arrive_twice_or_out_of_order():
    indices = [*range(15), 14, *range(15, 30), 31, 30, *range(32, 60)]
    trial = reordered(indices, DRIVE.times[indices])
    trial.assert_no_leap()
    trial.assert_on_track(45)
    assert trial.error(10, 60)[0] < 3


def test_stamps_since_1970():
    trial = run(DRIVE, stamps=1.8e9 + DRIVE.times)
    np.testing.assert_allclose(trial.poses[-1], clean().poses[-1], atol=0.2)


def test_a_gap_of_five_seconds():
    trial = run(street(camera=CAMERA, times=np.r_[0:20, 70:100] / 10))
    assert trial.steps().max() < 1.5
    trial.assert_on_track(32)
    before, after = (np.trace(trial.estimates[index].pose_covariance) for index in (19, 25))
    assert after > 10 * before  # it cannot know where the vehicle went meanwhile


def test_a_bag_that_loops():
    indices = [*range(30, 60), *range(40)]
    trial = reordered(indices, np.r_[30 + DRIVE.times[:30], DRIVE.times[:40]])
    assert trial.steps().max() < 1.5
    assert trial.states[40:] == ["tracking"] * 30
    trial.assert_on_track(40)


def test_uneven_intervals():
    intervals = np.random.default_rng(0).choice([0.03, 0.1, 0.1, 0.2], 50)
    sequence = drive(times=np.cumsum(intervals))
    trial = run(sequence)
    trial.assert_on_track()
    speeds = np.array([np.linalg.norm(estimate.twist[:3]) for estimate in trial.estimates])
    np.testing.assert_allclose(speeds[10:], sequence.speeds[10:], rtol=0.12)
