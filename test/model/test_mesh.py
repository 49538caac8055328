"""From depth maps to triangles, on a wall of known place."""

from dataclasses import replace

import cv2
import numpy as np
import pytest

pytest.importorskip("skimage")

from mef_ros import Camera, simulation
from mef_ros.filter import se3
from mef_ros.model import volume
from mef_ros.model.mesh import mesh_of
from mef_ros.model.planes import flattened
from mef_ros.model.posed_map import PosedMap
from mef_ros.model.smoothing import smoothed
from mef_ros.model.stereo import Stereo, neighbours

CAMERA = Camera.from_fov(160, 120, 60)
WALL, NOISE, VOXEL, BLUE, RED = 3.0, 0.01, 0.04, (200, 0, 0), (0, 0, 200)


def view(seed, person=False):
    """Of a blue wall at z = WALL, perhaps with somebody red before it."""
    rng = np.random.default_rng(seed)
    pose = se3.exp(rng.normal(0, [0.3, 0.2, 0.2, 0.05, 0.1, 0.05]))
    x, y = CAMERA.rays()
    d = (
        (pose[2, 0] * x + pose[2, 1] * y + pose[2, 2])
        / (WALL - pose[2, 3])
        * rng.normal(1, NOISE, (120, 160))
    )
    image = np.full((120, 160, 3), BLUE, np.uint8)
    if person:
        d[20:, 60:100], image[20:, 60:100] = 1 / 1.5, RED
    return PosedMap(pose, CAMERA, d.astype(np.float32), np.full(d.shape, 0.01, np.float32), image)


def test_a_wall_is_one_thin_sheet_that_faces_the_cameras_and_a_passer_by_leaves_nothing():
    mesh = mesh_of([view(seed, person=seed < 4) for seed in range(20)], VOXEL)
    a, b, c = mesh.vertices[mesh.faces].swapaxes(0, 1)
    facing = np.cross(b - a, c - a)[:, 2]
    assert (
        np.abs(mesh.vertices[:, 2] - WALL).max() < 4 * NOISE * WALL
        and mesh.vertices[:, 2].std() < NOISE * WALL / 2
    )
    assert facing[facing > 0].sum() < 0.01 * -facing.sum() and 9 < -facing.sum() / 2 < 25
    assert np.abs(mesh.colours - np.array(BLUE[::-1])).max() <= 2
    edges = np.sort(mesh.faces[:, [[0, 1], [1, 2], [2, 0]]].reshape(-1, 2), axis=1)
    rim = mesh.vertices[np.unique(edges, axis=0)[np.unique(edges, axis=0, return_counts=True)[1] == 1]]
    assert np.abs(rim[..., :2]).max(-1).min() > 0.8  # no seam and no hole in the middle


def test_a_scene_of_too_many_blocks_gets_larger_voxels(monkeypatch):
    monkeypatch.setattr(volume, "MOST", 200)
    mesh = mesh_of([view(seed) for seed in range(6)], VOXEL)
    assert mesh.voxel > VOXEL and np.abs(np.median(mesh.vertices[:, 2]) - WALL) < VOXEL


def test_one_view_alone_gives_no_surface():
    assert len(mesh_of([view(0)], VOXEL).faces) == 0


def plain_panel(rim=slice(None)):
    """A slanted wall with a panel that has no texture, and whose depth is a wrong guess."""
    true, rng = view(3), np.random.default_rng(0)
    image, d, doubt = (
        rng.integers(256, size=(120, 160), dtype=np.uint8),
        true.disparity.copy(),
        np.ones((120, 160)),
    )
    doubt[rim] = 0.02
    image[30:90, 40:120], d[33:87, 43:117], doubt[33:87, 43:117] = 90, 0.1, 1  # a patch reaches inside
    return true, replace(true, disparity=d, doubt=doubt, image=image)


def test_a_plain_panel_gets_the_plane_of_its_edges_though_something_stands_before_one():
    true, guessed = plain_panel()
    guessed.disparity[25:95, 117:130] *= 2
    inside = np.s_[35:85, 45:110]
    np.testing.assert_allclose(
        flattened(guessed, guessed).disparity[inside], true.disparity[inside], rtol=0.06
    )


def test_a_screen_whose_reflection_misled_the_live_map_gets_the_plane_of_its_edges_or_carves_nothing():
    true, matched = plain_panel()
    live, inside = replace(true, image=matched.image, disparity=true.disparity / 2), np.s_[35:85, 45:110]
    np.testing.assert_allclose(flattened(live, matched).disparity[inside], true.disparity[inside], rtol=0.06)
    guessed = flattened(live, plain_panel(rim=slice(0, 33))[1]).guessed
    assert guessed[inside].all() and not guessed[:28].any()


