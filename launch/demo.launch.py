"""The node and RViz on the rendered street, or on any recording. Takes all arguments of mef.launch.py.

ros2 launch mef_ros demo.launch.py
"""

import os
from pathlib import Path

from launch import LaunchDescription
from launch.actions import (
    DeclareLaunchArgument,
    GroupAction,
    IncludeLaunchDescription,
    OpaqueFunction,
    SetLaunchConfiguration,
)
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch_ros.actions import Node

STREET_HEIGHT = "1.65"  # metres from the rendered camera to the road


def generate_launch_description():
    actions = [
        DeclareLaunchArgument("input", default_value="", description="A recording. Empty: the street."),
        DeclareLaunchArgument("image", default_value="camera/image_raw", description="To play it on."),
        DeclareLaunchArgument("camera_frame", default_value="camera", description="Its optical frame."),
        DeclareLaunchArgument("rviz", default_value="true", description="Also start RViz."),
        OpaqueFunction(function=give_height),
        IncludeLaunchDescription(
            PythonLaunchDescriptionSource(str(Path(__file__).with_name("mef.launch.py")))
        ),
        OpaqueFunction(function=play),
    ]
    return LaunchDescription([GroupAction(actions)])  # so that no argument reaches an including file


def give_height(context):
    arguments = context.launch_configurations
    if arguments["input"] or arguments.get("camera_height"):
        return []
    return [SetLaunchConfiguration("camera_height", STREET_HEIGHT)]


def play(context):
    arguments = context.launch_configurations
    words = [
        "play",
        "--wait",
        "--loop",
        "--topic",
        arguments["image"],
        "--frame-id",
        arguments["camera_frame"],
    ]
    if arguments["input"]:
        words.append(os.path.abspath(os.path.expanduser(arguments["input"])))
    namespace = arguments["namespace"] or None
    return [Node(package="mef_ros", executable="mef", namespace=namespace, arguments=words, output="screen")]
