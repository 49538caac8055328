"""Loops, and places that only look alike. `benchmarks/journeys.py` draws many more."""

from dataclasses import replace

import numpy as np
import pytest

from mef_ros import Camera, Settings, Slam
from mef_ros.evaluation.fixes import faults, visited
from mef_ros.evaluation.verdict import fed
from mef_ros.simulation import IMU, aisles, floors, street, tour
from mef_ros.simulation.journeys import Journey, carried, filmed, journey
from mef_ros.slam.location import LOST

CAMERA = Camera.from_fov(280, 210, 65)
SETTINGS = Settings(threads=1)


def test_a_lap_is_closed_and_the_next_adds_nothing():
    visit = visited(filmed(tour(1.5, CAMERA, seed=2)), SETTINGS)
    atlas = visit.slam.atlas
    assert visit.located.all() and any(edge.loop for edge in atlas.edges)
    assert sum(place.stamp > 11.5 for place in atlas.places) <= 1
    assert visit.refined_errors(visit).max() < 0.02


def test_a_storey_is_not_taken_for_the_same_one_below():
    run = filmed(floors((0, 1), CAMERA, seed=4, alike=1))
    assert faults(Journey("", (run,)), SETTINGS) == ([], [])


def test_a_fix_in_an_unmapped_twin_is_revoked_and_leaves_no_trace():
    first = visited(filmed(floors((0,), CAMERA, seed=38, alike=0.3)), SETTINGS)
    second = visited(filmed(floors((2,), CAMERA, seed=38, alike=0.3)), SETTINGS, first.slam.atlas)
    assert second.located[:10].any() and not second.located[20:].any()
    atlas, count = second.slam.atlas, len(first.slam.atlas)
    assert len(atlas) > count and atlas.main not in atlas.components[count:]
    np.testing.assert_allclose(atlas.similarities[:count], first.slam.atlas.similarities, atol=0.02)
    assert not second.slam.refine().placed.any()


@pytest.mark.parametrize("sensors", [(), ("wheels",)])
def test_carried_off_in_the_dark_it_finds_itself_again(sensors):
    run = carried(aisles((0, 1), CAMERA, seed=3, alike=0), 130, 15, 10, *sensors)
    assert faults(Journey("", (run,), familiar=slice(140, None)), SETTINGS) == ([], [])


def test_when_no_place_looks_as_it_did_it_is_lost_but_its_fix_stands():
    """As after a lift to another storey: the odometry notices nothing."""
    mapped = visited(filmed(tour(1.1, CAMERA, seed=2)), SETTINGS).slam.atlas
    run, located = filmed(tour(2, CAMERA, seed=2, first_lap=1)), []
    slam = Slam(CAMERA, SETTINGS, atlas=mapped)
    for frame, _ in enumerate(fed(slam, run)):
        located.append(slam.location is not None)
        if frame == 120:
            slam.atlas.places = tuple(replace(p, features=p.features[:2]) for p in slam.atlas.places)
    assert all(located[20:120]) and not any(located[170:]) and slam.status == LOST
    placed = slam.refine().placed
    assert placed[:115].all() and not placed[125:].any()


@pytest.mark.parametrize("seed", [2006, 3023], ids=["by hand", "on wheels"])
def test_when_the_tracker_returns_to_its_first_map_after_being_carried_all_poses_follow(seed):
    assert faults(journey(seed), SETTINGS) == ([], [])


def test_no_sensor_bridges_a_jump_in_the_stamps():
    """As when a bag loops, or the node was paused."""
    first, second = (filmed(street(30, CAMERA, seed=seed), "imu", "wheels") for seed in (1, 2))
    slam = Slam(CAMERA, SETTINGS, imu=IMU, mounting=first.sequence.mounting)
    assert all([slam.location for _ in fed(slam, first)][10:])
    assert not any(slam.location for _ in fed(slam, second))
