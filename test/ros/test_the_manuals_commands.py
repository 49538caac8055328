"""Every `ros2 launch` command of the manual, as typed: by its plan, and under `ros2 launch` if installed."""

import shlex
from contextlib import contextmanager

import numpy as np
import pytest
from ament_index_python import get_packages_with_prefixes
from harness import EPOCH, FRAME, LATCHED, PATIENCE, Robot, pose_of
from installation import install, launched
from manual import ROOT, arguments_of, commands, our_programs, plan_of
from nav_msgs.msg import OccupancyGrid
from small_street import CAMERA, MOUNTING, images
from tf2_msgs.msg import TFMessage

from mef_ros.products.cloud import POINT
from mef_ros.ros.conversions import MESSAGES, nanoseconds
from mef_ros.ros.tools.launching.plans import FILES
from mef_ros.simulation import approach


@pytest.fixture(params=["plan", "ros2 launch"])
def start(request, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    prefix = install(tmp_path) if request.param != "plan" else None

    @contextmanager
    def started(command, robot):
        with launched(prefix, command) if prefix else our_programs(plan_of(command)) as robot.process:
            yield
        robot.process = None

    started.by_launch = prefix is not None
    return started


def test_the_manual_shows_every_launch_file_with_arguments_that_it_has():
    assert {shlex.split(command)[3] for command in commands()} == set(FILES)
    for command in commands():
        assert arguments_of(command).keys() <= FILES[shlex.split(command)[3]].declared.keys(), command
    assert sorted(path.name for path in ROOT.glob("launch/*.py")) == sorted(FILES)
    assert all(f'return description("{name}")' in (ROOT / "launch" / name).read_text() for name in FILES)


@pytest.mark.parametrize("command", commands("mef.launch.py"))
def test_a_camera_on_a_robot_gets_the_robots_pose(start, command):
    arguments = arguments_of(command)
    robot = Robot(["~/odom"], arguments["image"], namespace=f"/{arguments.get('namespace', '')}")
    with robot:
        robot.node.create_subscription(TFMessage, "/tf", robot.heard["/tf"].append, 100)
        robot.publish("/tf_static", MESSAGES.tf(MESSAGES.header(0, "base_link"), FRAME, MOUNTING), LATCHED)
        robot.send_info(CAMERA, topic=arguments["image"].replace("image_raw", "camera_info"), qos=LATCHED)
        with start(command, robot):
            sent = robot.heard["~/odom" if arguments.get("publish_tf") == "false" else "/tf"]
            for _ in range(10 * PATIENCE):
                robot.send(images(1)[0], EPOCH)
                robot.spin(0.1)
                if sent:
                    break
    edge = getattr(sent[0], "transforms", sent)[0]
    assert (edge.header.frame_id, edge.child_frame_id) == ("odom", "base_link")


@pytest.mark.parametrize("command", commands("demo.launch.py"))
def test_the_demo_drives_down_the_street_in_metres(start, command):
    with Robot(["~/odom"], namespace="/") as robot, start(command, robot):
        robot.status(lambda status: status["scale source"] == "height")
        robot.until(lambda: robot.heard["~/odom"] and pose_of(robot.heard["~/odom"][-1])[0, 3] > 2)


@pytest.mark.parametrize("command", commands("nav2_demo.launch.py"))
def test_the_robot_starts_from_rest_and_marks_its_box(start, command):
    if start.by_launch and not {"nav2_costmap_2d", "nav2_lifecycle_manager"} <= {
        *get_packages_with_prefixes()
    }:
        pytest.skip("Nav2 is not installed")
    mounting = approach(2).mounting

    def box():
        """How far from the start the nearest obstacle in the robot's way lies."""
        for cloud in robot.heard["~/obstacles"][-1:]:
            T = pose_of(robot.at("/tf", nanoseconds(cloud.header))) @ mounting
            x, y, _ = (np.frombuffer(cloud.data, POINT)["xyz"] @ T[:3, :3].T + T[:3, 3]).T
            return np.median(x[np.abs(y) < 0.3]) if (np.abs(y) < 0.3).sum() > 30 else None

    def lethal():
        for grid in robot.heard["/local_costmap/costmap"][-1:]:
            columns = np.flatnonzero(np.array(grid.data) == 100) % grid.info.width
            return (grid.info.origin.position.x + (columns + 0.5) * grid.info.resolution).tolist()

    with Robot(["/tf", "~/obstacles"], namespace="/") as robot, start(command, robot):
        robot.listen("/local_costmap/costmap", OccupancyGrid)
        robot.until(lambda: robot.heard["/tf"] and robot.heard["~/obstacles"])
        assert np.linalg.norm(pose_of(robot.heard["/tf"][0])[:3, 3]) < 0.01
        assert robot.until(box) == pytest.approx(3.25, abs=0.2)
        if start.by_launch:
            robot.until(lambda: any(abs(x - 3.25) < 0.1 for x in lethal() or ()))


@pytest.mark.parametrize("moved", ["base_link", FRAME], ids=["on a robot", "camera not in tf"])
@pytest.mark.parametrize("command", commands("replay.launch.py"))
def test_a_replay_leaves_out_the_old_poses_and_ends_with_the_bag(start, command, moved, tmp_path):
    if moved == FRAME:  # as the manual advises
        command = command.replace(" base_frame:=base_link", "")
    mountings = [("base_link", FRAME, MOUNTING)] * (moved != FRAME)
    rosbag2, typesys = (pytest.importorskip(f"rosbags.{name}") for name in ("rosbag2", "typesys"))
    if start.by_launch:
        pytest.importorskip("ros2bag")
    from rclpy.serialization import serialize_message

    def recorded(index):
        header, far = MESSAGES.header(EPOCH + index * 10**8, FRAME), np.eye(4) + 1000 * np.eye(4, k=3)
        edges = [("odom", moved, far), *mountings, (FRAME, "imu", np.eye(4))]
        tf = [MESSAGES.tf(MESSAGES.header(nanoseconds(header), a), b, T).transforms[0] for a, b, T in edges]
        yield "/tf", TFMessage(transforms=tf)
        yield "/front/camera_info", MESSAGES.camera_info(header, CAMERA)
        yield "/front/image_raw", MESSAGES.image(header, images(index + 1)[-1])

    with rosbag2.Writer(tmp_path / arguments_of(command)["bag"], version=8) as bag:
        store = typesys.get_typestore(typesys.Stores.ROS2_HUMBLE)
        kinds = {
            topic: f"{type(m).__module__.split('.')[0]}/msg/{type(m).__name__}" for topic, m in recorded(0)
        }
        connections = {
            topic: bag.add_connection(topic, kind, typestore=store) for topic, kind in kinds.items()
        }
        for index in range(40):
            for topic, message in recorded(index):
                bag.write(connections[topic], EPOCH + index * 10**8, serialize_message(message))

    def places(child):
        edges = [edge for message in robot.heard["/tf"] for edge in message.transforms]
        return [edge.transform.translation.x for edge in edges if edge.child_frame_id == child]

    with Robot(["/tf", "~/odom"], namespace="/") as robot, start(command, robot):
        if start.by_launch:
            robot.until(lambda: places("imu") and max(places(moved), default=0) > 2)
            robot.process.wait(PATIENCE)
        else:  # in the player's place
            words = plan_of(command).programs["player"].arguments
            remapped = dict([words[words.index("--remap") + 1].split(":=")])
            robot.node.create_timer(0.1, lambda: tf.publish(next(recorded(0))[1]))
            tf = robot.node.create_publisher(TFMessage, remapped["/tf"], 10)
            robot.until(lambda: places("imu"))
            robot.connected().send_info(CAMERA)
            robot.send_first(images(1)[0], EPOCH - 10**8)  # answered once the mounting has come
            robot.drive(images(8))
            robot.until(lambda: max(places(moved), default=0) > 2)
        assert max(places(moved)) < 100
