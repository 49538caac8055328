"""The wide lenses against the closed forms of their papers, which the code does not use."""

import numpy as np
import pytest

from mef_ros import Camera, InputError
from mef_ros.vision import wide_lenses
from mef_ros.vision.calibration import read_calibration, write_calibration


def double_sphere(m, xi, alpha):
    rr = (m * m).sum(0)
    z = (1 - alpha**2 * rr) / (alpha * np.sqrt(1 - (2 * alpha - 1) * rr) + 1 - alpha)
    return (z * xi + np.sqrt(z * z + (1 - xi**2) * rr)) / (z * z + rr) * np.r_[m, [z]] - [[0], [0], [xi]]


def extended_unified(m, alpha, beta):
    rr = beta * (m * m).sum(0)
    ray = np.r_[m, [(1 - alpha**2 * rr) / (alpha * np.sqrt(1 - (2 * alpha - 1) * rr) + 1 - alpha)]]
    return ray / np.linalg.norm(ray, axis=0)


def omnidirectional(m, xi, k1, k2, p1, p2):
    x, y = m
    for _ in range(200):
        rr = x * x + y * y
        radial = 1 + k1 * rr + k2 * rr * rr
        x, y = (
            (m[0] - 2 * p1 * x * y - p2 * (rr + 2 * x * x)) / radial,
            (m[1] - 2 * p2 * x * y - p1 * (rr + 2 * y * y)) / radial,
        )
    lifted = (xi + np.sqrt(1 + (1 - xi**2) * rr)) / (rr + 1)
    return np.array([lifted * x, lifted * y, lifted - xi])


RANGES = {
    double_sphere: [(-0.3, 0.3), (0.5, 0.62)],
    extended_unified: [(0.5, 0.65), (0.9, 1.15)],
    omnidirectional: [(1, 1.8), (-0.1, 0.05), (0, 0.03), (-0.003, 0.003), (-0.003, 0.003)],
}


def rays(random, degrees):
    theta, phi = np.radians(random.uniform(0, degrees, 500)), random.uniform(0, 2 * np.pi, 500)
    return np.array([np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)])


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("lifted", RANGES)
def test_both_ways_up_to_200_degrees(lifted, seed):
    random, model = np.random.default_rng(seed), lifted.__name__
    D, true = random.uniform(*np.transpose(RANGES[lifted])).tolist(), rays(random, 100)
    m = wide_lenses.projected(model, D, true * random.uniform(0.1, 50, 500))
    np.testing.assert_allclose(lifted(m, *D), true, atol=1e-7)
    np.testing.assert_allclose(wide_lenses.bearings(model, D, m), true, atol=1e-5)


def test_a_pixel_beyond_the_lens_has_no_ray():
    assert np.isnan(wide_lenses.bearings("double_sphere", (-0.2, 0.6), np.array([[2.3], [0]]))).all()


@pytest.mark.parametrize("lifted", RANGES)
def test_a_written_lens_is_read_back(lifted, tmp_path):
    camera = Camera(512, 512, 160, 161, 254, 257, tuple(np.mean(RANGES[lifted], 1) + 0.001), lifted.__name__)
    write_calibration(camera, tmp_path / "camera.yaml")
    assert read_calibration(tmp_path / "camera.yaml") == camera


@pytest.mark.parametrize(
    "model, D, cause",
    [
        ("double_sphere", (0.6, -0.2), "alpha between 0 and 1"),
        ("extended_unified", (1.1, 0.6), "alpha must lie"),
        ("omnidirectional", (1.2,), "takes 5 coefficients"),
    ],
)
def test_coefficients_that_no_such_lens_has(model, D, cause):
    with pytest.raises(InputError, match=cause):
        Camera(512, 512, 160, 160, 255, 255, D, model)
