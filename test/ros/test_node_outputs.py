"""One drive with a left turn, by a camera that is offset and pitched, and all that the node says of it."""

import numpy as np
import pytest

pytest.importorskip("rclpy")

from harness import EPOCH, FRAME, Robot, array_of, pose_of
from small_street import CAMERA, HEIGHT, MOUNTING, STREET, direct, images

from mef_ros.filter import se3
from mef_ros.products.obstacles import Surveyor
from mef_ros.products.outputs import TOPICS
from mef_ros.ros.conversions import matrix, nanoseconds, vector

COUNT = len(STREET)
LAST = EPOCH + (COUNT - 1) * 10**8
TRUTH = se3.inverse(STREET.base_poses[0]) @ STREET.base_poses


@pytest.fixture(scope="module")
def robot():
    with Robot() as robot:
        robot.mount("base_link", "mast", se3.compose(np.eye(3), [0, 0, 1]))
        robot.start(base_frame="base_link", camera_height=HEIGHT).connected()
        robot.send_info(CAMERA)
        robot.mount("mast", FRAME, se3.compose(np.eye(3), [0, 0, -1]) @ MOUNTING)
        robot.send_until(lambda status: robot.heard["~/odom"], images(1)[0])
        robot.send(images(1)[0], 11 * 10**8)
        for topic in TOPICS:  # or an answer that is still under way would arrive after the reset
            robot.at(topic, 11 * 10**8)
        robot.reset()
        for stamp, image in zip(range(EPOCH, LAST + 1, 10**8), images(COUNT), strict=True):
            robot.send(image, stamp)
            for topic in TOPICS:  # DDS can resend only the last few maps, so never run ahead of any
                robot.at(topic, stamp)
        yield robot


@pytest.fixture(scope="module")
def estimates():
    return direct(images(COUNT), mounting=MOUNTING, camera_height=HEIGHT)


@pytest.fixture(scope="module")
def depth(robot):
    return array_of(robot.at("~/depth/image", LAST))


def test_forward_raises_x_a_left_turn_raises_yaw_and_z_stays_level(robot):
    poses = np.array([pose_of(message) for message in robot.heard["~/odom"]])
    np.testing.assert_allclose(poses[0], np.eye(4), atol=1e-9)
    assert TRUTH[-1, 0, 3] > 20 and TRUTH[-1, 1, 0] > 0.5
    # The first frames pass before there is a scale.
    moved, truly = (se3.inverse(each[5]) @ each[-1] for each in (poses, TRUTH))
    assert np.linalg.norm(moved[:3, 3] - truly[:3, 3]) < 0.1 * np.linalg.norm(truly[:3, 3])
    assert np.abs(poses[:, 2, 3] - TRUTH[:, 2, 3]).max() < 0.4
    assert np.linalg.norm(se3.log(se3.inverse(TRUTH[-1]) @ poses[-1])[3:]) < np.radians(2)


def test_the_node_and_the_odometer_give_the_same_numbers(robot, estimates):
    expected = [MOUNTING @ estimate.pose @ se3.inverse(MOUNTING) for estimate in estimates]
    np.testing.assert_allclose([pose_of(message) for message in robot.heard["~/odom"]], expected, atol=1e-6)
    sure = np.where(estimates[-1].sure, estimates[-1].disparity, np.nan)
    np.testing.assert_allclose(array_of(robot.at("~/disparity/image", LAST)), sure, rtol=1e-5)


def test_every_frame_is_answered_with_its_stamp_to_the_nanosecond_and_the_right_frame(robot):
    for topic in TOPICS:
        headers = [(m.transforms[0] if topic == "/tf" else m).header for m in robot.heard[topic]]
        assert [nanoseconds(header) for header in headers] == list(range(EPOCH, LAST + 1, 10**8)), topic
        frames = {"/tf": "odom", "~/odom": "odom", "~/path": "odom", "~/scan": "base_link"}
        assert {h.frame_id for h in headers} == {frames.get(topic, FRAME)}


def test_the_scan_is_unknown_at_first_and_then_sees_the_street(robot, estimates):
    assert np.isnan(robot.at("~/scan", EPOCH).ranges).all() and robot.at("~/obstacles", EPOCH).width == 0
    scan, surveyor = robot.at("~/scan", LAST), Surveyor()
    survey = [surveyor(estimate) for estimate in estimates][-1]
    np.testing.assert_allclose(scan.ranges, survey.ranges(MOUNTING), rtol=1e-4)
    assert np.isinf(scan.ranges).sum() > 10
    assert scan.angle_min + scan.angle_increment * len(scan.ranges) / 2 == pytest.approx(0, abs=1e-5)
    assert robot.at("~/obstacles", LAST).width == len(survey.cloud()) > 0


def test_tf_odometry_and_path_agree(robot):
    tf, odometry = robot.at("/tf", LAST), robot.at("~/odom", LAST)
    assert tf.transforms[0].child_frame_id == odometry.child_frame_id == "base_link"
    np.testing.assert_array_equal(pose_of(tf), pose_of(odometry))
    path = [matrix(each.pose.position, each.pose.orientation) for each in robot.at("~/path", LAST).poses]
    np.testing.assert_array_equal(path, [pose_of(message) for message in robot.heard["~/odom"]])


