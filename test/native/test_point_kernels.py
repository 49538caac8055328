"""The kernels on lists of points: neighbours, projections and robust fits, against plain NumPy."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from mef_ros.filter import se3
from mef_ros.filter.dense.observation import MIN_DEPTH_RATIO, Projection
from mef_ros.filter.optics import displacement
from mef_ros.native import fits, points, projections


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def test_the_first_point_of_each_vacant_cell(rng):
    ours, taken = rng.uniform(-20, 120, (90, 2)), rng.uniform(-20, 120, (25, 2))
    cells, full = (((each - 5) // 11).clip(0, (7, 5)) @ (1, 8) for each in (ours, taken))
    numbers, first = np.unique(cells, return_index=True)
    assert_array_equal(points.first_in_cells(ours, taken, 5, 11, (6, 8)), first[~np.isin(numbers, full)])
    assert len(points.first_in_cells(np.array([[np.nan, 1e30]]), taken[:0], 5, 11, (6, 8))) == 1


def test_squares_are_cleared_about_points(rng):
    at, (v, u) = rng.uniform(-9, 50, (12, 2)), np.indices((30, 41))[..., None]
    x, y = np.rint(at).clip(0, (40, 29)).T
    assert_array_equal(points.apart((30, 41), at, 3), (np.maximum(abs(u - x), abs(v - y)) > 3).all(2))


@pytest.mark.parametrize("count", [5, 64, 301])
def test_the_median_of_the_nearest_five(rng, count):
    known, values, at = rng.uniform(0, 900, (count, 2)), rng.random(count), rng.uniform(0, 900, (50, 2))
    at[0] = known[0]
    nearest = np.argsort(np.linalg.norm(at[:, None] - known, axis=2))[:, :5]
    assert_array_equal(points.neighbours_medians(known, values, at), np.median(values[nearest], axis=1))
    with pytest.raises(ValueError, match="5 points"):
        points.neighbours_medians(known[:4], values[:4], at)


def test_the_flow_that_the_optics_add(rng):
    rays, d = np.array([*rng.uniform(-0.8, 0.8, (2, 7, 9)), np.ones((7, 9))]), rng.uniform(0.02, 0.5, (7, 9))
    E, optics = se3.exp(np.array([0.2, -0.1, 0.6, 0.03, -0.1, 0.02])), rng.normal(0, 0.02, 7)
    now, then = rates = rng.normal(0, np.repeat([1, 0.3, 0.01], 3), (2, 9))
    at = Projection(np.array([*(rays[:2] - displacement(optics, now, rays, d)), rays[2]]), E, d)
    expected = at.h + displacement(optics, then, at.h, d * at.zoom) - Projection(rays, E, d).h
    assert_allclose(projections.added_flow(rays, d, E, optics, rates, MIN_DEPTH_RATIO), expected, atol=1e-6)


def test_points_along_lines(rng):
    (start, step), t = rng.normal(size=(2, 3, 1, 37)), np.linspace(0, 2, 5)[:, None]
    q = start + t * step
    found = projections.along_lines(start[:, 0], step[:, 0], t, 0.05)
    assert_allclose(found, q[:2] / np.maximum(q[2], 0.05), rtol=1e-4, atol=1e-4)


def weighted_fit(J, y, weight, prior=0):
    Z = J.T * weight @ J + prior
    return np.linalg.solve(Z, J.T * weight @ y), Z


def test_the_best_turn_for_each_direction(rng):
    y, flows, directions = rng.normal(0, 0.4, (80, 2)), rng.normal(size=(80, 2, 4)), rng.normal(size=(4, 3))
    flows[..., 0] = flows[..., 1:] @ [0.01, -0.02, 0.03] + 0.002 * rng.standard_cauchy((80, 2))
    for direction, cost, turn in zip(directions, *fits.turns(y, flows, directions, 0.003)):
        along = direction[:2] - direction[2] * y
        across = along[:, ::-1] * [-1, 1] / np.linalg.norm(along, axis=1, keepdims=True)
        rows, weight = np.einsum("na,nak->nk", across, flows), 1
        for scale in 8, 4, 2, 1:
            expected = weighted_fit(rows[:, 1:], rows[:, 0], weight)[0]
            weight = 1 / (1 + ((rows[:, 0] - rows[:, 1:] @ expected) / (scale * 0.003)) ** 2)
        assert_allclose([cost, *turn], [-np.log(weight).sum(), *expected], rtol=1e-5)


def test_a_plane_in_disparities(rng):
    rays, tolerance = (
        np.array([*rng.uniform((-1, 0.2), (1, 0.6), (200, 2)).T, np.ones(200)]),
        rng.uniform(0.02, 0.1, 200),
    )
    d = np.array([0.02, 0.5, 0.01]) @ rays * (1 + 0.01 * rng.standard_cauchy(200))
    n, tilt = np.array([0, 0.45, 0]), np.array([[400, 0, 30], [0, 1e-6, 0], [30, 0, 6e4]])
    found, sigma = fits.plane(np.array([*rays[:2], d, tolerance]), n, tilt, (4, 2, 1.5), 30)
    for slack in 4, 2, 1.5:
        ratio = d / (n @ rays)
        weight = 30 / 200 / (tolerance * (1 + ((ratio - 1) / (slack * tolerance)) ** 2)) ** 2
        n, Z = weighted_fit((rays / (n @ rays)).T, ratio, weight, tilt / (n @ n))
    assert_allclose([*found, sigma], [*n, np.sqrt(n @ np.linalg.solve(Z, n)) / (n @ n)], rtol=1e-6)
