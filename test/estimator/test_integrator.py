from dataclasses import replace

import numpy as np

from mef_ros import Camera, Odometer
from mef_ros.estimator.integrator import SPREAD, PoseIntegrator
from mef_ros.filter import se3
from mef_ros.filter.scale import Scale


def test_a_turn_that_is_pending_at_the_first_metres_stays_in_the_motions():
    still = Odometer(Camera.from_fov(64, 48, 70)).track(np.zeros((48, 64), np.uint8), 0).odometry.frame
    step, turn = se3.exp(np.array([0, 0, 1, 0, 0, 0])), se3.exp(np.array([0, 0, 0, 0, 0.1, 0]))
    integrator, frame = PoseIntegrator(), replace(still, motion=step)
    motions = [integrator.extend(replace(frame, correction=turn), Scale(), 0.1)[0]]
    motions += [integrator.extend(frame, Scale(2, 1e-4, "height"), 0.1)[0] for _ in range(SPREAD)]
    np.testing.assert_allclose(np.linalg.multi_dot(motions)[:3, :3], integrator.pose[:3, :3], atol=1e-9)
    way = se3.scaled(step @ turn @ np.linalg.matrix_power(step, SPREAD), 2)
    np.testing.assert_allclose(integrator.pose, way, atol=1e-9)
