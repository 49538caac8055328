"""The node with an IMU: from its own demo and player, and from a driver at 400 Hz."""

import subprocess
import sys
import time
from itertools import pairwise

import numpy as np
import pytest
from geometry_msgs.msg import Vector3
from harness import BEST_EFFORT, EPOCH, FRAME, PATIENCE, Robot, pose_of
from rclpy.qos import QoSProfile
from sensor_msgs.msg import Imu

from mef_ros import Camera, simulation
from mef_ros.ros.conversions import MESSAGES
from mef_ros.ros.tf_tree import BEHIND
from mef_ros.simulation import IMU

FLIGHT = simulation.flight(60, Camera.from_fov(240, 180, 70))
SAMPLES = simulation.imu_samples(FLIGHT, rate=400)
QUEUE = QoSProfile(depth=400)


def stamp(seconds):
    return EPOCH + round(seconds * 1e9)


def tell(robot, rows, qos=QUEUE, topic="imu"):
    for t, *values in rows.tolist():
        gyro, accel = (Vector3(x=x, y=y, z=z) for x, y, z in (values[:3], values[3:]))
        header = MESSAGES.header(stamp(t), "imu_link")
        robot.publish(topic, Imu(header=header, angular_velocity=gyro, linear_acceleration=accel), qos)


def fly(robot, frames, samples=SAMPLES, qos=QUEUE):
    """The next frame's samples come while the worker is busy with this one."""
    edges = np.searchsorted(samples[:, 0], [-1, *FLIGHT.times + 0.03, 99])
    tell(robot, samples[: edges[1]], qos)
    for index in range(frames):
        robot.send(FLIGHT.image(index), stamp(FLIGHT.times[index]))
        tell(robot, samples[edges[index + 1] : edges[index + 2]], qos)
        yield robot.at("~/odom", stamp(FLIGHT.times[index]))


def test_no_sample_is_lost_and_odom_is_level_and_in_metres():
    with Robot(["~/odom"]) as robot:
        robot.mount("base_link", FRAME, FLIGHT.mounting)
        robot.mount("base_link", "imu_link", FLIGHT.mounting @ IMU.T_cam_imu)
        robot.start(base_frame="base_link").connected().calibrate(FLIGHT.camera)
        poses = np.array([pose_of(odom) for odom in fly(robot, 60)])
        status = robot.status(lambda status: status.get("imu messages") == len(SAMPLES))
    assert status["scale source"] == "imu" and "IMU" not in status["message"]
    assert poses[-1, 2, :3] @ FLIGHT.base_poses[-1, 2, :3] > np.cos(np.radians(2))
    ours, true = (np.linalg.norm(each[-1, :3, 3] - each[40, :3, 3]) for each in (poses, FLIGHT.base_poses))
    assert ours == pytest.approx(true, rel=0.04)


def test_a_gyro_and_an_accelerometer_on_two_topics_give_metres():
    halves = {"gyro": SAMPLES[::2] * [1, 1, 1, 1, 0, 0, 0], "accel": SAMPLES[1::4] * [1, 0, 0, 0, 1, 1, 1]}
    with Robot(["~/odom"]) as robot:
        robot.mount(FRAME, "imu_link", IMU.T_cam_imu)
        robot.start().connected().calibrate(FLIGHT.camera)
        poses = []
        for index, (earlier, now) in enumerate(pairwise([-1, *FLIGHT.times])):
            for topic, rows in halves.items():
                tell(robot, rows[(earlier + 0.03 <= rows[:, 0]) & (rows[:, 0] < now + 0.03)], topic=topic)
            robot.send(FLIGHT.image(index), stamp(now))
            poses.append(pose_of(robot.at("~/odom", stamp(now))))
        robot.status(lambda status: status.get("scale source") == "imu")
    ours, true = (np.linalg.norm(each[-1][:3, 3] - each[40][:3, 3]) for each in (poses, FLIGHT.poses))
    assert ours == pytest.approx(true, rel=0.04)


def test_a_missing_mounting_and_a_wrong_unit_reach_the_diagnostics():
    in_g = SAMPLES / [1, 1, 1, 1, 9.81, 9.81, 9.81]
    with Robot(["~/odom"]) as robot:
        frames = fly(robot.start().connected(), 60, in_g, BEST_EFFORT)
        robot.calibrate(FLIGHT.camera)
        for _ in range(10):
            next(frames)
        robot.status(f"tf does not connect its frame 'imu_link' with {FRAME}")
        time.sleep(BEHIND)  # till then the mounting may be on its way, and the log is spared
        next(frames)
        robot.until(lambda: "tf does not connect" in robot.log)
        for _ in range(20):  # again and again on /tf, as a ZED does
            robot.publish("tf", MESSAGES.tf(MESSAGES.header(EPOCH, FRAME), "imu_link", IMU.T_cam_imu))
            next(frames)
        robot.status("seems to be in g")


def test_mef_play_brings_a_tables_samples_and_mounting(tmp_path):
    folder = simulation.write_imu(SAMPLES, IMU, simulation.write_sequence(FLIGHT, tmp_path, 100))
    with Robot(["~/odom"]) as robot:
        robot.start().connected()
        command = [sys.executable, "-m", "mef_ros", "play", folder, "--imu", folder / "imu.csv", "--wait"]
        command += [
            "--topic",
            robot.image_topic,
            "--rate",
            "0.5",
            "--ros-args",
            "-r",
            f"__ns:={robot.namespace}",
        ]
        subprocess.run([*command, "-r", "/tf_static:=tf_static"], check=True, timeout=PATIENCE)
        robot.status(lambda status: status.get("imu messages") == len(SAMPLES))
        up = pose_of(robot.heard["~/odom"][-1])[2, :3]
    assert up @ (FLIGHT.base_poses[-1] @ FLIGHT.mounting)[2, :3] > np.cos(np.radians(5))


def test_the_demos_flight_comes_out_in_metres(tmp_path):
    command = [sys.executable, "-m", "mef_ros", "demo", "--flight", "--frames", "70", "--out", tmp_path]
    out = subprocess.run(command, check=True, capture_output=True, text=True).stdout
    assert "70 poses" in out and "since the first metres" in out
    assert float(out.partition(" % of the truth")[0].split()[-1]) == pytest.approx(100, abs=3)
