import numpy as np
import pytest

from mef_ros.filter import se3
from mef_ros.filter.dense.belief import TYPICAL
from mef_ros.filter.dense.observation import Observation, Projection
from mef_ros.vision import startup

NOISE = 5e-4


def flow_of(E, rng, outliers=0.15, count=600):
    rays = np.vstack([rng.uniform(-0.7, 0.7, count), rng.uniform(-0.4, 0.4, count), np.ones(count)])
    y = Projection(rays, E, TYPICAL * np.exp(rng.normal(0, 0.5, count))).h + rng.normal(0, NOISE, (2, count))
    y += rng.normal(0, 0.03, (2, count)) * (rng.uniform(size=count) < outliers)
    return Observation(rays, y, np.ones(count))


def start(observation):
    rotation, misses = startup.fit_rotation(observation)
    return startup.fit_motion(observation, rotation, 2 * NOISE, 0.22 * np.median(misses))


@pytest.mark.parametrize("seed", range(12))
def test_any_direction_of_travel_is_found_with_its_sign(seed):
    rng = np.random.default_rng(seed)
    travel = rng.normal(size=3)
    truth = se3.exp(np.r_[0.6 * travel / np.linalg.norm(travel), rng.normal(0, 0.04, 3)])
    error = se3.log(se3.inverse(truth) @ start(flow_of(truth, rng)))
    assert np.linalg.norm(error[:3]) < 0.12 and np.linalg.norm(error[3:]) < 0.01, error


def test_a_pure_rotation_gives_no_translation():
    truth = se3.exp(np.array([0, 0, 0, 0.05, -0.2, 0.1]))
    observation = flow_of(truth, np.random.default_rng(0))
    np.testing.assert_allclose(startup.fit_rotation(observation)[0], truth, atol=2e-4)
    assert start(observation) is None


def test_flow_without_any_order_starts_nothing():
    assert start(flow_of(np.eye(4), np.random.default_rng(0), outliers=1)) is None


def test_no_flow_at_all_starts_nothing():
    rays = flow_of(np.eye(4), np.random.default_rng(0)).rays
    assert start(Observation(rays, rays[:2], rays[2])) is None
