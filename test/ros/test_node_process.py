"""Parameters, signals and faults, on the real process."""

import signal
import subprocess
import sys

import numpy as np
import pytest

pytest.importorskip("rclpy")

from harness import COMMAND, EPOCH, PATIENCE, Robot, array_of, pose_of
from rcl_interfaces.srv import DescribeParameters, GetParameters
from rclpy.qos import ReliabilityPolicy
from small_street import CAMERA, HEIGHT, assert_same_poses, direct, images

from mef_ros.node_options import OPTIONS
from mef_ros.settings import PRESETS, SPECS


@pytest.fixture(scope="module")
def robot():
    with Robot() as robot:
        robot.start().connected().send_info(CAMERA)
        yield robot


@pytest.mark.parametrize(
    ("argument", "words"),
    [
        ("camera_hieght:=1.2", ["camera_hieght", "did you mean camera_height"]),
        ("camera_height:=-1.0", ["camera_height", "between"]),
        ("threads:=[1,2]", ["threads", "number"]),
        ("config:=fastest", ["config", "fastest"]),
        ("camera_file:=absent.yaml", ["camera_file", "absent.yaml"]),
        ("mask_file:=absent.png", ["mask_file", "absent.png"]),
        ("base_frame:=odom", ["base_frame", "odom_frame"]),
        ("use_sim_time:=perhaps", ["use_sim_time"]),
        ("qos_overrides./image.subscription.reliability:=good", ["qos_overrides./image", "good"]),
    ],
)
def test_a_bad_parameter_ends_the_start_with_one_line_that_names_it(argument, words):
    run = subprocess.run(
        [*COMMAND, "--ros-args", "-p", argument], capture_output=True, text=True, timeout=PATIENCE
    )
    assert run.returncode == 2
    *rclpys_own, line = run.stderr.splitlines()
    assert len(rclpys_own) <= argument.startswith("use_sim_time")
    assert all(word in line for word in words), line


def test_every_parameter_is_declared_with_its_meaning_and_range(robot):
    specs = OPTIONS | SPECS
    descriptors = robot.call(DescribeParameters, "describe_parameters", names=list(specs)).descriptors
    assert [descriptor.name for descriptor in descriptors] == list(specs)
    for descriptor, spec in zip(descriptors, specs.values()):
        assert (descriptor.description, descriptor.read_only) == (spec.meaning, not spec.live)
        ranges = [
            (r.from_value, r.to_value) for r in (*descriptor.integer_range, *descriptor.floating_point_range)
        ]
        assert ranges == [spec.limits] * bool(spec.limits)


@pytest.mark.parametrize(
    ("name", "value", "reason"),
    [
        ("working_pixels", 9000, "read-only"),
        ("odom_frame", "map", "read-only"),
        ("camera_height", -1.0, "out of range"),
        ("camera_height", float("nan"), "camera_height"),
        ("camera_height", "tall", "must be a number"),
    ],
)
def test_changes_that_cannot_be_made_are_refused_with_a_reason(robot, name, value, reason):
    result = robot.set(name, value)
    assert not result.successful and reason in result.reason


def test_a_live_setting_takes_effect_and_reset_returns_to_the_origin(robot):
    assert_same_poses(robot.drive(images(8)), direct(images(8)))
    assert robot.set("camera_height", 2).successful
    assert robot.set("camera_height", HEIGHT).successful
    robot.at("~/path", EPOCH + 7 * 10**8)
    robot.reset()
    estimates = direct(images(10), camera_height=HEIGHT)
    assert_same_poses(robot.drive(images(10)), estimates)
    assert estimates[-1].metric and len(robot.at("~/path", EPOCH + 9 * 10**8).poses) == 10


def test_single_parameters_override_a_config_file_which_overrides_its_preset(tmp_path):
    (tmp_path / "mine.yaml").write_text("config: fast\ncamera_height: 3\nmask_bottom: 0.1\nodom_frame: vo\n")
    with Robot(topics=["~/odom", "~/depth/image"]) as robot:
        reliability = f"qos_overrides.{robot.namespace}/mef/points.publisher.reliability"
        robot.start(
            config=tmp_path / "mine.yaml", camera_height=2, mask_left=0.25, **{reliability: "best_effort"}
        )
        names = ["camera_height", "mask_bottom", "working_pixels"]
        height, border, pixels = robot.call(GetParameters, "get_parameters", names=names).values
        assert (height.double_value, border.double_value) == (2, 0.1)
        assert pixels.integer_value == PRESETS["fast"]["working_pixels"]
        (points,) = robot.node.get_publishers_info_by_topic("mef/points")
        assert points.qos_profile.reliability == ReliabilityPolicy.BEST_EFFORT

        robot.connected().send_info(CAMERA)
        depth = array_of(robot.drive(images(8), answer="~/depth/image")[-1])
        assert robot.at("~/odom", EPOCH).header.frame_id == "vo"
        rows, columns = depth.shape
        assert np.isnan(depth[:, : columns // 4]).all() and np.isnan(depth[-(rows // 10) :]).all()
        assert np.isfinite(depth).any()


@pytest.mark.parametrize("signals", [[signal.SIGINT], [signal.SIGINT] * 2, [signal.SIGTERM, signal.SIGINT]])
def test_signals_amid_work_end_it_quietly(signals):
    with Robot() as robot:
        robot.start().connected().send_info(CAMERA)
        robot.drive(images(3))
        robot.send(images(4)[3], EPOCH + 3 * 10**8)
        assert robot.stop(*signals) == 0
        assert "Traceback" not in robot.log and "ERROR" not in robot.log


FAULTY_NODE = """
import itertools, sys
from mef_ros.ros import node
from mef_ros.ros import processor

class Faulty(processor.Odometer):
    calls, restarts = itertools.count(), itertools.count()

    def track(self, *arguments, **more):
        call, tracked = next(self.calls), super().track(*arguments, **more)
        if call == 6:
            raise ZeroDivisionError("planted")
        if call == 7:
            tracked.estimate.pose[:] = float("nan")
        return tracked

    def restart(self):
        super().restart()
        if next(self.restarts) == 1:
            raise OverflowError("planted too")

processor.Odometer = Faulty
sys.exit(node.main())
"""


def test_a_fault_in_the_worker_is_reported_and_the_pose_goes_on():
    with Robot() as robot:
        robot.start(command=(sys.executable, "-c", FAULTY_NODE)).connected().send_info(CAMERA)
        before = pose_of(robot.drive(images(6))[-1])
        for index, cause in (6, "ZeroDivisionError('planted')"), (7, "not finite"), (8, "OverflowError"):
            robot.send(images(9)[index], EPOCH + index * 10**8)
            assert robot.status(cause)["level"] == b"\2"
        after = [pose_of(answer) for answer in robot.drive(images(15)[9:], start=EPOCH + 9 * 10**8)]
        assert len(robot.heard["~/odom"]) == 12
        assert 0 < before[0, 3] <= after[0][0, 3] < 2 * before[0, 3] and after[-1][0, 3] > after[0][0, 3]
        assert robot.status(lambda status: status["state"] == "tracking")["faults"] == 3
        assert robot.stop() == 0
        assert "planted" in robot.log and "Traceback" not in robot.log
