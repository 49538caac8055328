"""The kernels that set a map against the ground, or make points of it, against plain NumPy."""

import cv2
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.ndimage import maximum_filter, minimum_filter

from mef_ros.estimate import OTHER, SURE
from mef_ros.filter import se3
from mef_ros.filter.grid import Grid
from mef_ros.mapping.columns import FOOT_SIGMA, FRINGE, ON_GROUND, Columns, Strips, upright
from mef_ros.mapping.plane import FARTHEST
from mef_ros.native.products import Relief, gathered_points

GRID = Grid(75, 61, np.array([[50, 0, 36], [0, 52, 31], [0, 0, 1.0]]))
DOWNS = [(0.03, 0.4, 0.05), (0.4, -0.02, 0.03), (-0.01, -0.4, 0.04), (-0.4, 0.03, -0.02)]


def scene(n):
    """A map that lies about the ground, its σ, and the ground's own disparity."""
    rng, below = np.random.default_rng(0), np.tensordot(n, GRID.rays, 1)
    d = np.maximum(below, 0.03) * np.exp(rng.normal(0, 0.2, GRID.shape))
    return np.float32(d), np.float32(d * rng.uniform(0, 1.5 * SURE, GRID.shape)), below


class Plain:
    def __init__(self, n):
        down, height = n / np.linalg.norm(n), 1 / np.linalg.norm(n)
        ahead = (np.eye(3)[2] - down[2] * down) / np.sqrt(1 - down[2] ** 2)
        per_q = np.maximum(np.tensordot(ahead, GRID.rays, 1), 0.05) / height
        self.d, sigma, below, self.per_q = (upright(each, n) for each in (*scene(n), per_q))
        self.q, self.floor = self.d / self.per_q, below / self.per_q
        self.sure, self.near = sigma <= SURE * self.d, self.floor > 1 / FARTHEST
        self.level = abs(self.q - self.floor) < ON_GROUND * self.floor
        self.ground = self.level & self.sure & self.near
        self.horizon = below[0] / (below[0] - below[-1]) * (len(below) - 1)
        self.sigma = np.where(self.near & (self.q * OTHER < self.floor), self.d, sigma)

    def footing(self, feet, u):
        reach = np.maximum(0.1 * (feet - self.horizon[u]), 3 * FRINGE)
        rows = np.minimum(feet + FRINGE + (np.arange(6)[:, None] * reach // 5).astype(int), len(self.q) - 1)
        ground = self.ground[rows, u]
        lift = ((self.q - self.floor)[rows, u] * ground).sum(0) / np.maximum(ground.sum(0), 1)
        return self.floor[feet, u] + lift, ground.any(0) & self.near[feet, u]


@pytest.fixture(params=DOWNS)
def both(request):
    n = np.array(request.param)
    return Columns(*scene(n)[:2], np.zeros(GRID.shape, np.uint8), n, GRID), Plain(n), n


def test_columns_with_the_ground_on_any_side(both):
    columns, plain, n = both
    for name in "q", "floor", "horizon", "sure", "near", "level", "ground":
        assert_allclose(1.0 * getattr(columns, name), 1.0 * getattr(plain, name), atol=1e-5, err_msg=name)
    assert_array_equal([upright(each, n) for each in columns.maps()], [plain.d, plain.sigma])
    feet, u = np.indices(plain.q.shape).reshape(2, -1)
    assert_allclose(columns.footing(feet, u), plain.footing(feet, u), atol=1e-5)


def test_the_lowest_rows_as_another_camera_sees_them(both):
    (columns, plain, n), E = both, se3.exp(np.array([0.2, -0.1, 0.9, 0.02, -0.05, 0.01]))
    rays = np.array([upright(each, n) for each in GRID.rays])
    x, y, z = np.tensordot(GRID.K @ E[:3], [*rays, plain.d], 1)[:, 20:]
    assert_allclose(columns.seen_from(E, plain.q[20:]), [x / z, y / z], atol=1e-3)


def test_strips_stand_on_their_feet(both):
    columns, plain, n = both
    u, (rows, _) = np.array([0, 1, 20, 21, 22, 40]), np.indices(plain.q.shape)
    tops, feet, stood, shares = 10 + u % 7, 48 + u % 5, 0 * plain.q, 0 * plain.q
    stood[:, u] = plain.footing(feet, u)[0] * (rows[:, u] >= tops) * (rows[:, u] <= feet)
    shares[:, u] = np.hypot(FOOT_SIGMA[0] / (feet - plain.horizon[u]), FOOT_SIGMA[1])
    moved = (stood > 0) & ~(plain.sure & (abs(plain.q - stood) < SURE * stood))
    beside, d = maximum_filter(stood, 2 * FRINGE + 1), np.where(moved, stood * plain.per_q, plain.d)
    rim = (beside > 0) & (stood == 0) & ~plain.ground & (abs(plain.q - beside) > ON_GROUND * beside)
    columns.stand(Strips(u, tops, feet))
    expected = d, np.where(moved, shares * d, np.where(rim, d, plain.sigma))
    assert 0 < moved.sum() < (stood > 0).sum()
    assert_allclose([upright(each, n) for each in columns.maps()], expected, rtol=1e-4)


def test_the_relief_over_a_ground_that_may_climb():
    n, (x, y) = np.array(DOWNS[0]), GRID.axes
    (d, sigma, _), height = scene(n), 1 / np.linalg.norm(n)
    points, sure, start = GRID.rays / d, sigma < SURE * d, np.linspace(3, 5, GRID.width)
    above = height - np.tensordot(n * height, points, 1)
    distance = np.sqrt(np.square(points).sum(0) - (height - above) ** 2)
    own = above - 0.15 * distance
    level = np.minimum(np.minimum.accumulate(np.where(sure, own, np.inf)[::-1])[::-1], -0.15 * start)
    rise, margin = np.minimum(above, own - level), 2 * abs(height - above) * sigma / d
    raised = sure & (above < 2.2) & (distance < 30) & (rise > 0.2 + margin)
    found = Relief(height, 0.15, 30, 0.2, 2.2).sorted(x, y, n * height, (d, sigma, sure), start)
    assert raised.sum() > 50
    assert_array_equal(found, [raised, sure & (rise < 0.2)])


def test_points_are_gathered_off_the_edges():
    rng = np.random.default_rng(0)
    d = np.float32(0.2 + cv2.GaussianBlur(rng.normal(0, 0.05, GRID.shape), (0, 0), 1.5))
    wanted, bgra = rng.random(GRID.shape) < 0.8, rng.integers(0, 256, (*GRID.shape, 4), np.uint8)
    kept = wanted & (maximum_filter(d, 3) - minimum_filter(d, 3) <= 0.1 * d)
    found = gathered_points(d, wanted, bgra, *GRID.axes, 0.1)
    assert 0.2 < kept.sum() / wanted.sum() < 0.9
    assert_allclose(found.view(np.float32)[:, :3], (GRID.rays / d)[:, kept].T, rtol=1e-6)
    assert_array_equal(found[:, 12:], bgra[kept])
    with pytest.raises(ValueError, match="differ in size"):
        gathered_points(d, wanted, bgra[1:], *GRID.axes, 0.1)
