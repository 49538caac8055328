import numpy as np
from numpy.testing import assert_allclose
from scenes import exp_d, log_d, observed, random_belief, rays

from mef_ros import Camera
from mef_ros.filter import se3
from mef_ros.filter.dense.belief import UNKNOWN, Belief, Disparities
from mef_ros.filter.dense.propagation import carry, move, propagate
from mef_ros.filter.grid import Grid

GRID = Grid(80, 60, Camera.from_fov(80, 60, 70).matrix)
PLANE = np.array([0.03, 0.08, 0.12])  # d = PLANE · z̄


def plane_map(n):
    return np.tensordot(n, GRID.rays, 1).astype(np.float32)


def old_map():
    K = np.random.default_rng(0).normal(size=(12, *GRID.shape)).astype(np.float32)
    return Disparities(plane_map(PLANE), np.full(GRID.shape, 0.01, np.float32), K)


def test_a_plane_arrives_where_geometry_puts_it():
    E = se3.exp(np.array([0.05, -0.02, 1, 0.01, 0.02, -0.03]))
    expected = plane_map(E[:3, :3].T @ PLANE / (1 - PLANE @ E[:3, 3]))
    new = propagate(old_map(), GRID, E, old_map().d)  # the paper's step 2, with the old map
    assert_allclose(new.d[5:-5, 5:-5], expected[5:-5, 5:-5], rtol=0.01)
    assert np.abs(old_map().d / expected - 1).mean() > 0.1


def test_a_camera_that_stands_changes_nothing():
    old, new = old_map(), propagate(old_map(), GRID, np.eye(4), old_map().d)
    for name in "dpK":
        assert_allclose(getattr(new, name), getattr(old, name), rtol=1e-4)


def test_what_a_turn_brings_into_view_is_unknown():
    new = propagate(old_map(), GRID, se3.exp(np.array([0, 0, 0, 0, 0.3, 0])), old_map().d)
    assert (new.p[:, -15:] == UNKNOWN).all() and not new.K[:, :, -15:].any()
    assert (new.p[15:-15, :40] < 0.03).all()


def test_carried_pixels_know_how_their_move_depends_on_the_state():
    rng, z = np.random.default_rng(0), rays()
    belief = random_belief(rng, z.shape[1])
    motion, d, E = belief.motion, belief.pixels.d, belief.motion.E
    observation = observed(z, E, d, 1.0)
    before = 1 / (E[:3, :3] @ (z / d) + E[:3, 3:])[2]
    pixels = carry(
        Belief(motion, Disparities(before, np.ones_like(d), 0 * belief.pixels.K)), observation, E
    ).pixels
    assert_allclose(pixels.d, d)

    def moved(step, change=0.0):
        return log_d(move(exp_d(log_d(before) + change), observation.y, E @ se3.exp(step)))

    slopes = [(moved(e) - moved(-e)) / 2e-6 for e in 1e-6 * np.eye(6)]
    assert_allclose(pixels.K[:6], slopes, atol=1e-6)
    assert_allclose(
        np.sqrt(pixels.p), (moved(np.zeros(6), 1e-6) - moved(np.zeros(6), -1e-6)) / 2e-6, rtol=1e-5
    )
