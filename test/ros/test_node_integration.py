"""What a robot's other software asks of the node."""

import numpy as np
import pytest

pytest.importorskip("rclpy")

from geometry_msgs.msg import PoseWithCovarianceStamped
from harness import BEST_EFFORT, EPOCH, FRAME, LATCHED, Robot, pose_of
from small_street import CAMERA, HEIGHT, MOUNTING, STREET, images
from std_srvs.srv import SetBool

from mef_ros.products.cloud import POINT
from mef_ros.ros.conversions import nanoseconds


def test_lengths_wait_for_metres_and_the_cloud_is_thinned():
    with Robot() as robot:
        robot.start(require_metric=True, cloud_stride=3, cloud_range=12, robot_name="rover")
        robot.connected().send_info(CAMERA)
        robot.drive(images(6), answer="~/disparity/color")
        robot.status("require_metric holds back")
        assert not robot.heard["~/points"]
        at_the_origin = [robot.at(topic, EPOCH) for topic in ("/tf", "~/scan", "~/obstacles")]
        assert [robot.heard[topic] for topic in ("/tf", "~/scan", "~/obstacles")] == [
            [m] for m in at_the_origin
        ]
        assert robot.set("camera_height", HEIGHT).successful
        last = nanoseconds(robot.drive(images(14)[6:], start=EPOCH + 6 * 10**8)[-1].header)
        assert robot.at("~/scan", last)
        assert pose_of(robot.at("/tf", last))[0, 3] == pytest.approx(STREET.poses[13, 2, 3], rel=0.05)
        points = np.frombuffer(robot.at("~/points", last).data, POINT)["xyz"]
        assert 500 < len(points) < CAMERA.width * CAMERA.height / 9
        assert 11 < np.linalg.norm(points, axis=1).max() <= 12.001
        assert "'robot_name' is none of this node's" in robot.log


def test_a_blind_camera_sends_no_clouds_or_scans_and_the_log_ends_with_good_news():
    gated = ["~/points", "~/obstacles", "~/scan"]
    with Robot(["~/disparity/color", *gated]) as robot:
        robot.start(camera_height=HEIGHT).connected().send_info(CAMERA)
        dark = [np.zeros_like(images(1)[0])] * 16
        for index, image in enumerate([*images(10), *dark, *images(16)[10:]]):
            robot.send(image, stamp := EPOCH + index * 10**8)
            for topic in ["~/disparity/color", *gated * (index not in range(19, 26))]:
                robot.at(topic, stamp)
            if index == 25:
                robot.status("while the camera is blind")
        for topic in gated:
            sent = {(nanoseconds(message.header) - EPOCH) // 10**8 for message in robot.heard[topic]}
            assert not sent & {*range(21, 26)}
        robot.status(lambda status: status["frames processed"] == 32)
        before, _, after = robot.log.partition("the image gives no motion")
    assert before.count("tracking the camera's motion") == after.count("tracking the camera's motion") == 1
    assert before.count("metric: lengths are metres, by camera_height") == 1


def test_the_log_says_metric_again_after_any_warning_that_it_is_not():
    frames = [image.copy() for image in images(30)]
    for image in frames[10:18]:
        image[CAMERA.height // 3 :] = 128  # a plain ground
    with Robot(["~/odom"]) as robot:
        robot.start(camera_height=HEIGHT).connected().send_info(CAMERA)
        robot.drive(frames[:10])
        robot.status(lambda status: status["frames processed"] == 10)
        assert robot.set("camera_height", 1.1 * HEIGHT).successful
        robot.drive(frames[10:], EPOCH + 10**9)
        assert robot.status(lambda status: status["frames processed"] == 30)["metric"] == "true"
        before, warning, after = robot.log.rpartition("not metric: ")
    assert warning and "metric: lengths are metres" in before and "metric: lengths are metres" in after


def test_a_pose_can_be_set_and_the_way_goes_on_from_it():
    with Robot() as robot:
        robot.start(base_frame="base_link", camera_height=HEIGHT).connected().send_info(CAMERA)
        robot.mount("base_link", FRAME, MOUNTING)
        robot.send_until(lambda status: "mounting" not in status["waiting for"], images(1)[0])
        robot.reset()
        robot.drive(images(8))
        message = PoseWithCovarianceStamped()
        message.header.frame_id, pose = "map", message.pose.pose
        pose.position.x, pose.position.y, pose.orientation.z, pose.orientation.w = (
            50.0,
            9.0,
            0.5**0.5,
            0.5**0.5,
        )
        message.pose.covariance[0] = 4.0
        robot.publish("mef/set_pose", message)
        robot.status("it is in map, not odom")
        message.header.frame_id = "odom"
        robot.publish("mef/set_pose", message)
        robot.status(lambda status: status["poses set"] == 1)
        last = robot.drive(images(11)[8:], start=EPOCH + 8 * 10**8)[-1]
        way = 0.3 * last.twist.twist.linear.x
        np.testing.assert_allclose(pose_of(last)[:3, 3], [50, 9 + way, 0], atol=0.15)
        assert (
            way > 1 and last.pose.covariance[0] == pytest.approx(4, abs=0.1) and last.pose.covariance[7] < 0.1
        )


def test_paused_it_listens_to_nothing_and_then_goes_on():
    with Robot() as robot:
        robot.start().connected().send_info(CAMERA)
        before = robot.drive(images(5))[-1]
        assert robot.call(SetBool, "enable", data=False).success
        assert robot.status("paused")["state"] == "paused"
        robot.until(lambda: not any(map(robot.node.count_subscribers, ("front/image_raw", "imu", "speed"))))
        assert robot.call(SetBool, "enable", data=True).success
        robot.until(robot.publisher("front/image_raw", None).get_subscription_count)
        after = robot.drive(images(8)[5:], start=EPOCH + 5 * 10**8)[-1]
        assert pose_of(after)[0, 3] > pose_of(before)[0, 3] > 0


def test_large_images_that_get_lost_show_in_the_stamps():
    with Robot(["~/odom"], qos=BEST_EFFORT) as robot:
        robot.start(config="fast").connected().send_info(CAMERA, qos=LATCHED)
        robot.send_first(images(1)[0], EPOCH)
        for n in np.cumsum([1, 3, 1, 4, 2] * 5).tolist():
            robot.step(images(1)[0], EPOCH + n * 10**8)
        assert "fastdds_large_images.xml" in robot.status("by their stamps")["message"]
