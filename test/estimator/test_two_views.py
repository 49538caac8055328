"""The motions that a start tries."""

import numpy as np
import pytest

from mef_ros.estimator.visual.two_view import planar_motions
from mef_ros.filter import se3
from mef_ros.filter.dense.observation import Observation, Projection

E = se3.exp(np.array([0.3, -0.1, 0.2, 0.02, -0.05, 0.03]))


@pytest.mark.parametrize("astray", [0, 0.6])
def test_one_of_a_planes_two_motions_is_the_true_one(astray):
    rng = np.random.default_rng(0)
    rays = np.vstack([rng.uniform(-0.6, 0.6, (2, 400)), np.ones(400)])
    y = Projection(rays, E, np.array([0.02, 0.1, 0.2]) @ rays).h + rng.normal(0, 2e-4, (2, 400))
    y += rng.normal(0, 0.05, y.shape) * (rng.random(400) < astray)
    motions = planar_motions(Observation(rays, y, np.ones(400)), 3e-4)
    errors = sorted(np.linalg.norm(se3.log(se3.inverse(E) @ each)[3:]) for each in motions)
    assert len(errors) == 2 and errors[0] < 1e-3 < errors[1]


def test_points_that_coincide_give_no_motion():
    rays = np.tile([[0.1], [0.2], [1]], 20)
    assert planar_motions(Observation(rays, rays[:2] + 0.01, np.ones(20)), 3e-4) == []