def test_one_edge_is_not_enough_for_a_plane():
    _, guessed = plain_panel(rim=slice(0, 33))
    np.testing.assert_array_equal(flattened(guessed, guessed).doubt[35:90, 40:120], 1)


@pytest.mark.parametrize("seed", range(20))
def test_the_sky_between_two_rows_of_roofs_is_no_surface(seed):
    rng, (x, y) = np.random.default_rng(seed), CAMERA.rays()
    heights, sides, horizon = rng.uniform(3, 12, 2), rng.uniform(4, 10, 2), rng.uniform(-0.1, 0.2)
    if seed % 2:  # as even as a corridor's ceiling
        heights[1] = heights[0]
    fronts = np.maximum(-x / sides[0], x / sides[1]) + 0 * y
    above = horizon - y - np.where(x < 0, *heights) * fronts
    image = np.where(above > 0.02, 240, rng.integers(200, size=above.shape)).astype(np.uint8)
    doubt = np.where(above > 0.05, 1, 0.02)
    street = PosedMap(np.eye(4), CAMERA, np.maximum(fronts, 0.01).astype(np.float32), doubt, image)
    found = flattened(street, street).doubt[above > 0.05]
    assert (found >= 1).all() and np.isinf(found).mean() > 0.9


def test_a_plain_floor_between_two_walls_is_one():
    rng, (x, y) = np.random.default_rng(0), CAMERA.rays()
    image = np.where(np.abs(x) < 0.8 * y - 0.05, 240, rng.integers(200, size=(120, 160))).astype(np.uint8)
    doubt, d = np.where(np.abs(x) < 0.8 * y - 0.08, 1, 0.02), np.maximum(y / 5 + 0 * x, 0.01)
    corridor = PosedMap(np.eye(4), CAMERA, d.astype(np.float32), doubt, image)
    assert (flattened(corridor, corridor).doubt == 1).sum() < (doubt == 1).sum() / 2


@pytest.mark.parametrize("height", [1.5, 1.54, 1.58, 1.62])
def test_a_road_that_is_seen_at_a_grazing_angle_has_no_holes(height):
    camera, image = Camera.from_fov(320, 100, 80), np.zeros((100, 320), np.uint8)
    d = np.maximum(camera.rays()[1] / height + 0 * image, 1 / 12).astype(np.float32)
    poses = [se3.compose(np.eye(3), np.array([0, 0, z])) for z in range(20)]
    mesh = mesh_of([PosedMap(T, camera, d, np.where(d > 1 / 11, 0.01, np.inf), image) for T in poses], 0.15)
    x, y, z = mesh.vertices.T
    lane = (np.abs(x) < 1.48) & (z > 10) & (z < 19)
    assert lane.sum() >= 19 * 60 and np.abs(y[lane] - height).max() < 0.05


def test_smoothing_flattens_two_walls_and_keeps_their_corner():
    along, up = np.mgrid[-30:31, :40].reshape(2, -1)
    true = np.column_stack([np.maximum(along, 0), np.maximum(-along, 0), up]).astype(float)
    first = np.flatnonzero((along < 30) & (up < 39))[:, None, None]
    faces = (first + np.array([[0, 40, 41], [0, 41, 1]])).reshape(-1, 3)
    noise = cv2.GaussianBlur(np.random.default_rng(0).normal(0, 1, (61, 40, 3)), (0, 0), 1.5).reshape(-1, 3)
    before, after = (each[:, :2].min(1) for each in (true + noise, smoothed(true + noise, faces)))
    assert after[abs(along) > 5].std() < before[abs(along) > 5].std() / 2 and np.abs(after).max() < 0.7


def test_neighbours_lie_on_all_sides_and_look_the_same_way():
    places = np.random.default_rng(0).uniform(-0.3, 0.3, (300, 3)) * (np.arange(300) > 0)[:, None]
    poses = np.array([se3.compose(np.eye(3), place) for place in places])
    poses[1::2, :3, :3] = np.diag([-1, 1, -1])
    chosen = neighbours(poses, 0, 1.0)
    assert len({*chosen}) == 4 and not any(each % 2 for each in chosen) and 0 not in chosen
    assert (places[chosen, :2].min(0) < -0.02).all() and (places[chosen, :2].max(0) > 0.02).all()


def test_a_view_that_is_matched_again_gets_the_true_depth_whatever_it_had():
    room = simulation.tour(0.08, Camera.from_fov(240, 180, 65), seed=2)
    flat = np.full((180, 240), 1 / room.depth(4).min(), np.float32)
    stereo = Stereo(room.poses, lambda i: PosedMap(room.poses[i], room.camera, flat, flat, room.image(i)))
    matched = stereo.views(4)[1]
    errors = np.abs(matched.disparity * room.depth(4) - 1)[matched.doubt < 0.1]
    assert len(errors) > flat.size / 3 and np.mean(errors < 0.05) > 0.85
