"""The map frame and the atlas's file, on the real process."""

import functools
import shutil
import signal
import subprocess
from types import SimpleNamespace

import numpy as np
import pytest

pytest.importorskip("rclpy")

from geometry_msgs.msg import PoseWithCovarianceStamped
from harness import COMMAND, EPOCH, FRAME, PATIENCE, Robot, pose_of
from nav_msgs.msg import OccupancyGrid
from numpy.testing import assert_allclose
from sensor_msgs.msg import PointCloud2
from small_street import HEIGHT, MOUNTING
from std_srvs.srv import Trigger

from mef_ros import Camera, InputError
from mef_ros.filter import se3
from mef_ros.products.cloud import POINT
from mef_ros.ros.atlas_file import stored_at
from mef_ros.ros.conversions import MESSAGES, nanoseconds
from mef_ros.simulation import room, street
from mef_ros.slam.atlas import Atlas
from mef_ros.slam.location import UNKNOWN

CAMERA = Camera.from_fov(480, 192, 80)
STREET = street(37, CAMERA, mounting=MOUNTING, first_turn=12)
TRUTH = se3.inverse(STREET.base_poses[0]) @ STREET.base_poses
WHEELS = se3.exp(np.array([30, -20, 0, 0, 0, 2.0]))  # their odom began elsewhere
AHEAD = 5 * 10**8
image = functools.cache(STREET.image)


def stamp(index):
    return EPOCH + index * 10**8


def started(robot, **parameters):
    robot.listen("~/pose", PoseWithCovarianceStamped)
    robot.start(map_frame="map", base_frame="base_link", **parameters).connected().send_info(CAMERA)
    robot.mount("base_link", FRAME, MOUNTING)
    return robot


def send_tf(robot, parent, child, T, time):
    robot.publish("tf", MESSAGES.tf(MESSAGES.header(time, parent), child, T))


def edges(robot, parent, child):
    """By their stamps."""
    return {
        nanoseconds(edge.header): pose_of(message)
        for message in robot.heard["/tf"]
        for edge in message.transforms
        if (edge.header.frame_id, edge.child_frame_id) == (parent, child)
    }


def edge_at(robot, parent, child, time):
    robot.until(lambda: time in edges(robot, parent, child))
    return edges(robot, parent, child)[time]


def drive(robot, indices, wheels=False):
    for index in indices:
        if wheels:  # ahead of the images, so that they are there in time
            send_tf(robot, "odom", "base_link", WHEELS @ TRUTH[index + 1], stamp(index + 1))
        robot.step(image(index), stamp(index))


def assert_near(pose, truth):
    error = se3.log(se3.inverse(truth) @ pose)
    assert np.linalg.norm(error[:3]) < 1 and np.linalg.norm(error[3:]) < 0.03, error


@pytest.fixture(scope="module")
def first(tmp_path_factory):
    """The first visit, ended by SIGTERM."""
    (folder := tmp_path_factory.mktemp("atlas") / "maps").mkdir()
    visit = SimpleNamespace(file=folder / "street.db")
    with Robot(["/tf", "~/odom"]) as robot:
        started(robot, atlas_file=visit.file, camera_height=HEIGHT)
        robot.listen("~/map", OccupancyGrid)
        robot.until(lambda: robot.heard["~/map"])
        visit.empty = robot.call(Trigger, "save_atlas"), visit.file.exists()
        drive(robot, range(20))
        visit.asked = robot.call(Trigger, "save_atlas"), len(Atlas.load(visit.file))
        shutil.rmtree(folder)
        visit.failed = robot.call(Trigger, "save_atlas"), robot.status("the atlas is not saved")
        folder.mkdir()
        drive(robot, range(20, 36))
        edge_at(robot, "map", "odom", stamp(35))
        robot.at("~/pose", stamp(35))
        robot.listen("~/map_points", PointCloud2)
        robot.until(lambda: robot.heard["~/map_points"] and max(robot.heard["~/map"][-1].data) > 0)
        visit.robot, visit.code, visit.log = robot, robot.stop(signal.SIGTERM), robot.log
    return visit


def test_map_begins_as_odom_and_tf_agrees_with_the_pose(first):
    corrections, odometry = edges(first.robot, "map", "odom"), edges(first.robot, "odom", "base_link")
    poses = {nanoseconds(message.header): pose_of(message) for message in first.robot.heard["~/pose"]}
    assert corrections.keys() == odometry.keys() == poses.keys() == {*map(stamp, range(36))}
    assert_allclose(corrections[EPOCH], np.eye(4), atol=1e-6)
    for time, pose in poses.items():
        assert_allclose(corrections[time] @ odometry[time], pose, atol=1e-6)
    assert_near(poses[stamp(35)], TRUTH[35])
    assert [m.transforms[0].header.frame_id for m in first.robot.heard["/tf"]] == ["odom", "map"] * 36


