"""G and H against finite differences on the group."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scenes import exp_d, h, log_d, observed, random_belief, rays

from mef_ros.filter import se3
from mef_ros.filter.dense.hessian import CurvedDataTerm
from mef_ros.filter.dense.observation import DataTerm
from mef_ros.filter.energy import Charbonnier

RAYS = rays(3, 2)
SIZE = 6 + RAYS.shape[1]


@pytest.fixture(params=[(0.5, 1.0), (0.1, 3.0), (1.0, 1.0)], ids=["linear", "flat", "quadratic"])
def problem(request):
    rng = np.random.default_rng(1)
    belief = random_belief(rng, RAYS.shape[1])
    E, d = belief.motion.E, belief.pixels.d
    root = rng.normal(0, 20, (2, 2, len(d)))
    observation = replace(observed(RAYS, E, d, 0.05, rng), weight=np.einsum("ikn,jkn->ijn", root, root))
    return observation, E, d, Charbonnier(*request.param)


def along_geodesic(E, d, step):
    turned = se3.exp(np.r_[0, 0, 0, step[3:6]])
    return E @ se3.compose(turned[:3, :3], step[:3]), exp_d(log_d(d) + step[6:])


def energy(problem, step):
    observation, E, d, phi = problem
    residual = observation.y - h(RAYS, *along_geodesic(E, d, step))
    x = np.einsum("in,ijn,jn->n", residual, observation.weight, residual) / 2
    return ((x + phi.nu) ** phi.beta - phi.nu**phi.beta).sum() * phi.nu ** (1 - phi.beta) / phi.beta


def arrow(term):
    return np.block([[term.H_EE, term.H_Ed], [term.H_Ed.T, np.diag(term.H_dd)]])


def test_G_is_the_gradient(problem):
    term = DataTerm(*problem)
    slopes = [(energy(problem, e) - energy(problem, -e)) / 2e-6 for e in 1e-6 * np.eye(SIZE)]
    assert_allclose(np.r_[term.G_E.sum(1), term.G_d], slopes, rtol=1e-6, atol=1e-7)
    assert term.phi(term.misfit).sum() == pytest.approx(energy(problem, np.zeros(SIZE)))


def test_the_full_H_is_the_riemannian_hessian(problem):
    steps = 1e-4 * np.eye(SIZE)
    second = [
        [sum(i * j * energy(problem, i * a + j * b) for i in (1, -1) for j in (1, -1)) / 4e-8 for b in steps]
        for a in steps
    ]
    assert_allclose(arrow(CurvedDataTerm(*problem)), second, rtol=1e-3, atol=1e-3)


def test_the_gauss_newton_H_is_the_weighted_square_of_the_jacobian(problem):
    observation, E, d, _ = problem
    term = DataTerm(*problem)
    J = [h(RAYS, *along_geodesic(E, d, e)) - h(RAYS, *along_geodesic(E, d, -e)) for e in 1e-6 * np.eye(SIZE)]
    expected = np.einsum("ain,ijn,bjn->ab", J, observation.weight * term.robust, J) / 4e-12
    assert_allclose(arrow(term), expected, rtol=1e-5, atol=1e-6)
