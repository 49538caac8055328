"""Depth where parallax gives none or a false one, and none where there is nothing."""

from dataclasses import replace

import numpy as np
import pytest
from halls import POSTER, SCENES, driven, hall
from trial import run

from mef_ros import Settings
from mef_ros.mapping.descent import Descent
from mef_ros.mapping.movers import Movers
from mef_ros.simulation import mounted
from mef_ros.simulation.scene import Paint
from mef_ros.simulation.textures import Tile


def shares(trial, index):
    """Of the thing's pixels: those that are sure and within 15 %, and those that are sure and far off."""
    sequence, e = trial.sequence, trial.estimates[index]
    depth, empty = (
        sequence.depth(index),
        replace(sequence, faces=hall(frames=len(sequence)).faces).depth(index),
    )
    error = np.abs(np.log(e.disparity * np.minimum(depth, 1e3)))
    return [(e.sure & which)[depth < 0.85 * empty].mean() for which in (error < 0.14, error > 0.22)]


@pytest.mark.parametrize("name", ["vehicle ahead", "vehicle as fast as we", "person", "plain cabinet"])
def test_a_thing_is_as_far_as_its_foot(name):
    for index in 24, 39:
        right, wrong = shares(driven(name), index)
        assert right > 0.6 and wrong < 0.06, (index, right, wrong)


@pytest.mark.parametrize(
    ("name", "frames"), [("vehicle that overtakes", (23, 27, 31)), ("crossing", (13, 16, 19))]
)
def test_what_no_disparity_matches_is_placed_by_the_ground(name, frames):
    for index in frames:
        right, wrong = shares(driven(name), index)
        assert right > 0.5 and wrong < 0.06, (index, right, wrong)


def test_it_is_also_found_after_many_searches_that_were_fruitless(monkeypatch):
    class Patient(Movers):
        def __init__(self, grid):
            super().__init__(grid)
            self._fruitless = 100

    monkeypatch.setattr("mef_ros.mapping.worker.Movers", Patient)
    trial = run(driven("vehicle that overtakes").sequence, Settings(camera_height=0.4))
    right, wrong = np.transpose([shares(trial, index) for index in (23, 27, 31)])
    assert right.min() > 0.5 and wrong.max() < 0.06, (right, wrong)


def test_a_find_holds_for_one_more_map_where_its_surface_is_still_seen(monkeypatch):
    finds = iter([(np.full(3, foot), np.full(3, foot == 90)) for foot in (90, 70, 60)])
    monkeypatch.setattr("mef_ros.mapping.descent._descend", lambda *_: next(finds))
    descend, later = Descent(), np.array([0.21, 0.1, 0.4])
    descend(None, np.full(3, 0.2), None)
    assert np.array_equal(descend(None, later, None), [[90, 70, 70], [True, False, False]])
    assert not descend(None, later, None)[1].any()


@pytest.mark.parametrize("seed", range(4))
def test_a_slow_thing_that_goes_our_way_is_never_sure_and_too_far(seed):
    """Parallax puts it only a third to a half too far, and so its foot hardly seems beneath the ground."""
    random = np.random.default_rng(seed)
    speed, size = random.uniform(0.13, 0.18), tuple(random.uniform((0.1, 0.2, 0.6), (0.5, 0.5, 1.3)))
    foot = 1.7 + 3.9 * (0.5 - speed), random.uniform(-0.4, 0.4), 0
    trial = run(hall([(foot, size, POSTER)], (speed, 0, 0)), Settings(camera_height=0.4))
    right, wrong = np.transpose([shares(trial, index) for index in range(19, 40)])
    assert right[-10:].min() > 0.5 and wrong.max() < 0.06, (right, wrong)


def test_nor_is_one_so_slim_that_the_map_flattens_it():
    trial = run(
        hall([((3.3, -0.25, 0), (0.6, 0.07, 0.9), POSTER)], (0.11, 0, 0)), Settings(camera_height=0.4)
    )
    assert np.mean([shares(trial, index)[1] for index in range(19, 40)]) < 0.06


def at_the_epipole(seed):
    random = np.random.default_rng(seed)
    speed, width, aside = random.uniform((0.22, 0.12, -0.05), (0.28, 0.18, 0.05))
    paint = Paint(Tile.GRAIN, (int(random.integers(150, 200)),) * 3, 0.5)
    thing = (1.7 + 3.9 * (0.5 - speed), aside, 0), (0.4, width, 0.5), paint
    trial = run(hall([thing], (speed, 0, 0)), Settings(camera_height=0.4))
    return [shares(trial, index) for index in range(30, 40)]


def test_slim_and_faint_things_at_the_epipole_are_seen_above_their_feet():
    """The map has no disparity for their bodies."""
    right, wrong = np.mean([at_the_epipole(seed) for seed in range(3)], axis=(0, 1))
    assert right > 0.42 and wrong < 0.06, (right, wrong)


def test_a_vehicle_is_seen_to_pass_while_we_stand():
    sequence = hall([((-0.9, 0.8, 0), (1, 0.5, 0.6), POSTER)], (0.9, 0, 0), frames=36, halt=20)
    right, wrong = shares(run(sequence, Settings(camera_height=0.4)), 35)
    assert right > 0.5 and wrong < 0.06


def test_a_pole_at_the_epipole_is_seen_from_two_metres():
    right, wrong = shares(driven("pole"), 24)
    assert right > 0.6 and wrong < 0.06


def test_a_thin_textured_pole_is_not_worn_away():
    trial = run(hall([((3, 0.2, 0), (0.05, 0.05, 1.2), POSTER)]), Settings(camera_height=0.4))
    right, wrong = shares(trial, 29)
    assert right > 0.55 and wrong < 0.06


def test_parallax_alone_is_sure_and_wrong_about_a_vehicle():
    assert shares(run(SCENES["vehicle ahead"], Settings(camera_height=0.4, footing=False)), 39)[1] > 0.6


def test_a_camera_on_its_side_stands_things_up_too():
    mounting = mounted(0.4, forward=0.15, pitch=8, roll=90)
    trial = run(
        replace(SCENES["vehicle ahead"], mounting=mounting), Settings(camera_height=0.4), mounting=mounting
    )
    right, wrong = shares(trial, 39)
    assert right > 0.6 and wrong < 0.1


@pytest.mark.parametrize("name", ["barrier", "sign"])
def test_what_floats_keeps_its_depth(name):
    right, wrong = shares(driven(name), 39)
    assert right > 0.7 and wrong < 0.02


@pytest.mark.parametrize("name", ["shadow and marks", "kerb", "uphill", "downhill"])
def test_the_ground_stays_ground(name):
    for index in 19, 29, 39:
        e, depth = driven(name).estimates[index], SCENES[name].depth(index)
        assert (e.sure & (np.abs(np.log(e.disparity * np.minimum(depth, 1e3))) > 0.22)).mean() < 0.015


@pytest.mark.parametrize("name", ["vehicle ahead", "crossing"])
def test_nothing_is_sure_and_beneath_the_ground(name):
    for e in driven(name).estimates[15:]:
        x, y = e.camera.rays()
        level = e.ground[0] * x + e.ground[1] * y + e.ground[2]
        assert 1 / np.linalg.norm(e.ground) == pytest.approx(0.4, rel=0.05)
        assert not (e.sure & (e.disparity < level / 1.35) & (level > 0.3)).any()
