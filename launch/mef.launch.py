"""The node on a live camera.

ros2 launch mef_ros mef.launch.py image:=/front/image_raw camera_height:=1.2 rviz:=true
"""

import os
import tempfile
from pathlib import Path

import yaml
from ament_index_python.packages import get_package_share_directory, get_packages_with_prefixes
from launch import LaunchDescription, logging
from launch.actions import DeclareLaunchArgument, GroupAction, OpaqueFunction, RegisterEventHandler
from launch.event_handlers import OnShutdown
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from mef_ros.errors import InputError
from mef_ros.ros import launching

ARGUMENTS = {
    **launching.TOPICS,
    "namespace": "For the node, RViz and all relative topics.",
    "respawn": "Start the node again if it ends.",
    "rviz": "Also start RViz.",
    "rviz_config": "A config of your own for it.",
    **{name: spec.meaning for name, spec in launching.PARAMETERS.items()},
}


def generate_launch_description():
    # An empty argument is not passed on, so that the config file or the node's own default holds.
    declared = [DeclareLaunchArgument(n, default_value="", description=text) for n, text in ARGUMENTS.items()]
    # The group keeps those empty values from a launch file that includes this one.
    return LaunchDescription([GroupAction([*declared, OpaqueFunction(function=start)])])


def start(context):
    arguments = context.launch_configurations
    for warning in launching.misspellings(arguments, list(ARGUMENTS)):
        logging.get_logger("mef").warning(warning)
    given = launching.parameters(arguments)
    options = launching.options(given)
    node = Node(
        package="mef_ros",
        executable="mef_node",
        namespace=arguments["namespace"] or None,
        parameters=[{name: ParameterValue(value, value_type=type(value)) for name, value in given.items()}],
        remappings=[(name, arguments[name]) for name in launching.TOPICS if arguments[name]],
        output="screen",
        respawn=launching.flag(arguments, "respawn"),
        respawn_delay=1.0,
    )
    return [node, *rviz(arguments, options)] if launching.flag(arguments, "rviz") else [node]


def rviz(arguments, options):
    if "rviz2" not in get_packages_with_prefixes():  # launch would give up later, and leave the node running
        raise InputError("RViz is not installed: apt install ros-$ROS_DISTRO-rviz2, or give rviz:=false")
    actions, path = [], os.path.expanduser(arguments["rviz_config"])
    if not path:
        template = Path(get_package_share_directory("mef_ros"), "config", "mef.rviz")
        with tempfile.NamedTemporaryFile("w", prefix="mef_", suffix=".rviz", delete=False) as file:
            yaml.safe_dump(launching.rviz_config(template, arguments["image"] or "image", options), file)
        path = file.name
        remove = OnShutdown(on_shutdown=lambda *_: Path(path).unlink(missing_ok=True))
        actions.append(RegisterEventHandler(remove))
    viewer = Node(
        package="rviz2",
        executable="rviz2",
        namespace=arguments["namespace"] or None,
        arguments=["-d", path],
        parameters=[{"use_sim_time": launching.flag(arguments, "use_sim_time")}],
    )
    return [*actions, viewer]
