"""The maps' own process: it changes no number, ends with the node, and is replaced when it dies."""

import os
import signal
import sys

import numpy as np
import pytest

pytest.importorskip("rclpy")

from harness import EPOCH, Robot, array_of, stat_of
from small_street import CAMERA, HEIGHT, assert_same_poses, direct, images

PLANTED = """
import itertools, os, time
from mef_ros.mapping.worker import MappingWorker
from mef_ros.ros import map_process

calls, honest = itertools.count(), MappingWorker.map

def planted(*arguments):
    {}
    return honest(*arguments)

class Server(map_process.MapServer):
    "To make one, the other process has to import this file."

MappingWorker.map, map_process.MapServer = planted, Server
"""


def with_each_map(statement, folder):
    """The command for a node that does this before each map, in whichever process."""
    (folder / "planted.py").write_text(PLANTED.format(statement))
    program = "from mef_ros.ros import node; import planted; sys.exit(node.main())"
    return sys.executable, "-c", f"import sys; sys.path.append({str(folder)!r}); {program}"


def stamp(index):
    return EPOCH + index * 10**8


def alive(pid):
    """It is a zombie before its last thread has ended, and its parent learns of it only then."""
    stat = stat_of(f"/proc/{pid}/stat")
    return bool(stat) and (stat[0], stat[17]) != ("Z", "1")


@pytest.mark.parametrize("threads", [1, 2])
def test_one_process_or_two_give_the_same_maps_and_leave_none_behind_after_a_kill(threads):
    with Robot() as robot:
        robot.start(threads=threads, camera_height=HEIGHT).connected().send_info(CAMERA)
        expected = direct(images(10), camera_height=HEIGHT)
        assert_same_poses(robot.drive(images(10)), expected)
        depth = array_of(robot.at("~/depth/image", stamp(9)))
        np.testing.assert_allclose(depth, expected[-1].depth, rtol=1e-3)
        assert np.isfinite(depth).mean() > 0.3 and len(children := robot.children()) == threads - 1
        assert robot.stop(signal.SIGKILL) == -signal.SIGKILL
        robot.process = None
        robot.until(lambda: not any(map(alive, children)))


def test_a_frame_that_has_no_map_gets_a_blank_one_of_the_full_size():
    with Robot() as robot:
        robot.start(config="pose", threads=2).connected().send_info(CAMERA)
        depth = array_of(robot.drive(images(3), answer="~/depth/image")[-1])
        assert depth.shape == direct(images(1))[0].depth.shape and np.isnan(depth).all()


@pytest.mark.parametrize("at_work", [False, True], ids=["idle", "at work"])
def test_a_process_that_dies_is_replaced_and_costs_no_pose(at_work, tmp_path):
    with Robot() as robot:
        command = with_each_map(f"{at_work} and next(calls) == 15 and os.kill(os.getpid(), 9)", tmp_path)
        robot.start(command=command, camera_height=HEIGHT).connected().send_info(CAMERA)
        (first,) = robot.children()
        robot.drive(images(16))
        robot.at("~/depth/image", stamp(15 - at_work))
        if not at_work:
            os.kill(first, signal.SIGKILL)
        robot.until(lambda: not alive(first))
        for index in range(16, 24):
            robot.step(images(24)[index], stamp(index), answer="~/depth/image")
        status = robot.status(lambda status: status["frames processed"] == 24)
        assert "the process that makes the maps has ended by signal 9" in robot.log
        assert (status["faults"], status["maps skipped"], status["metric"]) == (1, at_work, "true")
        assert len(robot.heard["~/odom"]) == 24 and len(robot.children()) == 1
        expected = direct(images(24), camera_height=HEIGHT)
        for index in range(16, 24):  # a new map claims less, and nothing wrong
            ratios = array_of(robot.at("~/depth/image", stamp(index))) / expected[index].depth
            assert np.mean(np.abs(ratios - 1) > 0.25) < 0.02
        assert np.isfinite(ratios).mean() > 0.3
        assert robot.stop() == 0 and "Traceback" not in robot.log


def test_ctrl_c_in_a_terminal_does_not_end_the_maps_before_the_node():
    with Robot() as robot:
        robot.start().connected().send_info(CAMERA)
        os.kill(child := robot.children()[0], signal.SIGINT)
        robot.drive(images(3), answer="~/depth/image")
        assert robot.children() == [child] and robot.stop() == 0
        assert not alive(child) and "ERROR" not in robot.log and "Traceback" not in robot.log


def test_without_a_second_process_the_node_says_so_and_maps_all_the_same():
    program = "sys.executable = '/absent'; from mef_ros.ros import node; sys.exit(node.main())"
    with Robot() as robot:
        robot.start(command=(sys.executable, "-c", f"import sys; {program}")).connected().send_info(CAMERA)
        assert np.isfinite(array_of(robot.drive(images(6), answer="~/depth/image")[-1])).mean() > 0.2
        assert "no process could be started" in robot.log and not robot.children()


def test_a_fault_in_a_map_is_reported_and_costs_no_pose(tmp_path):
    with Robot() as robot:
        robot.start(command=with_each_map("1 / (next(calls) - 6)", tmp_path))
        robot.connected().send_info(CAMERA)
        assert len(robot.drive(images(14))) == 14
        assert np.isfinite(array_of(robot.at("~/depth/image", stamp(13)))).mean() > 0.2
        assert robot.status(lambda status: status["frames processed"] == 13)["faults"] == 1
        assert "at planted.py:9: ZeroDivisionError" in robot.log


def test_slow_maps_give_way_to_poses_once_an_image_has_had_to_wait_and_not_for_good(tmp_path):
    niceness = tmp_path / "niceness"
    note = f"print(os.nice(0), file=open({str(niceness)!r}, 'a')); time.sleep(0.3)"
    with Robot() as robot:
        # A busy DDS loses packets, and sends a map again only while the publisher still keeps it.
        kept = {f"qos_overrides.{robot.namespace}/mef/depth/image.publisher.depth": 20}
        robot.start(command=with_each_map(note, tmp_path), threads=2, **kept).connected().send_info(CAMERA)
        robot.drive(images(6))
        for index in 6, 7:
            robot.send(images(8)[index], stamp(index))
        robot.at("~/odom", stamp(7))
        robot.at("~/depth/image", stamp(5))
        assert len(robot.heard["~/depth/image"]) >= 6  # until then, every frame had its map
        robot.drive(images(20)[8:], start=stamp(8))
        status = robot.status(lambda status: status["frames processed"] + status["frames dropped"] == 20)
        assert status["maps skipped"] > 0 and status["state"] == "tracking" and not status["faults"]
        robot.reset()
        robot.drive(images(1), answer="~/depth/image")
    first, *_, hurried, last = map(int, niceness.read_text().split())
    assert first == last == os.nice(0) and hurried == min(first + 8, 19)
