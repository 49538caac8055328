"""`mef play` as a process of its own, heard over DDS."""

import signal
import subprocess
import sys
import time
from contextlib import contextmanager
from types import SimpleNamespace

import numpy as np
import pytest
from geometry_msgs.msg import TwistStamped
from harness import PATIENCE, Robot, array_of
from sensor_msgs.msg import CameraInfo, Image, Imu

from mef_ros import Camera, InputError, simulation
from mef_ros.recording.frames import Frame, Sensors
from mef_ros.robot.readings import Reading
from mef_ros.ros.conversions import nanoseconds
from mef_ros.ros.tools import player

STREET = simulation.street(camera=Camera.from_fov(96, 48, 80), times=[7, 7.1, 7.25, 7.3, 7.4])


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Its frame 3 is unreadable."""
    folder = simulation.write_sequence(STREET, tmp_path_factory.mktemp("street"))
    (folder / "images/000003.png").write_bytes(b"no picture")
    return folder


@contextmanager
def playing(*words):
    with Robot(()) as robot:
        robot.listen("front/camera_info", CameraInfo)
        robot.listen("front/image", Image)
        command = [sys.executable, "-m", "mef_ros", "play", *words, "--topic", "front/image", "--wait"]
        command += ["--ros-args", "-r", f"__ns:={robot.namespace}"]
        with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
            try:
                yield robot, process
            finally:
                process.kill()


def test_frames_arrive_whole_with_their_calibration_and_stamps(folder):
    with playing(folder, "--frame-id", "eye", "--keep-stamps", "--rate", "0.5") as (robot, process):
        last = robot.at("front/image", 7_400_000_000)
        info = robot.at("front/camera_info", 7_400_000_000)
        out, errors = process.communicate(timeout=PATIENCE)
    assert [nanoseconds(m.header) // 10**7 for m in robot.heard["front/image"]] == [700, 710, 725, 740]
    np.testing.assert_array_equal(array_of(last), STREET.image(4))
    np.testing.assert_allclose(info.k, STREET.camera.matrix.ravel())
    assert last.header.frame_id == info.header.frame_id == "eye"
    assert (process.returncode, out) == (0, "published 4 frames\n") and "frame 3" in errors


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_loop_goes_forward_from_the_present_until_a_signal_ends_it_quietly(folder, number):
    began = time.time_ns()
    with playing(folder, "--loop", "--rate", "10") as (robot, process):
        robot.until(lambda: len(robot.heard["front/image"]) >= 9)
        process.send_signal(number)
        errors = process.communicate(timeout=PATIENCE)[1]
    stamps = np.array([nanoseconds(message.header) for message in robot.heard["front/image"]])
    assert stamps[0] > began and (np.diff(stamps) > 0).all()
    assert {0.1, 0.15, player.BREAK} <= set(np.diff(stamps) / 1e9)
    assert process.returncode == 0 and "Traceback" not in errors


def test_pauses_follow_the_stamps_but_survive_odd_ones():
    stamps = [0, 0.1, 0.3, 0.3, 0.2, 3600]
    recording = player.as_recording(
        SimpleNamespace(times=stamps, camera=STREET.camera, image=lambda _: STREET.image(0))
    )
    pauses = [pause for _, pause, _ in player.timetable(recording, loop=False)]
    assert pauses == pytest.approx([0, 0.1, 0.2, 0.2, 0.2, player.LONGEST_PAUSE])


def test_a_recorded_speed_is_published_with_its_frame():
    with Robot(()) as robot:
        robot.listen("speed", TwistStamped)
        camera = player.CameraPublisher(robot.node, "image", "eye")
        frame = Frame(0, 5, STREET.image(0), STREET.camera, speed=3)
        robot.until(lambda: camera.publish(frame, 5) or robot.heard["speed"])
        assert robot.at("speed", 5).twist.linear.z == 3
        with pytest.raises(InputError, match="does not fit"):
            camera.publish(frame, 10**19)


def test_an_imus_samples_go_out_on_the_cameras_clock():
    with Robot(()) as robot:
        robot.listen("imu", Imu)
        camera = player.CameraPublisher(robot.node, "image", "eye", Sensors(imu={"timeshift_cam_imu": 2.5}))
        sample = Reading(True, 7_500_000_000, "imu", (0, 0, 0, 0, 0, 9.8))
        frame = Frame(0, 5 * 10**9, STREET.image(0), STREET.camera, readings=(sample,))
        robot.until(lambda: camera.publish(frame, 20 * 10**9) or robot.heard["imu"])
        assert nanoseconds(robot.heard["imu"][0].header) == 20 * 10**9


@pytest.mark.parametrize("topic", ["no spaces", "", "front/camera_info"])
def test_a_bad_topic_is_named(topic):
    with Robot(()) as robot, pytest.raises(InputError, match=topic or "''"):
        player.CameraPublisher(robot.node, topic, "eye")


@pytest.mark.parametrize("rate", [0, -1, float("nan")])
def test_a_bad_rate_is_named(rate):
    with pytest.raises(InputError, match="--rate"):
        player.play(None, rate=rate)
