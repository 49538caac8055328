"""The kernels on poses and landmarks, against the plain formulas."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from mef_ros.estimator.visual.ids import Ids
from mef_ros.estimator.visual.store import BEYOND, RIM, MapStore
from mef_ros.filter import se3
from mef_ros.filter.dense.observation import MIN_DEPTH_RATIO
from mef_ros.filter.grid import Grid
from mef_ros.filter.optics import Optics, displacement
from mef_ros.filter.window import NOW, UNSEEN, Prior, seen_from
from mef_ros.frontend import patches
from mef_ros.native.structs import FRAME, OPTICS

GRID = Grid(320, 200, np.array([[250, 0, 158], [0, 260, 103], [0, 0, 1.0]]))
POSE, N = se3.exp(np.array([0.3, -0.1, 0.8, 0.05, -0.3, 0.1])), 60
LEARNT = np.array([0.02, 0.01, -0.03, 0.02, 0.01, -0.02, 0.01])


@pytest.fixture
def born():
    """A map, and the matches of its landmarks in the first keyframe, which lies at the origin."""
    rng, none = np.random.default_rng(0), patches.Matches.none()
    store = MapStore(GRID, 100, Optics.of(0.01, 0.01, GRID), 0.1, Ids())
    place = store.add_keyframe(none.slots, store.observed(none, np.eye(4), np.zeros(FRAME)), 0.0)
    points, weights = rng.uniform(0, (320, 200), (N, 2)), rng.uniform((9, -3, 9), (30, 3, 30), (N, 3))
    matches = patches.Matches(np.arange(N), points, patches.upright(N), weights, np.ones(N))
    d = np.append(rng.uniform(0.05, 0.5, N - 2), [3, 5])  # the last two end up behind the camera
    return store, store.add_landmarks(place, matches, store.patches[:N], d)[np.arange(N)[::-1]]


def in_camera(landmarks, beside=0):
    points = landmarks["origin"] + (landmarks["ray"] + beside) / landmarks["d"][:, None]
    return ((points - POSE[:3, 3]) @ POSE[:3, :3]).T * landmarks["d"]


def test_landmarks_are_projected_through_the_optics(born):
    (store, matches), rate = born, np.linspace(-1, 1, FRAME) * np.repeat([1, 0.3, 0.01], 3)
    window = store.window = replace(store.window, optics=LEARNT)
    q = in_camera(landmarks := window.landmarks[matches.slots])
    h, d, ahead = q[:2] / q[2], landmarks["d"] / q[2], q[2] > MIN_DEPTH_RATIO
    near = GRID.contains(GRID.to_pixels(h), -BEYOND)
    assert 0 < (near & ahead).sum() < ahead.sum() < N
    expected = GRID.to_pixels(np.where(ahead, h + near * displacement(window.optics, rate, h, d), 1e3))
    assert_allclose(store.project(matches.slots, POSE, rate), expected.T)
    assert_allclose(
        np.vstack(seen_from(window.points(matches.slots), POSE))[:, ahead], np.vstack([h, d, q[2]])[:, ahead]
    )


def test_a_warp_is_the_derivative_of_the_projection(born):
    store, matches = born
    landmarks = store.window.landmarks[matches.slots[2:]]
    for axis, step in enumerate(1e-6 * np.eye(3)[:2]):
        a, b = in_camera(landmarks), in_camera(landmarks, landmarks["ray"][:, 2:] * step)
        expected = (b[:2] / b[2] - a[:2] / a[2]) / 1e-6
        assert_allclose(store.warps(matches.slots[2:], POSE)[..., axis], expected.T, atol=1e-4)


@pytest.mark.parametrize("proven", [False, True])
def test_a_view_is_normalised_and_vaguer_at_the_rim(born, proven):
    store, matches = born
    store.proven = proven
    views, y = (
        store.observed(matches, POSE, np.zeros(FRAME)).landmarks["views"],
        GRID.normalise(matches.points.T),
    )
    Q = np.linalg.inv(matches.weights[:, [[0, 1], [1, 2]]] * GRID.focal**2)
    Q += np.square(RIM[proven] * np.hypot(*y) ** 3)[:, None, None] * np.eye(2)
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


def test_a_landmark_without_depth_lies_on_the_ray_of_its_oldest_view(born):
    (store, matches), d = born, np.linspace(0.1, 0.3, N)
    window = replace(store.window.of(matches.slots), optics=LEARNT)
    window.poses[1], views = POSE, window.landmarks["views"]
    store.keyframe_ids[1:3], y = (4, 7), views["y"][:, -1].T.astype(float)
    views["frame"][:, [NOW, 3]] = NOW, 2
    q = in_camera(landmarks := store.without_depth(window.landmarks, window, d))
    assert_allclose(q[:2] / q[2], y - displacement(window.optics, np.zeros(FRAME), y, 0))
    assert_allclose(landmarks["d"] / q[2], d)
    assert_allclose(np.linalg.norm(landmarks["ray"], axis=1), 1)


def test_a_landmark_keeps_its_first_views_and_its_newest(born):
    store, matches = born
    places, still = {1: matches.points}, np.arange(N) < 5
    for count in range(1, 17):
        points = matches.points + 9.0 * count * ~still[:, None]
        window = store.observed(replace(matches, points=points), POSE, np.zeros(FRAME))
        places[store.add_keyframe(matches.slots, window, count)] = points
    for number, views in enumerate(store.window.landmarks["views"][matches.slots]):
        assert sorted(views["frame"]) == [UNSEEN, 1, 2, 3, *range(10, 18)]
        expected = [places[frame][number] for frame in views["frame"][1:]]
        assert_allclose(GRID.to_pixels(views["y"][1:].T).T, expected, atol=1e-3)
    assert list(store.confirmed[matches.slots]) == list(16 * ~still)


def test_views_that_do_not_fit_are_dropped_and_counted(born):
    (store, matches), rng = born, np.random.default_rng(1)
    views, slots = store.window.landmarks["views"], matches.slots[::2]
    views["frame"], views["misfit"] = rng.integers(-1, 3, views.shape), rng.uniform(0, 9, views.shape)
    expected, seen = views["frame"].copy(), views["frame"][slots] != UNSEEN
    outliers = seen & (views["misfit"][slots] > 6)
    expected[slots] = np.where(outliers, UNSEEN, expected[slots])
    assert np.array_equal(store.drop_views(slots), [seen.sum(1), np.zeros(len(slots))])
    assert np.array_equal(store.drop_views(slots, 6), [seen.sum(1), outliers.sum(1)])
    assert (views["frame"] == expected).all()


def test_parallax_is_the_way_since_the_cut_over_the_distance(born):
    store, matches = born
    store.set_patches(slots := matches.slots[:9], store.patches[:9], cut_at := se3.inverse(POSE))
    way = np.linalg.norm(POSE[:3, 3] - cut_at[:3, 3])
    assert_allclose(store.parallax(slots, POSE), way * store.window.landmarks["d"][slots])
