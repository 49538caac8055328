"""The launch files under `ros2 launch`, beyond the commands of the manual."""

import json
import os
import shlex
import signal
from contextlib import contextmanager
from pathlib import Path

import installation
import pytest
import yaml
from ament_index_python import get_packages_with_prefixes
from harness import PATIENCE, Robot, pose_of
from rcl_interfaces.srv import GetParameters
from rclpy.parameter import parameter_value_to_python

from mef_ros import Camera, simulation


@pytest.fixture
def prefix(tmp_path):
    return installation.install(tmp_path)


def command(file, **arguments):
    return shlex.join(["ros2", "launch", "mef_ros", file, *(f"{n}:={v}" for n, v in arguments.items())])


def launch(prefix, file, **arguments):
    return installation.launch(prefix, command(file, **arguments))


@contextmanager
def launched(prefix, file, **arguments):
    """A robot that hears the node."""
    with Robot(["~/odom"]) as robot:
        typed = command(file, namespace=robot.namespace, **arguments)
        with installation.launched(prefix, typed) as robot.process:
            yield robot


def values(robot, *names):
    return [
        parameter_value_to_python(v) for v in robot.call(GetParameters, "get_parameters", names=names).values
    ]


def noted(robot, program):
    note = program.with_suffix(".json")
    return json.loads(robot.until(lambda: note.exists() and note.read_text()))


def test_a_live_camera_gives_metres_in_the_frames_asked_for_and_rviz_follows(prefix):
    street = simulation.street(20, Camera.from_fov(320, 120, 80), mounting=simulation.mounted(2))
    arguments = {"image": "front/image_raw", "camera_height": 2, "odom_frame": "123", "config": "fast"}
    with launched(prefix, "mef.launch.py", rviz="true", **arguments) as robot:
        assert values(robot, "camera_height", "config", "use_sim_time") == [2.0, "fast", False]
        robot.reset()
        robot.send_info(street.camera)
        last = robot.drive(map(street.image, range(len(street))))[-1]
        assert last.header.frame_id == "123"
        assert pose_of(last)[0, 3] == pytest.approx(street.poses[-1][2, 3], rel=0.15)

        words = noted(robot, prefix / "lib/rviz2/rviz2")
        config = Path(words[words.index("-d") + 1])
        manager = yaml.safe_load(config.read_text())["Visualization Manager"]
        assert f"__ns:={robot.namespace}" in words
        assert manager["Global Options"]["Fixed Frame"] == "123"
        assert manager["Views"]["Current"]["Target Frame"] == f"{robot.namespace[1:]}/mef_view"
    assert not config.exists()


def test_a_launch_ends_when_its_player_dies(prefix):
    (prefix / "my bag.mcap").write_text("no bag")
    process = launch(prefix, "demo.launch.py", input=prefix / "my bag.mcap", rviz="false")
    output = process.communicate(timeout=PATIENCE)[0]
    assert "holds no message" in output and "Traceback" not in output


def test_the_demo_drives_in_a_namespace(prefix):
    with launched(prefix, "demo.launch.py", config="fast") as robot:
        assert values(robot, "camera_height") == [simulation.street(1).mounting[2, 3]]
        robot.until(lambda: robot.heard["~/odom"] and pose_of(robot.heard["~/odom"][-1])[0, 3] > 2)
        assert "-d" in noted(robot, prefix / "lib/rviz2/rviz2")


@pytest.mark.parametrize(
    ("file", "arguments", "complaint"),
    [
        ("mef.launch.py", {"camera_height": "tall"}, "camera_height must be a number"),
        ("replay.launch.py", {"bag": "nowhere"}, "there is no bag at"),
    ],
)
def test_a_bad_argument_starts_nothing_and_is_named(prefix, file, arguments, complaint):
    process = launch(prefix, file, **arguments)
    output = process.communicate(timeout=PATIENCE)[0]
    assert process.returncode == 1 and complaint in output
    assert "Traceback" not in output and "process started" not in output


def test_a_missing_rviz_starts_nothing_and_is_named(prefix):
    if "rviz2" in get_packages_with_prefixes():
        pytest.skip("RViz is installed")
    (prefix / "share/ament_index/resource_index/packages/rviz2").unlink()
    output = launch(prefix, "demo.launch.py").communicate(timeout=PATIENCE)[0]
    assert "give rviz:=false" in output and "process started" not in output


BRING_UP = """
from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, GroupAction, IncludeLaunchDescription, OpaqueFunction
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch.substitutions import LaunchConfiguration
from launch_ros.substitutions import FindPackageShare

def include(**arguments):
    source = PythonLaunchDescriptionSource([FindPackageShare("mef_ros"), "/launch/mef.launch.py"])
    return IncludeLaunchDescription(source, launch_arguments=arguments.items())

def camera(**arguments):
    return GroupAction([include()], forwarding=False, launch_configurations=arguments)

def generate_launch_description():
    return LaunchDescription([
        include(namespace="{plain}"),
        DeclareLaunchArgument("config", default_value="the robot's"),
        DeclareLaunchArgument("rviz", default_value="true"),
        camera(namespace="{first}", publish_tf="false", respawn="true", imu="imu/data"),
        camera(namespace="{second}"),
        OpaqueFunction(function=lambda context: print("kept", dict(context.launch_configurations))),
    ])
"""


def test_inside_a_bring_up_no_argument_leaks_and_a_node_that_dies_comes_back(prefix):
    with Robot([]) as plain, Robot([]) as first, Robot([]) as second:
        names = {"plain": plain.namespace, "first": first.namespace, "second": second.namespace}
        (prefix / "share/mef_ros/launch/robot.launch.py").write_text(BRING_UP.format(**names))
        process = launch(prefix, "robot.launch.py")
        try:
            assert values(first, "publish_tf", "config") == [False, "default"]
            assert (
                values(second, "publish_tf", "config")
                == values(plain, "publish_tf", "config")
                == [True, "default"]
            )
            first.until(lambda: first.node.count_subscribers("imu/data"))

            def nodes():
                children = " ".join(
                    path.read_text() for path in Path(f"/proc/{process.pid}/task").glob("*/children")
                )
                return {
                    int(pid)
                    for pid in children.split()
                    if f"{first.namespace}\0" in Path(f"/proc/{pid}/cmdline").read_text()
                }

            (before,) = nodes()
            os.kill(before, signal.SIGTERM)
            first.until(lambda: nodes() - {before})
        finally:
            process.send_signal(signal.SIGINT)
            output = process.communicate(timeout=PATIENCE)[0]
    kept = next(line for line in output.splitlines() if line.startswith("kept"))
    assert "the robot's" in kept and "'rviz': 'true'" in kept and "publish_tf" not in kept
    assert not (prefix / "lib/rviz2/rviz2.json").exists()
