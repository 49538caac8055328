"""What the Charbonnier energy and the second-order kinematics are for."""

from dataclasses import replace

import numpy as np
from scenes import observed, rays

from mef_ros.filter import se3
from mef_ros.filter.dense.belief import Belief, Disparities, Motion
from mef_ros.filter.dense.correction import Corrector
from mef_ros.filter.dense.prediction import predict
from mef_ros.filter.energy import Charbonnier

RAYS = rays(20, 15)
N = RAYS.shape[1]
FORWARD = np.array([0, 0, 1.0, 0, 0, 0])


def known_scene(rng, P):
    pixels = Disparities(rng.uniform(0.05, 0.3, N), np.full(N, 1e-4), np.zeros((12, N)))
    return Belief(Motion(se3.exp(FORWARD), np.zeros(6), P), pixels)


def error(belief, E):
    return np.linalg.norm(se3.log(se3.inverse(belief.motion.E) @ E))


def test_charbonnier_beats_the_quadratic_energy_under_outliers():
    errors = {1: [], 0.5: [], 0.1: []}
    for seed in range(5):
        rng = np.random.default_rng(seed)
        prior, E = known_scene(rng, 1e-2 * np.eye(12)), se3.exp(FORWARD + rng.normal(0, 0.01, 6))
        observation = observed(RAYS, E, prior.pixels.d, 1e-3, rng)
        observation.y[:, ::5] += rng.normal(0.03, 0.05, (2, N // 5))
        for beta, found in errors.items():
            found.append(error(Corrector(Charbonnier(beta, 1), 20).jointly(prior, observation)[0], E))
    assert np.mean(errors[0.1]) < np.mean(errors[0.5]) < np.mean(errors[1]) / 10, errors


def test_v_helps_when_the_camera_accelerates():
    acceleration = np.array([0, 0, 0.03, 0, 0.004, 0])

    def follow(variance_of_v):
        rng = np.random.default_rng(0)
        belief, E, errors = (
            known_scene(rng, np.diag(np.repeat([1e-4, variance_of_v], 6))),
            se3.exp(FORWARD),
            [],
        )
        scene = belief.pixels
        for _ in range(30):
            E = E @ se3.exp(acceleration)
            prior = replace(
                belief, motion=predict(belief.motion, np.repeat([1e-5, 1e-14], 6), 1).motion, pixels=scene
            )
            belief = Corrector(Charbonnier(0.5, 1)).jointly(prior, observed(RAYS, E, scene.d, 0.01, rng))[0]
            errors.append(error(belief, E))
        return np.mean(errors[10:]), belief.motion.v

    (with_v, v), (without_v, _) = follow(1e-3), follow(1e-14)
    assert with_v < without_v / 3
    np.testing.assert_allclose(v, acceleration, atol=0.003)
