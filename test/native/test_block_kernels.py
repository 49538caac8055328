"""The kernels between a map and its blocks of 2×2 pixels, against plain NumPy and SciPy."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.ndimage import correlate1d, map_coordinates, uniform_filter

from mef_ros.native import blocks, refinement
from mef_ros.native.filling import Weighing

pytestmark = pytest.mark.parametrize("shape", [(35, 53), (16, 42), (4, 5)])


def uniform(shape, *ranges):
    rng = np.random.default_rng(len(ranges))
    return np.float32([rng.uniform(low, high, shape) for low, high in ranges])


def half(shape):
    return shape[0] // 2, shape[1] // 2


def halved(plane):
    rows, columns = half(plane.shape)
    return plane[: 2 * rows, : 2 * columns].reshape(rows, 2, columns, 2).mean((1, 3))


def doubled(plane, shape):
    return map_coordinates(plane, (np.indices(shape) - 0.5) / 2, order=1, mode="nearest")


def test_halving_and_doubling(shape):
    (plane,) = uniform(shape, (1, 2))
    assert_allclose(blocks.halved(plane), halved(plane), rtol=1e-6)
    assert_allclose(blocks.doubled(halved(plane), shape), doubled(halved(plane), shape), rtol=1e-6)


def test_a_magnified_image_is_cubic(shape):
    grey = uniform(shape, (0, 256))[0].astype(np.uint8)
    expected, t = grey.astype(float), np.abs(np.arange(-2, 3) + np.array([[0.25], [-0.25]]))
    weights = np.where(t < 1, (1.25 * t - 2.25) * t * t + 1, -0.75 * (t - 1) * (t - 2) ** 2 * (t < 2))
    for _ in range(2):
        phases = [correlate1d(expected, each, mode="nearest") for each in weights]
        expected = np.stack(phases, -1).reshape(len(expected), -1).T
    assert_allclose(blocks.magnified(grey), expected.clip(0, 255), atol=0.501)


def test_blocks_are_judged_by_the_means_about_them(shape):
    sums = uniform(shape, (-1e5, 3e5), (-9e3, 9e3), (0, 400), (0, 900), (0, 4)) * np.linspace(
        0.1, 2, shape[1], dtype="f"
    )
    sums[2] = sums[2, :, ::-1].copy()
    aa, ar, rr, contrast, seen = uniform_filter(sums.astype(float), (1, 5, 5), mode="mirror") / 4
    precision, correlation = 12 / (rr + 1.6**2), (contrast - rr) / (contrast + 2 * 1.6**2)
    information = np.maximum(aa, 0) * precision
    step = np.clip(ar * precision / (information + 0.5 / 0.005**2), -0.01, 0.01)
    trust = np.clip((correlation - 0.3) / 0.4, 0.2, 1) * np.clip(2 * seen - 0.8, 0, 1)
    expected = step, information, trust, rr / (contrast + 77), information * (correlation > 0.3)
    assert_allclose(refinement.Judge(12, 1.6, 77, 0.3, 0.7, 0.2).blocks(sums, 0.005), expected, 1e-4, 1e-6)


def test_the_blocks_findings_reach_each_pixel(shape):
    (d, lead), found = (
        uniform(shape, (0.02, 0.4), (0, 40)),
        uniform(half(shape), (-0.2, 0.2), (0, 900), (0, 1), (0, 1), (0, 2000)),
    )
    step, information, trust, mismatch, own = (doubled(plane, shape) for plane in found)
    assert_allclose(refinement.stepped(d, found[0], (0.05, 0.3)), np.clip(d + step, 0.05, 0.3), atol=1e-6)
    *planes, measured = refinement.spelt_out(found, d, 0.2, lead.astype(np.uint8), 6, 50)
    clearness = np.floor(lead) / 6
    expected = information + 50 * np.minimum(clearness, 5), trust * clearness.clip(0.3, 1), mismatch
    assert_allclose(planes, expected, rtol=1e-5)
    assert (measured == (own * (0.2 * d) ** 2 > 1)).all() and 0 < measured.mean() < 1


def test_vague_pixels_have_little_say_in_a_fill_and_take_its_value(shape):
    d, p, chance = uniform(shape, (0.02, 0.4), (0, 0.004), (0, 1))
    limits, around = uniform(half(shape), (0, 0.08), (0.02, 0.4))
    vagueness, usable = np.minimum(16 * p, doubled(limits, shape)) ** 2, chance < 0.8
    weights = 0.07**4 / (0.07**4 + vagueness) + 1e-6
    kept = 0.13**4 / (np.maximum(vagueness * usable, 0.14**4) + 0.13**4 - 0.14**4)
    weighing = Weighing(d, p, limits, (0.07, 0.14, 0.13))
    assert_allclose(weighing.says(), [halved(d * weights), halved(weights)], rtol=1e-5)
    assert_allclose(
        weighing.blended(around, usable), kept * d + (1 - kept) * doubled(around, shape), rtol=1e-4
    )
