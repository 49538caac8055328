"""The kernels that cut, follow and align patches, against plain NumPy and SciPy."""

import copy

import cv2
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.ndimage import gaussian_filter, map_coordinates

from mef_ros.native import matches, tracking
from mef_ros.native.corners import best_corners
from mef_ros.native.structs import CUT, SIDE

RNG = np.random.default_rng(0)
SMOOTH = gaussian_filter(RNG.normal(size=(71, 93)), 2)
IMAGE = np.clip(128 + 35 * SMOOTH / SMOOTH.std(), 0, 255).astype(np.uint8)
POINTS = RNG.uniform((25, 25), (68, 46), (20, 2))
UPRIGHT, WINDOW = np.tile(np.eye(2), (len(POINTS), 1, 1)), tracking.window(4.5)
IDS = np.arange(len(POINTS))


def offsets(side):
    return np.indices((side, side))[::-1].reshape(2, -1) - (side - 1) / 2


def sampled(image, at, warp, side):
    return map_coordinates(
        image.astype(float), (at[:, None] + warp @ offsets(side))[::-1], order=1, mode="nearest"
    )


def warped(A, shift):
    """The image under x → A·x + shift and another exposure, and where the points go."""
    back = np.linalg.solve(A, np.indices(IMAGE.shape)[::-1].reshape(2, -1) - shift[:, None])
    image = map_coordinates(IMAGE.astype(float), back[::-1], mode="nearest").reshape(IMAGE.shape)
    return np.rint(0.6 * image + 20).astype(np.uint8), POINTS @ A.T + shift


def test_a_cut_is_bilinear_also_beyond_the_edge():
    points = np.vstack([POINTS, [[0.3, 1.2], [92, 70], [-500, 20], [40, 1e6]]])
    expected = [sampled(IMAGE, point, np.eye(2), CUT) for point in points]
    assert_allclose(
        tracking.cut(tracking.padded(IMAGE), points).reshape(len(points), -1), expected, atol=0.01
    )


def test_an_alignment_reports_the_plain_formulas():
    image, at = tracking.padded(IMAGE), POINTS + [0.4, -0.3]
    patches, w = tracking.cut(image, POINTS), WINDOW.ravel()
    fit = tracking.align(image, WINDOW, patches, IDS, at, UPRIGHT, np.full(len(at), 1e9), 1)[2]
    for patch, point, reported in zip(patches, at, fit.T):
        dy, dx = np.gradient(patch)
        rows = [
            *(each[1:-1, 1:-1].ravel() for each in (patch, dx, dy)),
            sampled(IMAGE, point, np.eye(2), SIDE),
        ]
        T, Jx, Jy, I = (w * (row - w**2 @ row) for row in rows)
        Jx, Jy = (J - T * (J @ T) / (T @ T) for J in (Jx, Jy))
        gain = np.sqrt(T @ T / (I @ I))
        expected = Jx @ Jx, Jx @ Jy, Jy @ Jy, np.square(gain * I - T).sum(), gain * I @ T / (T @ T)
        assert_allclose(reported, expected, rtol=2e-3, atol=2e-3)
        assert_allclose(tracking.tensors(WINDOW, patch[None])[:, 0], expected[:3], rtol=2e-3, atol=2e-3)


@pytest.mark.parametrize("A", [np.eye(2), np.array([[1.1, 0.08], [-0.05, 0.95]])], ids=["shifted", "warped"])
def test_patches_are_found_under_a_warp_and_another_exposure(A):
    (later, truth), earlier = warped(A, np.array([-2.3, 1.6])), tracking.padded(IMAGE)
    at, correlation = tracking.follow(
        tracking.Pyramid([earlier]),
        tracking.Pyramid([tracking.padded(later)]),
        WINDOW,
        POINTS,
        np.linalg.inv(A) @ UPRIGHT,
        truth + [1.5, -1],
        20,
    )
    assert np.abs(at - truth).max() < 0.1 and correlation.min() > 0.99

    patches, slack = tracking.cut(earlier, POINTS), np.full(len(POINTS), 0.1)
    at, warps, _ = tracking.align(
        tracking.padded(later), WINDOW, patches[::-1], IDS[::-1], truth + [0.7, -0.5], UPRIGHT, slack, 20
    )
    assert np.abs(at - truth).max() < 0.1 and np.abs(warps - A).max() < 0.03