def test_the_twist_is_the_vehicles_own(robot):
    twists = [
        np.r_[vector(m.twist.twist.linear), vector(m.twist.twist.angular)] for m in robot.heard["~/odom"]
    ]
    truth = [se3.log(se3.inverse(before) @ after) / 0.1 for before, after in zip(TRUTH, TRUTH[1:])]
    assert truth[-1][5] > 0.3
    error = np.abs(np.array(twists[-20:]) - truth[-20:]).mean(axis=0)
    assert (error < [0.7, 0.3, 0.3, 0.03, 0.03, 0.03]).all(), error


def test_covariances_are_positive_definite_and_that_of_the_pose_grows(robot):
    answers = robot.heard["~/odom"][10:]
    for covariance in (part.covariance.reshape(6, 6) for m in answers for part in (m.pose, m.twist)):
        np.testing.assert_array_equal(covariance, covariance.T)
        assert np.linalg.eigvalsh(covariance)[0] > 0
    assert answers[-1].pose.covariance[35] > answers[0].pose.covariance[35]
    assert answers[-1].twist.covariance[0] < 1


def test_depth_is_in_metres_along_the_axis_and_nan_where_unsure(robot, depth):
    truth, sure = STREET.depth(COUNT - 1), np.isfinite(depth)
    assert not np.isinf(depth).any() and 0.2 < sure.mean() < 1
    assert np.median(np.abs(depth[sure] / truth[sure] - 1)) < 0.1
    np.testing.assert_allclose(
        depth * array_of(robot.at("~/disparity/image", LAST)), depth / depth, rtol=1e-6
    )
    info = robot.at("~/depth/camera_info", LAST)
    assert (info.height, info.width) == depth.shape and not any(info.d)
    np.testing.assert_allclose(info.p.reshape(3, 4), np.c_[CAMERA.matrix, np.zeros(3)])
    np.testing.assert_allclose(info.k.reshape(3, 3), CAMERA.matrix)


def test_sigma_is_that_of_the_depth(robot, depth, estimates):
    relative = np.where(estimates[-1].sure, estimates[-1].disparity_sigma / estimates[-1].disparity, np.nan)
    np.testing.assert_allclose(array_of(robot.at("~/depth/sigma", LAST)) / depth, relative, rtol=1e-4)


def test_the_disparity_image_gives_the_depth_by_the_stereo_formula(robot, depth):
    message = robot.at("~/disparity", LAST)
    d = array_of(message.image)
    np.testing.assert_array_equal(d < message.min_disparity, np.isnan(depth))
    np.testing.assert_allclose(np.where(d > 0, message.f * message.t / d, np.nan), depth, rtol=1e-5)
    assert 0 < message.delta_d < d.max() <= message.max_disparity
    assert (message.valid_window.height, message.valid_window.width) == d.shape
    assert message.image.header == message.header


def test_the_cloud_has_the_depth_and_colour_of_its_pixels_and_a_level_road(robot, depth):
    message = robot.at("~/points", LAST)
    assert [(f.name, f.offset, f.datatype) for f in message.fields] == [
        (name, 4 * i, message.fields[0].FLOAT32) for i, name in enumerate(["x", "y", "z", "rgb"])
    ]
    assert message.row_step == message.width * message.point_step == len(message.data)
    xyz = np.frombuffer(message.data, "<f4").reshape(-1, 4)[:, :3]
    rgb = np.frombuffer(message.data, "<u4")[3::4]
    assert len(xyz) > 0.1 * depth.size
    u, v, _ = np.rint(xyz @ CAMERA.matrix.T / xyz[:, 2:]).astype(int).T
    np.testing.assert_allclose(xyz[:, 2], depth[v, u], rtol=1e-6)
    np.testing.assert_array_equal(np.c_[rgb & 255, rgb >> 8 & 255, rgb >> 16 & 255], images(COUNT)[-1][v, u])
    heights = (xyz @ MOUNTING[:3, :3].T + MOUNTING[:3, 3])[v > 0.85 * CAMERA.height, 2]
    assert np.median(np.abs(heights)) < 0.15


def test_the_picture_shows_near_as_red_and_far_as_blue(robot, depth):
    picture = array_of(robot.at("~/disparity/color", LAST)).astype(int)
    redness = picture[..., 2] - picture[..., 0]
    near, far = np.nanpercentile(depth, [5, 95])
    assert redness[depth < near].mean() > 50 > redness[depth > far].mean()


def test_diagnostics_tell_state_scale_and_counts(robot):
    status = robot.status(lambda status: status["frames processed"] == status["frames received"] >= COUNT)
    assert (status["level"], status["message"], status["waiting for"]) in [
        (b"\0", "tracking", ""),
        (b"\1", status["message"], "image"),  # the drive has been over for some seconds
    ]
    assert (status["state"], status["scale source"], status["metric"]) == ("tracking", "height", "true")
    assert status["frames dropped"] == status["frames skipped"] == status["faults"] == 0
    assert 0 < float(status["publishing time (ms)"]) < float(status["frame time (ms)"])
    assert float(status["latency (ms)"]) > 0
    assert status["name"] == f"{robot.namespace[1:]}/mef: odometer"
