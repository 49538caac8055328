"""The kernels that cut, follow and align patches, against plain NumPy and SciPy."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.ndimage import gaussian_filter, map_coordinates

from mef_ros.native import tracking
from mef_ros.native.tracking import CUT, SIDE

RNG = np.random.default_rng(0)
SMOOTH = gaussian_filter(RNG.normal(size=(71, 93)), 2)
IMAGE = np.clip(128 + 35 * SMOOTH / SMOOTH.std(), 0, 255).astype(np.uint8)
POINTS = RNG.uniform((25, 25), (68, 46), (20, 2))
UPRIGHT, WINDOW = np.tile(np.eye(2), (len(POINTS), 1, 1)), tracking.window(4.5)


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
    return tracking.padded(np.float32(0.6 * image + 20)), POINTS @ A.T + shift


def test_a_cut_is_bilinear_also_beyond_the_edge():
    points = np.vstack([POINTS, [[0.3, 1.2], [92, 70], [-500, 20], [40, 1e6]]])
    expected = [sampled(IMAGE, point, np.eye(2), CUT) for point in points]
    assert_allclose(
        tracking.cut(tracking.padded(IMAGE), points).reshape(len(points), -1), expected, atol=0.01
    )


def test_an_alignment_reports_the_plain_formulas():
    image, at = tracking.padded(IMAGE), POINTS + [0.4, -0.3]
    patches, w = tracking.cut(image, POINTS), WINDOW.ravel()
    fit = tracking.align(image, WINDOW, patches, at, UPRIGHT, np.full(len(at), 1e9), 1)[2]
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


@pytest.mark.parametrize("A", [np.eye(2), np.array([[1.1, 0.08], [-0.05, 0.95]])], ids=["shifted", "warped"])
def test_patches_are_found_under_a_warp_and_another_exposure(A):
    (later, truth), earlier = warped(A, np.array([-2.3, 1.6])), tracking.padded(IMAGE)
    at, correlation = tracking.follow(
        earlier, later, WINDOW, POINTS, np.linalg.inv(A) @ UPRIGHT, truth + [1.5, -1], 20
    )
    assert np.abs(at - truth).max() < 0.1 and correlation.min() > 0.99

    patches, slack = tracking.cut(earlier, POINTS), np.full(len(POINTS), 0.1)
    at, warps, _ = tracking.align(later, WINDOW, patches, truth + [0.7, -0.5], UPRIGHT, slack, 20)
    assert np.abs(at - truth).max() < 0.1 and np.abs(warps - A).max() < 0.03
