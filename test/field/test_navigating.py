"""The scan and the obstacles, and what Nav2's costmap makes of them."""

from dataclasses import replace

import numpy as np
import pytest
from costmap import marks
from halls import MOUNTING, SCENES, driven, hall
from trial import run

from mef_ros import Settings
from mef_ros.mapping.relief import Limits
from mef_ros.products.obstacles import ANGLES, Surveyor
from mef_ros.simulation import mounted

AHEAD = np.abs(ANGLES) < 0.01


def scan(trial, index, limits=None):
    surveyor = Surveyor(limits)
    return [surveyor(estimate) for estimate in trial.estimates[: index + 1]][-1].ranges(MOUNTING)


def in_the_way(places, y=0.0):
    return places[(np.abs(places[:, 1] - y) < 0.3) & (places[:, 0] > 0), 0]


@pytest.mark.parametrize(
    ("name", "front", "speed", "y", "first"),
    [
        ("box", 2.85, 0.5, 0, 22),
        ("pole", 3.375, 0.5, 0, 23),
        ("person", 4.7, 0.9, 0.3, 28),
        ("vehicle ahead", 1.95, 0.2, 0, 15),
    ],
)
def test_a_thing_stays_marked_until_the_robot_is_there(name, front, speed, y, first):
    """The box ends beneath the image, and the pole's foot too."""
    for index, places in list(enumerate(marks(driven(name))))[first:]:
        distance = front - speed * index / 10
        assert (np.abs(in_the_way(places, y) - distance) < 0.08 * distance + 0.05).any(), index


def test_the_way_of_one_who_crosses_is_never_called_free():
    trial = driven("crossing")
    assert not any(np.isposinf(scan(trial, index)[AHEAD]).any() for index in range(10, 14))


def test_one_who_crosses_is_marked_and_leaves_no_mark_behind():
    places = list(marks(driven("crossing")))
    for index in range(13, 17):
        assert (np.abs(in_the_way(places[index], 0.7 - 0.06 * index) - 2.7 + 0.05 * index) < 0.25).any(), (
            index
        )
    assert not len(in_the_way(places[-1], 0.1))


def test_200_m_of_empty_floor_mark_nothing():
    sequence = hall(frames=400, step=0.5, mounting=mounted(0.8, forward=0.15, pitch=8))
    trial = run(replace(sequence, camera=sequence.camera.resized(240, 180)), Settings(camera_height=0.8))
    assert not any((np.abs(places[:, 1]) < 2).any() for places in marks(trial))
    ranges = Surveyor()(trial.estimates[-12]).ranges(sequence.mounting)
    assert np.isposinf(ranges[np.abs(ANGLES) < 0.3]).mean() > 0.8


@pytest.mark.parametrize("name", ["shadow and marks", "kerb", "uphill", "downhill", "steeper downhill"])
def test_what_can_be_driven_over_marks_nothing(name):
    assert not any((np.abs(places[:, 1]) < 2).any() for places in marks(driven(name)))


def test_the_scan_keeps_free_apart_from_unknown():
    free = scan(driven("kerb"), 30)
    assert np.isposinf(free[np.abs(ANGLES) < 0.4]).mean() > 0.9
    assert np.isnan(free[np.abs(ANGLES) > 0.7]).all()
    assert np.isnan(scan(driven("kerb"), 1)).all()
    assert np.isnan(scan(driven("shadow and marks"), 30)[np.abs(ANGLES - 0.3) < 0.05]).all()
    np.testing.assert_allclose(scan(driven("plain cabinet"), 30)[AHEAD], 3.35 - 1.5, rtol=0.08)


def test_without_metres_nothing_is_known():
    assert np.isnan(scan(run(SCENES["box"], Settings(), mounting=MOUNTING), 35)).all()


def test_the_limits_choose_what_counts():
    trial = driven("barrier")  # from 0.2 to 0.3 m above the floor, 1.4 m ahead
    np.testing.assert_allclose(scan(trial, 35)[AHEAD], 1.425, rtol=0.06)
    for limits in Limits(max_height=0.12), Limits(min_height=0.36), Limits(range=1.2):
        assert not np.isfinite(scan(trial, 35, limits)[AHEAD]).any(), limits
    assert np.isposinf(scan(trial, 35, Limits(range=1.2))[AHEAD]).all()
