"""The node's place in a tf tree."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

pytest.importorskip("rclpy")

from harness import EPOCH, FRAME, LATCHED, Robot, pose_of
from small_street import CAMERA, MOUNTING, STREET, assert_same_poses, direct, images

from mef_ros.filter import se3
from mef_ros.node_options import Options
from mef_ros.ros.conversions import MESSAGES, vector
from mef_ros.ros.diagnostics import Health
from mef_ros.ros.tf_tree import TfTree
from mef_ros.simulation import mounted


def edge(message):
    return message.transforms[0].header.frame_id, message.transforms[0].child_frame_id


def drive_until(robot, text):
    return robot.send_until(text, images(1)[0])["message"]


def test_two_cameras_in_namespaces_without_frame_names_each_stand_upright_in_odom():
    with Robot() as one, Robot() as other:
        for robot, frame in (one, ""), (other, "/from_info"):
            robot.start().connected().send_info(CAMERA, frame=frame)
        for robot, child in (one, f"{one.namespace[1:]}/camera_optical_frame"), (other, "from_info"):
            answers = robot.drive(images(6), frame="")
            assert edge(robot.at("/tf", EPOCH)) == ("odom", child)
            assert robot.at("~/points", EPOCH).header.frame_id == answers[0].child_frame_id == child
            right, down, ahead, place = pose_of(answers[-1])[:3].T
            assert min(-right[1], -down[2], ahead[0], place[0] / np.linalg.norm(place)) > 0.98
        assert len(one.heard["~/odom"]) == len(other.heard["~/odom"]) == 6


def test_a_mounting_may_follow_the_first_image_without_a_warning(monkeypatch, capfd):
    with Robot() as robot:
        tree, warned = TfTree(robot.node, Options(), Health(robot.node)), []
        for now in 50.0, 50.5, 51.5:
            monkeypatch.setattr("mef_ros.ros.tf_tree.time", SimpleNamespace(monotonic=lambda now=now: now))
            assert tree.mounting("base_link", FRAME, now) is None
            warned.append("waiting for the transform" in capfd.readouterr().err)
    assert warned == [False, False, True]


def test_without_its_mounting_there_is_no_pose_and_a_late_one_loses_nothing():
    with Robot() as robot:
        robot.start(base_frame="base_link").connected().send_info(CAMERA)
        robot.mount("base_link", FRAME, MOUNTING * [1, 1, 1, np.nan])
        frames = images(6)
        robot.drive(frames, answer="~/points")

        def one_more_frame():
            frames.append(images(len(frames) + 1)[-1])
            robot.step(frames[-1], EPOCH + (len(frames) - 1) * 10**8, answer="~/points")
            return robot.status(lambda status: status["frames processed"] == len(frames))

        # After a stall of the machine, it rightly waits for an image too.
        statuses = (one_more_frame() for _ in range(5))
        status = next(each for each in statuses if "image" not in each["waiting for"])
        assert f"waiting for the transform from base_link to {FRAME}" in status["message"]
        assert status["waiting for"] == "mounting"
        assert not any(robot.heard[topic] for topic in ("/tf", "~/odom", "~/path"))

        robot.mount("base_link", FRAME, MOUNTING)
        while not robot.heard["~/odom"]:
            one_more_frame()
        expected = MOUNTING @ direct(frames)[-1].pose @ se3.inverse(MOUNTING)
        answer = robot.at("~/odom", EPOCH + (len(frames) - 1) * 10**8)
        np.testing.assert_allclose(pose_of(answer), expected, atol=1e-6)

        robot.mount("base_link", FRAME, np.eye(4))
        assert "camera_frame" in drive_until(robot, "looks straight up")


def test_a_camera_with_a_parent_gets_no_second_one():
    with Robot() as robot:
        robot.start().connected().send_info(CAMERA)
        robot.mount("base_link", FRAME, MOUNTING)
        assert "base_frame:=base_link" in drive_until(robot, f"{FRAME} already has the parent base_link")
        robot.reset()
        robot.drive(images(3), start=10**9, answer="~/points")
        assert robot.at("~/odom", 10**9) and not robot.heard["/tf"]
        assert robot.log.count("base_frame:=base_link") == 1


def test_a_base_that_hangs_below_a_footprint_is_told_to_name_that():
    with Robot() as robot:
        robot.start(base_frame="base_link").connected().send_info(CAMERA)
        robot.mount("base_link", FRAME, MOUNTING)
        robot.mount("base_footprint", "base_link", np.eye(4))
        drive_until(robot, "Set base_frame:=base_footprint")


def test_a_tree_in_the_cameras_namespace_is_found_and_named():
    with Robot() as robot:
        robot.start(base_frame="base_link").connected().send_info(CAMERA)
        edge = MESSAGES.tf(MESSAGES.header(0, "base_link"), FRAME, MOUNTING)
        robot.publish("front/tf_static", edge, LATCHED)
        drive_until(robot, f"launch with tf:={robot.namespace}/front/tf")
        assert robot.until(lambda: robot.heard["~/odom"])[-1].child_frame_id == "base_link"


def test_a_panning_head_shows_neither_in_the_bases_pose_nor_in_its_twist():
    def head(time):
        return mounted(1.5, forward=1.2, pitch=6, yaw=15 * np.sin(2 * time))

    straight = np.array([se3.compose(np.eye(3), [4 * time, 0, 0]) for time in STREET.times])
    seen = replace(STREET, base_poses=straight @ [head(time) for time in STREET.times], mounting=np.eye(4))
    with Robot(["~/odom"]) as robot:
        robot.start(base_frame="base_link", camera_height=1.5).connected().send_info(CAMERA)
        early = MESSAGES.tf(MESSAGES.header(EPOCH - 10**9, "base_link"), FRAME, head(-1))
        robot.until(
            lambda: robot.publish("tf", early) or robot.send(seen.image(0), 1) or robot.heard["~/odom"]
        )
        robot.step(seen.image(0), 2)
        robot.at("~/odom", 2)
        robot.reset()
        for time in np.arange(-0.03, 1.7, 0.04):  # at other times than the images, and far ahead of them
            robot.publish(
                "tf", MESSAGES.tf(MESSAGES.header(EPOCH + round(time * 1e9), "base_link"), FRAME, head(time))
            )
        robot.status(lambda _: True)
        answers = robot.drive(map(seen.image, range(16)))
        twists = np.array([[*vector(m.twist.twist.linear), *vector(m.twist.twist.angular)] for m in answers])
        assert np.abs(twists[6:] - [4, 0, 0, 0, 0, 0]).max(0) == pytest.approx(0, abs=0.4)
        assert np.abs(twists[6:, 3:]).max() < 0.03 and abs(pose_of(answers[-1])[1, 0]) < 0.02
        robot.step(seen.image(16), EPOCH + 25 * 10**8)
        robot.status("tf does not tell how at the images' time")


def test_a_viewer_gets_a_frame_to_follow_beside_the_scans():
    with Robot() as robot:
        robot.start().connected().send_info(CAMERA)
        robot.drive(images(1), answer="~/scan")
        heard = []
        robot.node.create_subscription(type(robot.at("/tf", EPOCH)), "tf_static", heard.append, LATCHED)
        edges = robot.until(lambda: [m.transforms for m in heard if len(m.transforms) == 2])[-1]
        assert {each.child_frame_id for each in edges} == {f"{robot.namespace[1:]}/mef_view", f"{FRAME}_scan"}


def test_a_base_that_wheel_odometry_moves_is_left_to_it():
    with Robot() as robot:
        robot.start(base_frame="base_link").connected().send_info(CAMERA)
        robot.mount("base_link", FRAME, MOUNTING)
        wheels = MESSAGES.tf(MESSAGES.header(5, "odom"), "base_link", np.eye(4))
        publisher = robot.publisher("tf", type(wheels))
        robot.node.create_timer(0.05, lambda: publisher.publish(wheels))
        message = drive_until(robot, "base_link already has the parent odom")
        assert "publish_tf:=false" in message and "invert_tf:=true" in message


def test_an_inverted_tf_hangs_odom_below_a_camera_that_has_a_parent():
    with Robot() as robot:
        robot.start(invert_tf=True, odom_frame="mef_odom", camera_frame="lens").connected().send_info(CAMERA)
        robot.mount("base_link", "lens", MOUNTING)
        answer = robot.drive(images(6))[-1]
        tf = robot.at("/tf", EPOCH + 5 * 10**8)
        assert edge(tf) == ("lens", "mef_odom") == (answer.child_frame_id, answer.header.frame_id)
        np.testing.assert_allclose(pose_of(tf) @ pose_of(answer), np.eye(4), atol=1e-9)
        robot.mount("map", "mef_odom", np.eye(4))
        assert "a name of its own" in drive_until(robot, "mef_odom already has the parent map")


def test_without_publish_tf_there_is_only_odometry():
    with Robot() as robot:
        robot.start(publish_tf=False).connected().send_info(CAMERA)
        assert_same_poses(robot.drive(images(6)), direct(images(6)))
        assert not robot.heard["/tf"]
