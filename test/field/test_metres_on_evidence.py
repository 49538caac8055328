"""True metres, or none and the reason: cameras that are not upright, and floors that mislead."""

import numpy as np
import pytest
from trial import run

from mef_ros import Camera, InputError, Odometer, Settings
from mef_ros.simulation import hall, mounted

CAMERA = Camera.from_fov(200, 150, 75)
ROBOT = Settings(camera_height=0.5)
TURNED = {"on its left": 90, "upside down": 180, "on its right": -90}


def assert_true_where_metric(trial):
    """Returns the frames that claim metres."""
    metric = np.flatnonzero([estimate.metric for estimate in trial.estimates])
    for index in metric[::3]:
        assert trial.depth(index)["depth_ratio"] == pytest.approx(1, abs=0.1), index
    return metric


def assert_refused(trial):
    assert not any(estimate.metric for estimate in trial.estimates)
    assert any(warning.startswith("not metric") for warning in trial.estimates[-1].warnings)


@pytest.mark.parametrize(
    "more", [{}, {"ceiling": True}, {"gloss": 0.15}], ids=["open", "with a ceiling", "some gloss"]
)
def test_a_textured_floor_gives_metres(more):
    trial = run(hall(30, CAMERA, **more), ROBOT)
    assert len(assert_true_where_metric(trial)) > 22
    assert not trial.estimates[-1].warnings


@pytest.mark.parametrize("name", TURNED)
def test_a_turned_camera_takes_no_wall_or_ceiling_for_the_floor(name):
    assert_refused(run(hall(30, CAMERA, mounting=mounted(0.5, roll=TURNED[name]), ceiling=True), ROBOT))


@pytest.mark.parametrize("name", TURNED)
def test_a_turned_camera_has_metres_by_its_mounting(name):
    sequence = hall(30, CAMERA, mounting=mounted(0.5, roll=TURNED[name]), ceiling=True)
    assert len(assert_true_where_metric(run(sequence, ROBOT, mounting=sequence.mounting))) > 22


def test_a_plain_floor_gives_none():
    assert_refused(run(hall(30, CAMERA, plain=True), ROBOT))


@pytest.mark.parametrize("plain", [False, True], ids=["textured", "plain"])
@pytest.mark.parametrize("gloss", [0.4, 0.8])
def test_a_mirror_image_is_not_the_floor(plain, gloss):
    assert_true_where_metric(run(hall(30, CAMERA, plain=plain, gloss=gloss, ceiling=True), ROBOT))


@pytest.mark.parametrize("table", [(-1, 9), (3, 9)], ids=["from the start", "on the way"])
def test_a_table_is_not_the_floor(table):
    sequence = hall(60, CAMERA, mounting=mounted(1.2, pitch=15), table=table)
    assert_true_where_metric(run(sequence, Settings(camera_height=1.2)))


@pytest.mark.parametrize(
    "mounting, cause",
    [
        ("down", "numbers"),
        (np.eye(3), "shape"),
        (np.full((4, 4), np.nan), "finite"),
        (2 * np.eye(4), "rotation"),
    ],
)
def test_a_bad_mounting_is_named(mounting, cause):
    with pytest.raises(InputError, match=cause):
        Odometer(CAMERA, mounting=mounting)
