"""odom's z is the IMU's vertical."""

from types import SimpleNamespace

import numpy as np
from numpy.testing import assert_allclose

from mef_ros.filter import se3
from mef_ros.products.frames import LEVELLING, Origin
from mef_ros.simulation import mounted

MOUNTING = mounted(1.2, forward=1.5, pitch=12)
UP = mounted(pitch=40, roll=-15)[2, :3]


def estimate(up, ahead=0.0):
    return SimpleNamespace(up=up, pose=se3.exp(ahead * np.eye(6)[2]), interval=0.1)


def test_without_a_vertical_odom_is_the_first_base():
    origin = Origin(MOUNTING)
    origin.follow(estimate(None))
    assert_allclose(origin.T, MOUNTING)


def test_the_first_pose_is_level_at_once():
    origin = Origin(MOUNTING)
    origin.follow(estimate(UP))
    assert_allclose(origin.T[:3, :3] @ UP, [0, 0, 1], atol=1e-9)
    assert_allclose((origin.T @ se3.inverse(MOUNTING))[:3, 3], 0, atol=1e-9)


def test_a_later_vertical_tilts_odom_gently_and_never_moves_the_base():
    origin, far = Origin(MOUNTING), estimate(UP, 500)
    origin.follow(estimate(None))
    for _ in range(120):
        before = origin.T @ far.pose @ se3.inverse(MOUNTING)
        origin.follow(far)
        change = se3.log(se3.inverse(before) @ origin.T @ far.pose @ se3.inverse(MOUNTING))
        assert np.linalg.norm(change[:3]) < 1e-9 and np.linalg.norm(change[3:]) < 0.1 * LEVELLING[1] + 1e-9
    assert_allclose(origin.T[:3, :3] @ UP, [0, 0, 1], atol=1e-4)
