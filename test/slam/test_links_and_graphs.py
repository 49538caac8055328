"""The algebra of similarities with covariances, and the graph that spreads a loop."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from mef_ros.filter import sim3, so3
from mef_ros.slam.graph import Edge, Graph
from mef_ros.slam.link import Link, diagonal

COUNT, P = 40, diagonal(0.01**2, 0.01**2, 0.02**2)


def random_link(rng):
    root = rng.normal(0, 1e-4, (7, 7))
    return Link(sim3.moved(np.eye(4), rng.normal(0, 0.6, 7)), root @ root.T)


def drawn(link, rng):
    return sim3.moved(link.S, rng.multivariate_normal(np.zeros(7), link.P, 4000))


@pytest.mark.parametrize("seed", range(3))
def test_a_product_and_an_inverse_have_the_covariance_of_their_samples(seed):
    rng = np.random.default_rng(seed)
    a, b = random_link(rng), random_link(rng)
    for link, samples in (a @ b, drawn(a, rng) @ drawn(b, rng)), (a.inverse(), np.linalg.inv(drawn(a, rng))):
        whitened = np.linalg.solve(np.linalg.cholesky(link.P), sim3.offset(link.S, samples).T)
        assert_allclose(np.cov(whitened), np.eye(7), atol=0.1)


def test_an_opinion_that_is_repeated_gets_no_surer():
    link = random_link(np.random.default_rng(0))
    assert_allclose(link.fused(link).P, link.P, atol=1e-15)
    assert link.misfit(link) == pytest.approx(0, abs=1e-9)


def ring(bias):
    """The truth, odometry whose every step has that bias, and the poses that it gives."""
    step = sim3.moved(np.eye(4), np.array([0, 0, 1, 0, 2 * np.pi / COUNT, 0, 0]))
    measured = sim3.moved(step, np.array(bias, float))
    truth, poses = (np.array([np.linalg.matrix_power(S, i) for i in range(COUNT)]) for S in (step, measured))
    return truth, [Edge(i, i + 1, Link(measured, P)) for i in range(COUNT - 1)], poses


def first_held(unit=True):
    held = np.zeros((COUNT, 7), bool)
    held[0] = [True] * 6 + [unit]
    return held


def test_a_loop_takes_back_the_drift_of_heading_and_unit():
    truth, edges, poses = ring([0, 0, 0, 0, 0.005, 0, 0.015])
    loop = Edge(COUNT - 1, 0, Link(np.linalg.inv(truth[-1]), P / 1e4))
    relaxed = Graph(COUNT, [*edges, loop]).relaxed(poses, np.zeros(COUNT), np.zeros((COUNT, 3)), first_held())
    assert np.abs(poses - truth).max() > 3
    assert_allclose(relaxed, truth, atol=0.05)


def test_metres_hold_the_unit_and_the_vertical_holds_the_tilt_with_no_loop():
    truth, edges, poses = ring([0, 0, 0, 0.01, 0, 0, 0.015])
    ups = np.tile([0, -1.0, 0], (COUNT, 1))
    relaxed = Graph(COUNT, edges).relaxed(poses, np.ones(COUNT), ups, first_held(unit=False))
    before, after = (np.ptp(so3.apply(sim3.rotation(S), ups), axis=0).max() for S in (poses, relaxed))
    assert after < before / 3
    assert_allclose(sim3.scale(relaxed), sim3.scale(truth), atol=0.04)


def test_uncertainty_grows_along_the_way_and_a_loop_cuts_that_short():
    truth, edges, _ = ring(np.zeros(7))
    loop = Edge(COUNT - 1, 0, Link(np.linalg.inv(truth[-1]), P))
    for graph, steps in (Graph(COUNT, edges), COUNT - 3), (Graph(COUNT, [*edges, loop]), 3):
        assert graph.uncertainty(truth, 0, COUNT - 3)[6, 6] == pytest.approx(steps * P[6, 6])
    assert_array_equal(Graph(COUNT, edges[:9] + edges[10:]).components(), [0] * 10 + [10] * 30)
