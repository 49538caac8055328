"""The sparse P says what a dense one would."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scenes import dense_P, h, observed, random_belief, rays

from mef_ros.filter import disparity_group as group
from mef_ros.filter import se3
from mef_ros.filter.dense.belief import Belief, Disparities
from mef_ros.filter.dense.correction import Corrector
from mef_ros.filter.dense.observation import Observation
from mef_ros.filter.dense.prediction import predict
from mef_ros.filter.energy import Charbonnier

RAYS = rays(20, 13)
N = RAYS.shape[1]
PHI = Charbonnier(0.5, 1)


@pytest.mark.parametrize("full_hessian", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_P_stays_positive_definite_under_stiff_and_wrong_flow(seed, full_hessian):
    rng = np.random.default_rng(seed)
    belief = random_belief(rng, N)
    E, d = belief.motion.E, rng.uniform(0.05, 0.3, N)
    for _ in range(8):
        observation = observed(RAYS, E, d, 1e-3, rng)
        observation.y[:, ::5] += rng.normal(0, 0.05, (2, N // 5))
        prior = predict(belief.motion, np.full(12, 1e-3), 1).of(belief.pixels)
        belief = Corrector(PHI, full_hessian=full_hessian).jointly(prior, observation)[0]
        assert np.linalg.eigvalsh(dense_P(belief)).min() > 0


def test_a_prediction_keeps_each_disparitys_variance():
    belief = random_belief(np.random.default_rng(0), N)
    predicted = predict(belief.motion, np.full(12, 0.01), 0.5, stretch=1.5).of(belief.pixels)
    assert_allclose(predicted.sigma(), belief.sigma())
    assert_allclose(belief.sigma(), group.slope(belief.pixels.d) * np.sqrt(np.diag(dense_P(belief))[12:]))


def test_a_longer_interval_stretches_the_motion():
    motion = replace(random_belief(np.random.default_rng(0), 1).motion, v=np.zeros(6))
    assert_allclose(predict(motion, np.ones(12), 1, stretch=2).motion.E, motion.E @ motion.E, atol=1e-12)


def test_another_unit_changes_neither_the_flow_nor_its_uncertainty():
    belief = random_belief(np.random.default_rng(0), N)
    motion, pixels = belief.motion.regauged(2), belief.pixels.regauged(2)
    assert_allclose(h(RAYS, motion.E, pixels.d), h(RAYS, belief.motion.E, belief.pixels.d))
    assert_allclose(pixels.shared_variance(motion.P), belief.pixels.shared_variance(belief.motion.P))


@pytest.fixture(scope="module")
def step():
    rng = np.random.default_rng(0)
    prior = random_belief(rng, N, spread=0.01)
    truth = prior.motion.E @ se3.exp(rng.normal(0, 0.01, 6))
    observation = observed(RAYS, truth, prior.pixels.d * rng.uniform(0.9, 1.1, N), 2e-3, rng)
    corrector = Corrector(Charbonnier(1, 1), iterations=20, converged=0)
    return prior, observation, corrector.jointly(prior, observation)[0]


def test_back_substitution_gives_the_joint_corrections_disparities(step):
    prior, observation, joint = step
    pixels = Corrector(Charbonnier(1, 1)).given(joint.motion, prior, observation)
    assert_allclose(pixels.d, joint.pixels.d, rtol=2e-3)
    assert_allclose(pixels.p, joint.pixels.p, rtol=0.03)
    assert_allclose(pixels.K, joint.pixels.K, rtol=0.03, atol=0.02)


@pytest.mark.parametrize("beta", [0.1, 0.5, 1])
def test_the_kernel_is_the_plain_formula(step, beta):
    prior, observation, joint = step
    y = observation.y + np.random.default_rng(1).standard_cauchy((2, N)) * 0.003
    observation, corrector = Observation(RAYS, y, observation.weight), Corrector(Charbonnier(beta, 2))
    plain = corrector.given(joint.motion, prior, observation)
    single = Disparities(*(a.astype(np.float32) for a in (prior.pixels.d, prior.pixels.p, prior.pixels.K)))
    quick = corrector.given_map(joint.motion, Belief(prior.motion, single), observation)
    assert_allclose(quick.d, plain.d, rtol=1e-3)
    assert_allclose(quick.p, plain.p, rtol=1e-3)
    assert_allclose(quick.K, plain.K, rtol=1e-3, atol=1e-3)