def test_a_pyramid_and_its_copy_reach_further_than_one_level():
    later, truth = warped(np.eye(2), np.array([6.0, -4.0]))
    for count, found in (1, lambda share: share < 0.5), (3, lambda share: share > 0.9):
        levels = ([image, half := cv2.pyrDown(image), cv2.pyrDown(half)][:count] for image in (IMAGE, later))
        pyramids = [copy.deepcopy(tracking.Pyramid([*map(tracking.padded, each)])) for each in levels]
        at = tracking.follow(*pyramids, WINDOW, POINTS, UPRIGHT, POINTS, 8)[0]
        assert found(np.mean(np.abs(at - truth).max(1) < 0.2))


def test_weights_and_distortions():
    warps, roots = UPRIGHT + RNG.normal(0, 0.2, UPRIGHT.shape), RNG.normal(0, 9, UPRIGHT.shape)
    roots[0, :, 1] = 0  # an edge
    information, back = roots @ roots.swapaxes(1, 2), np.linalg.inv(warps)
    values, axes = np.linalg.eigh(back.swapaxes(1, 2) @ information @ back)
    values[:, 0] = np.maximum(values[:, 0] - 0.01 * values[:, 1], 1e-4 * values[:, 1])
    expected, upper = (
        axes / (1 / values + 0.07**2)[:, None] @ axes.swapaxes(1, 2),
        (IDS[:, None], *np.triu_indices(2)),
    )
    assert_allclose(matches.weights(information[upper], warps, 0.07), expected[upper], rtol=1e-5)
    assert_allclose(matches.distortion(warps), np.abs(np.log(np.linalg.svd(warps)[1])).max(1))


def test_a_point_is_usable_if_the_corners_about_it_are():
    usable, points = RNG.random(IMAGE.shape) < 0.8, RNG.uniform(-9, 99, (400, 2))
    inside = ((points >= 4) & (points <= np.array(IMAGE.shape[::-1]) - 5)).all(1)
    u, v = np.rint(points * inside[:, None]).astype(int).T
    expected = inside & np.all([usable[v + i, u + j] for i in (-4, 4) for j in (-4, 4)], 0)
    points[0], expected[0] = np.nan, False
    assert expected.sum() > 50 and (matches.usable_about(usable, points, 4) == expected).all()


def test_each_cell_gives_its_best_corner():
    allowed, (rows, columns) = (RNG.random(IMAGE.shape) < 0.7).view(np.uint8), (8, 11)
    scores = allowed * (cv2.cornerMinEigenVal(IMAGE, 5) * 255**2 / 4 + 0.5)
    pixels, best = best_corners(IMAGE, allowed, 0.5, 5, 7, (rows, columns))
    cells = scores[5:, 5:][: 7 * rows, : 7 * columns].reshape(rows, 7, columns, 7)
    assert_allclose(best, cells.max((1, 3)).ravel(), rtol=1e-3)
    assert_allclose(scores[pixels[:, 1], pixels[:, 0]], best, rtol=1e-3)


def test_a_match_is_judged_by_its_fit():
    rng = np.random.default_rng(1)
    fit = np.float32(rng.uniform((50, -20, 50, 0, 0.5), (300, 20, 300, 9, 1), (len(IDS), 5))).T
    warps, fit[0, 0], fit[4, 0] = UPRIGHT + rng.normal(0, 0.2, UPRIGHT.shape), np.nan, 0.9
    weights, good = matches.judged(fit, warps, 8, 0.07, 0.75)
    assert_allclose(weights, matches.weights((8 * fit[:3] / (fit[3] + 1)).T, warps, 0.07), rtol=1e-5)
    assert list(good) == [False, *(fit[4, 1:] > 0.75)]
    assert_allclose(matches.relative(warps[::-1], warps), warps[::-1] @ np.linalg.inv(warps), atol=1e-6)
