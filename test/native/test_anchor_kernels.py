"""The kernels on poses and anchors, against the plain formulas."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from mef_ros.filter import se3
from mef_ros.filter.grid import Grid
from mef_ros.filter.observation import MIN_DEPTH_RATIO
from mef_ros.filter.optics import Optics, displacement
from mef_ros.filter.window import FRAME, NOW, OPTICS, Prior
from mef_ros.frontend import patches
from mef_ros.tracking.local_map import BEYOND, RIM, LocalMap

GRID = Grid(320, 200, np.array([[250, 0, 158], [0, 260, 103], [0, 0, 1.0]]))
POSE, N = se3.exp(np.array([0.3, -0.1, 0.8, 0.05, -0.3, 0.1])), 60


@pytest.fixture
def born():
    """A map, and the matches of its anchors in the first keyframe, which lies at the origin."""
    rng, none = np.random.default_rng(0), patches.Matches.none()
    local_map = LocalMap(GRID, 100, Optics.of(0.01, 0.01, GRID), 0.1)
    place = local_map.add_keyframe(none.ids, local_map.observed(none, np.eye(4), np.zeros(FRAME)), 0.0)
    points, weights = rng.uniform(0, (320, 200), (N, 2)), rng.uniform((9, -3, 9), (30, 3, 30), (N, 3))
    matches = patches.Matches(np.arange(N), points, patches.upright(N), weights, np.ones(N))
    d = np.append(rng.uniform(0.05, 0.5, N - 2), [3, 5])  # the last two end up behind the camera
    return local_map, local_map.add_anchors(place, matches, local_map.patches[:N], d)[np.arange(N)[::-1]]


def in_camera(anchors, beside=0):
    points = anchors["origin"] + (anchors["ray"] + beside) / anchors["d"][:, None]
    return ((points - POSE[:3, 3]) @ POSE[:3, :3]).T * anchors["d"]


def test_anchors_are_projected_through_the_optics(born):
    (local_map, matches), rate = born, np.linspace(-1, 1, FRAME) * np.repeat([1, 0.3, 0.01], 3)
    window = local_map.window = replace(local_map.window, optics=np.array([0.02, 0.01, -0.03, 0.02, 0.01]))
    q = in_camera(anchors := window.anchors[matches.ids])
    h, d, ahead = q[:2] / q[2], anchors["d"] / q[2], q[2] > MIN_DEPTH_RATIO
    near = GRID.contains(GRID.to_pixels(h), -BEYOND)
    assert 0 < (near & ahead).sum() < ahead.sum() < N
    expected = GRID.to_pixels(np.where(ahead, h + near * displacement(window.optics, rate, h, d), 1e3))
    assert_allclose(local_map.project(matches.ids, POSE, rate), expected.T)
    assert_allclose(
        np.vstack(window.seen_from(POSE, matches.ids))[:, ahead], np.vstack([h, d, q[2]])[:, ahead]
    )


def test_a_warp_is_the_derivative_of_the_projection(born):
    local_map, matches = born
    anchors = local_map.window.anchors[matches.ids[2:]]
    for axis, step in enumerate(1e-6 * np.eye(3)[:2]):
        a, b = in_camera(anchors), in_camera(anchors, anchors["ray"][:, 2:] * step)
        expected = (b[:2] / b[2] - a[:2] / a[2]) / 1e-6
        assert_allclose(local_map.warps(matches.ids[2:], POSE)[..., axis], expected.T, atol=1e-4)


def test_a_view_is_normalised_and_vaguer_at_the_rim(born):
    local_map, matches = born
    views, y = (
        local_map.observed(matches, POSE, np.zeros(FRAME)).anchors["views"],
        GRID.normalise(matches.points.T),
    )
    Q = np.linalg.inv(matches.weights[:, [[0, 1], [1, 2]]] * GRID.focal**2)
    Q += np.square(RIM * np.hypot(*y) ** 3)[:, None, None] * np.eye(2)
    assert_allclose(views["y"][:, NOW], y.T, atol=1e-6)
    assert_allclose(views["weight"][:, NOW][:, [[0, 1], [1, 2]]], np.linalg.inv(Q), rtol=1e-4)


@pytest.mark.parametrize("size", [0, 1e-7, 1e-3, 0.9])
def test_poses_move_by_exp_and_are_offset_by_log(born, size):
    window, frames = born[0].window, np.array([5, 2])
    window.poses[frames] = starts = np.array([POSE, se3.inverse(POSE)])
    step = np.append(size * np.random.default_rng(1).normal(size=2 * FRAME), np.zeros(OPTICS))
    window.move(frames, step)
    expected = [start @ se3.exp(step[FRAME * i :][:6]) for i, start in enumerate(starts)]
    assert_allclose(window.poses[frames], expected, atol=1e-12)
    assert_allclose(Prior(frames, starts, window.optics, np.eye(len(step))).offset(window), step, atol=1e-12)
