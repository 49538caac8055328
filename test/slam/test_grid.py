"""From maps to submaps, and from those to the grid."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from mef_ros import Atlas, Camera, Estimate, State
from mef_ros.filter import sim3
from mef_ros.mapping.relief import Limits
from mef_ros.simulation import mounted
from mef_ros.slam import occupancy
from mef_ros.slam.graph import Edge
from mef_ros.slam.occupancy import FREE, OCCUPIED, UNKNOWN, occupancy_grid
from mef_ros.slam.submap import Submap

STORED = Path(__file__).parents[1] / "promises/atlas_2/flat.db"
CAMERA, MOUNTING, HERE = Camera.from_fov(240, 180, 80), mounted(0.4, forward=0, pitch=8), np.zeros(3)
TEXTURE = np.random.default_rng(0).integers(256, size=(180, 240), dtype=np.uint8)


def view(wall=2.0, plain=False, pit=False):
    """True depth of a floor, and of a wall so far ahead. The pit begins after 1.2 m."""
    x, y = CAMERA.rays()
    ahead, _, up = (row[0] * x + row[1] * y + row[2] for row in MOUNTING[:3])
    floor = np.where(pit & (-up / 0.4 < ahead / 1.2), -up / 0.6, -up / 0.4)
    d = np.maximum(floor, ahead / wall).astype(np.float32)
    sigma = d * np.where(plain & (floor < ahead / wall), 1, 0.01).astype(np.float32)
    motions = np.eye(4), np.eye(6), np.eye(4), np.eye(6)
    bare = Estimate(0.0, State.TRACKING, *motions, 0.1, d, sigma, TEXTURE, CAMERA, "height")
    return replace(bare, ground=-MOUNTING[2, :3] / 0.4)


def submap_of(*views):
    submap = Submap.begun(views[0], MOUNTING, 0.5, Limits())
    for each in views:
        submap = submap.added(each, MOUNTING, Limits())
    return submap


def at(grid, *places):
    x, y = ((np.array(places) - grid.origin[:2]) // grid.resolution).astype(int).T
    return grid.cells[y, x].tolist()


def ahead(grid, start, end):
    return {*at(grid, *[(x, 0) for x in np.arange(start, end, 0.02)])}


def moved(submap, *shift):
    return replace(submap, S=sim3.compose(np.eye(3), np.array(shift)) @ submap.S)


def test_seen_ground_is_free_the_wall_occupied_and_all_else_unknown():
    grid = occupancy_grid([submap_of(*[view()] * 4)], HERE)
    assert ahead(grid, 0.8, 1.7) == {FREE} and OCCUPIED in ahead(grid, 1.95, 2.05)
    assert ahead(grid, 2.15, 3) == ahead(grid, -1, 0.4) == {UNKNOWN} and at(grid, (1, 1.5)) == [UNKNOWN]
    assert (grid.resolution, grid.origin[2]) == pytest.approx((0.05, 0))


def test_one_view_is_no_evidence():
    assert not occupancy_grid([submap_of(view())], HERE).known


def test_neither_a_wall_without_depth_nor_a_pit_is_free():
    plain, pit = (occupancy_grid([submap_of(*[view(**{k: True})] * 4)], HERE) for k in ("plain", "pit"))
    assert ahead(plain, 0.8, 1.7) == {FREE} and ahead(plain, 1.95, 3) == {UNKNOWN}
    assert ahead(pit, 0.8, 1.0) == {FREE} and FREE not in ahead(pit, 1.2, 3)


def test_what_has_gone_is_forgotten_and_what_has_come_is_marked_however_long_it_was_otherwise():
    shut, opened = [view(1.5)] * 40, [view(2.5)] * 40
    assert ahead(occupancy_grid([submap_of(*shut, *opened)], HERE), 1.3, 1.7) == {FREE}
    assert OCCUPIED in ahead(occupancy_grid([submap_of(*opened * 3, *shut[:25])], HERE), 1.45, 1.55)


def test_of_two_storeys_it_shows_the_one_that_the_robot_is_on():
    storeys = [submap_of(*[view(1.5)] * 4), moved(submap_of(*[view(2.5)] * 4), 0, 0, 2.8)]
    below, above = (occupancy_grid(storeys, np.array([0, 0, z])) for z in (0, 2.8))
    assert ahead(below, 1.7, 3) == {UNKNOWN} and ahead(above, 0.8, 2.1) == {FREE}
    assert above.origin[2] == pytest.approx(2.8)


def test_a_large_area_gets_larger_cells_that_keep_the_wall(monkeypatch):
    monkeypatch.setattr(occupancy, "MOST", 70_000)
    near = submap_of(*[view()] * 4)
    grid = occupancy_grid([near, moved(near, 10, 10, 0)], HERE)
    assert grid.resolution == 0.2 and grid.cells.size <= 70_000 and OCCUPIED in ahead(grid, 1.8, 2.2)


def test_the_grid_includes_the_robot_even_while_it_knows_nothing():
    grid = Atlas().grid((40, -7, 0))
    assert not grid.known and at(grid, (39, -8), (41, -6)) == [UNKNOWN] * 2


def test_it_moves_with_its_places():
    atlas = Atlas.load(STORED)
    before, shift = atlas.grid(), sim3.compose(np.eye(3), np.array([6.4, 0, 0]))
    atlas.similarities = np.linalg.inv(atlas.frame) @ shift @ atlas.frame @ atlas.similarities
    after = atlas.grid((6.4, 0, 0))
    assert_allclose(after.origin - before.origin, [6.4, 0, 0], atol=1e-6)
    assert before.known and np.count_nonzero(after.cells != before.cells) < 5


def test_what_a_loop_has_drawn_is_revoked_with_it():
    atlas = Atlas.load(STORED)
    before, (first, submap) = dict(atlas.submaps), next(iter(atlas.submaps.items()))
    atlas.join(Edge(0, 2, atlas.between(0, 2), loop=7))
    for shift in 1, 2:
        atlas.survey(first, moved(submap, shift, 0, 0), 7)
    atlas.revoke(7)
    assert atlas.submaps == before


def test_the_cloud_is_bounded_and_its_floor_lies_at_zero():
    atlas = Atlas.load(STORED)
    points, grey = atlas.cloud(5000)
    heights = points @ atlas.frame[2, :3] + atlas.frame[2, 3]
    assert 4000 < len(points) == len(grey) <= 5000 and abs(np.percentile(heights, 10)) < 0.03
    assert_array_equal(Atlas().cloud()[0].shape, (0, 3))
