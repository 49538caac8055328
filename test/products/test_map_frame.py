"""Where the atlas, the robot and odom lie in map."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
from numpy.testing import assert_allclose

from mef_ros.estimate import Estimate, State
from mef_ros.filter import se3
from mef_ros.products.frames import T_BODY_OPTICAL, Origin
from mef_ros.products.map_frame import MapFrame
from mef_ros.simulation import mounted

MOUNTING = mounted(1.2, forward=1.5, pitch=12)
STORED, IN_ATLAS, IN_ODOM = (se3.exp(twist) for twist in np.random.default_rng(0).normal(size=(3, 6)))
NONE = np.zeros((6, 6))
ESTIMATE = Estimate(0, State.TRACKING, np.eye(4), NONE, np.eye(4), NONE, 0.1, *[None] * 4, "height")


def located(pose, covariance=NONE):
    return SimpleNamespace(pose=pose, covariance=covariance)


def test_through_odom_the_base_is_where_the_atlas_has_it():
    frame = MapFrame(STORED, new=False)
    through_odom = frame.correction(IN_ATLAS, IN_ODOM) @ IN_ODOM @ se3.inverse(MOUNTING)
    assert_allclose(frame.child(ESTIMATE, located(IN_ATLAS), MOUNTING).pose, through_odom, atol=1e-9)
    assert_allclose(frame.hint(through_odom, MOUNTING), IN_ATLAS, atol=1e-9)


def test_errors_along_the_view_lie_along_x_and_so_does_a_hint():
    frame = MapFrame(None, new=False)
    child = frame.child(ESTIMATE, located(np.eye(4), np.diag([0, 0, 4.0, 0, 0, 0])), None)
    assert_allclose(child.pose_covariance, np.diag([4, 0, 0, 0, 0, 0]), atol=1e-9)
    assert_allclose(child.pose, T_BODY_OPTICAL)
    assert_allclose(frame.hint(np.eye(4), None), np.eye(4), atol=1e-9)


def test_a_new_map_begins_as_odom_and_stays_when_that_is_moved():
    frame, odom = MapFrame(None, new=True), Origin(MOUNTING)
    frame.follow(odom, ESTIMATE, located(np.eye(4)))
    assert_allclose(frame.correction(IN_ATLAS, odom.T @ IN_ATLAS), np.eye(4), atol=1e-9)
    odom.place(IN_ODOM, np.eye(4))
    frame.follow(odom, ESTIMATE, located(np.eye(4)))
    assert_allclose(frame.T, MOUNTING)


def test_an_imu_levels_a_new_map_about_its_start_but_never_a_saved_one():
    new, saved, odom = MapFrame(None, new=True), MapFrame(STORED, new=False), Origin(MOUNTING)
    odom.follow(ESTIMATE)
    up = mounted(pitch=20, roll=-5)[2, :3]  # in the atlas, from which the odometry has drifted
    drifted = replace(ESTIMATE, pose=IN_ODOM, up=IN_ODOM[:3, :3] @ IN_ATLAS[:3, :3].T @ up)
    for frame in [new, saved] * 120:
        frame.follow(odom, drifted, located(IN_ATLAS))
    assert_allclose(new.T[:3, :3] @ up, [0, 0, 1], atol=1e-4)
    assert_allclose((new.T @ se3.inverse(MOUNTING))[:3, 3], 0, atol=1e-9)
    assert_allclose(saved.T, STORED)
