"""A camera in one room does not drift, and finds its way back after darkness, blur and a fast turn."""

import functools
from dataclasses import replace

import numpy as np
import pytest
from trial import Trial, images_of, run

from mef_ros import Camera, Odometer, Settings
from mef_ros.filter import se3
from mef_ros.simulation import flat, room, tour

CAMERA = Camera.from_fov(200, 150, 65)
ROOM = room(90, CAMERA)


@functools.cache
def images():
    return images_of(ROOM)


def assert_heading_and_unit_kept(trial, before, after):
    assert set(trial.states[after:]) <= {"tracking", "rotating"}
    assert trial.error(before, len(trial.poses) - 1)[1] < 0.7
    assert trial.path(after)["length_ratio"] == pytest.approx(
        trial.path(15, before)["length_ratio"], rel=0.06
    )
    assert not trial.estimates[-1].warnings


def test_laps_over_one_scene_add_no_error():
    lap = [*range(0, 60, 3), *range(60, 0, -3)]
    order = [*lap * 5, 0]
    sequence = replace(ROOM, times=np.arange(len(order)) / 10, base_poses=ROOM.base_poses[order])
    trial = run(sequence, Settings(), images=[images()[index] for index in order])
    offset = se3.log(se3.inverse(trial.poses[len(lap)]) @ trial.poses[-1])
    assert np.linalg.norm(offset[:3]) < 5e-4 * trial.steps()[len(lap) :].sum()
    assert np.degrees(np.linalg.norm(offset[3:])) < 0.1


@pytest.mark.parametrize("cover", ["darkness", "a hand"])
def test_the_scene_is_found_again(cover):
    hand = images_of(flat(21, CAMERA))
    covered = [*images()[:40], *(image * (cover == "a hand") for image in hand), *images()[61:]]
    trial = run(ROOM, Settings(), images=covered)
    assert trial.states[40] == "lost"
    assert_heading_and_unit_kept(trial, 39, 72)
    assert trial.steps()[60:].max() < trial.steps()[60:70].sum() / 4  # the correction enters bit by bit


@pytest.mark.parametrize("exposure", [0, 0.7], ids=["sharp", "blurred"])
def test_a_jerk_of_seventeen_degrees_a_frame(exposure):
    yaws = np.radians(17) * np.interp(np.arange(len(ROOM)), [40, 42, 46, 48], [0, 2, 2, 0])
    turns = np.array([se3.exp(np.r_[0, 0, 0, 0, yaw, 0]) for yaw in yaws])
    poses = ROOM.poses @ turns @ se3.inverse(ROOM.mounting)
    jerked = replace(ROOM, base_poses=poses, exposure=exposure)
    frames = [jerked.image(index) if 40 <= index <= 48 else images()[index] for index in range(len(ROOM))]
    assert_heading_and_unit_kept(run(jerked, Settings(), images=frames), 39, 56)


def test_in_another_scene_the_unit_is_called_a_guess():
    odometer = Odometer(CAMERA)
    frames = [*images()[:40], *[0 * images()[0]] * 10, *images_of(flat(40, CAMERA))]
    trial = Trial(ROOM, list(map(odometer.process, frames, ROOM.times)))
    assert not trial.estimates[39].warnings
    assert trial.states[-1] == "tracking" and "guess" in trial.estimates[-1].warnings[0]
    before, after = trial.steps()[30:39].mean(), trial.steps()[60:].mean()
    assert after == pytest.approx(before, rel=0.25)
    assert np.trace(trial.estimates[-1].pose_covariance) > 100 * np.trace(trial.estimates[39].pose_covariance)


def test_a_cut_to_another_wall_with_the_same_paper_is_a_loss():
    lap = tour(1, seed=4016)
    frames = np.r_[60:75, 19]
    cut = replace(lap, times=lap.times[: len(frames)], base_poses=lap.base_poses[frames])
    assert run(cut, Settings()).states[-2:] == ["tracking", "lost"]


@pytest.mark.parametrize("pause", [0, 100], ids=["at once", "after a gap"])
def test_a_known_view_is_believed_only_if_there_was_time_to_turn_to_it(pause):
    frames, yaws = np.r_[0:30, [29] * 50, 20], -np.radians(np.r_[[0] * 30, 2:102:2, 0])
    turns = np.array([se3.exp(np.r_[0, 0, 0, 0, 0, yaw]) for yaw in yaws])
    poses = ROOM.base_poses[frames] @ turns
    stamps = np.arange(len(frames)) / 60 + np.r_[[0] * 80, pause]
    trial = run(replace(ROOM, times=ROOM.times[: len(frames)], base_poses=poses), Settings(), stamps=stamps)
    assert "lost" not in trial.states[:-1]
    assert (trial.states[-1] == "lost") == (not pause)