def test_the_grid_comes_before_the_first_image_and_then_shows_the_street_as_the_points_do(first):
    (blank, *_, grid), cloud = first.robot.heard["~/map"], first.robot.heard["~/map_points"][-1]
    assert set(blank.data) == {-1} and grid.header.frame_id == cloud.header.frame_id == "map"
    info = grid.info
    cells = np.array(grid.data).reshape(info.height, info.width)
    corner = [info.origin.position.x, info.origin.position.y]
    x, y = ((TRUTH[:, :2, 3] - corner) // info.resolution).astype(int).T
    assert cells[y, x].max() == 0 and (cells[y, x] == 0).sum() > 8
    points = np.frombuffer(cloud.data, POINT)["xyz"]
    assert abs(np.percentile(points[:, 2], 10)) < 0.2 and np.median(points[:, 0]) > 10


def test_it_saves_on_request_and_at_the_end_but_never_nothing_and_tells_of_a_failure(first):
    (empty, written), (asked, size), (failed, status) = first.empty, first.asked, first.failed
    assert not empty.success and not written
    assert asked.success and size > 0
    assert not failed.success and str(first.file) in failed.message and status["level"] == b"\1"
    assert first.code == 0 and "Traceback" not in first.log
    assert len(Atlas.load(first.file)) > size
    assert_allclose(Atlas.load(first.file).origin, MOUNTING, atol=1e-9)


def test_a_second_start_is_silent_elsewhere_then_finds_itself_beside_wheels_and_yields_to_amcl(first):
    before = first.file.read_bytes()
    with Robot(["/tf", "~/odom"]) as robot:
        started(robot, atlas_file=first.file, camera_height=HEIGHT, mapping=False, publish_tf=False)
        send_tf(robot, "odom", "base_link", WHEELS, stamp(-20))
        robot.drive(map(room(10, CAMERA, rate=5).image, range(10)), start=stamp(-20))
        assert robot.status(UNKNOWN)["level"] == b"\1"
        assert not robot.heard["~/pose"] and not edges(robot, "map", "odom")

        robot.reset()
        hint = PoseWithCovarianceStamped(header=MESSAGES.header(0, "map"))
        hint.pose.pose = MESSAGES.pose(TRUTH[8])
        robot.publish("initialpose", hint)
        robot.status(lambda status: status["poses set"] == 1)
        drive(robot, range(8, 32), wheels=True)
        pose = pose_of(robot.at("~/pose", stamp(31)))
        assert_near(pose, TRUTH[31])
        assert_allclose(
            edge_at(robot, "map", "odom", stamp(31) + AHEAD) @ WHEELS @ TRUTH[31], pose, atol=1e-3
        )

        send_tf(robot, "map", "odom", np.eye(4), stamp(0))
        edge_at(robot, "map", "odom", stamp(0))
        drive(robot, range(32, 36), wheels=True)
        robot.status("odom already has the parent map")
        assert robot.at("~/pose", stamp(35)) and stamp(35) + AHEAD not in edges(robot, "map", "odom")
        assert not robot.call(Trigger, "save_atlas").success
    assert first.file.read_bytes() == before


def test_an_atlas_without_metres_does_not_correct_the_wheels():
    with Robot(["/tf", "~/odom"]) as robot:
        started(robot, publish_tf=False)
        for early in range(-200, 0):  # it stands until the wheels are heard: the first of /tf may get lost
            send_tf(robot, "odom", "base_link", WHEELS, stamp(early))
            robot.step(image(0), stamp(early))
            if edges(robot, "map", "odom"):
                break
        send_tf(robot, "odom", "base_link", WHEELS, stamp(0))
        drive(robot, range(8), wheels=True)
        assert_allclose(edge_at(robot, "map", "odom", stamp(7) + AHEAD) @ WHEELS, np.eye(4), atol=1e-6)
        assert robot.status("the atlas has no metres") and not robot.heard["~/pose"]


def test_an_inverted_map_hangs_below_odom_and_set_pose_does_not_move_the_robot_in_it():
    with Robot(["/tf", "~/odom"]) as robot:
        started(robot, invert_tf=True, require_metric=True)
        robot.step(image(0), stamp(0))
        given = PoseWithCovarianceStamped()
        given.pose.pose = MESSAGES.pose(WHEELS)
        robot.publish("mef/set_pose", given)
        robot.status(lambda status: status["poses set"] == 1)
        assert_allclose(pose_of(robot.step(image(0), stamp(1))), WHEELS, atol=1e-3)
        assert_allclose(edge_at(robot, "odom", "map", stamp(1)), WHEELS, atol=1e-3)


def test_a_foreign_file_ends_the_start_with_one_line_and_is_kept(tmp_path):
    (file := tmp_path / "notes.db").write_text("no atlas")
    command = [*COMMAND, "--ros-args", "-p", "map_frame:=map", "-p", f"atlas_file:={file}"]
    run = subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE)
    (line,) = run.stderr.splitlines()
    assert run.returncode == 2 and "atlas_file" in line and str(file) in line
    assert file.read_text() == "no atlas"


@pytest.mark.parametrize(("mapping", "words"), [(False, "no atlas at"), (True, "cannot write to the folder")])
def test_a_missing_folder_is_refused_at_the_start(tmp_path, mapping, words):
    with pytest.raises(InputError, match=words):
        stored_at(tmp_path / "absent/a.db", mapping)
