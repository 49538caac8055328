"""The node on a bag, in simulated time. Takes all arguments of mef.launch.py.

ros2 launch mef_ros replay.launch.py bag:=my_drive camera_height:=1.2 rviz:=true
"""

from pathlib import Path

from launch import LaunchDescription
from launch.actions import (
    DeclareLaunchArgument,
    ExecuteProcess,
    GroupAction,
    IncludeLaunchDescription,
    OpaqueFunction,
    SetLaunchConfiguration,
)
from launch.launch_description_sources import PythonLaunchDescriptionSource

from mef_ros.errors import InputError
from mef_ros.ros import launching

HEAD_START = "3"  # seconds for the node to start and find the bag's topics
READ_AHEAD = "100"  # messages; the player's own 1,000 would be 3 GB of 1080p


def generate_launch_description():
    actions = [
        DeclareLaunchArgument("bag", description="A ROS 2 bag."),
        DeclareLaunchArgument("image", default_value="", description="Empty: the bag's only camera."),
        DeclareLaunchArgument("rate", default_value="1", description="Speed of playing."),
        DeclareLaunchArgument("loop", default_value="false", description="Start again at the end."),
        DeclareLaunchArgument("topics", default_value="", description="To play besides the node's, or all."),
        SetLaunchConfiguration("use_sim_time", "true"),
        OpaqueFunction(function=choose_camera),
        IncludeLaunchDescription(
            PythonLaunchDescriptionSource(str(Path(__file__).with_name("mef.launch.py")))
        ),
        OpaqueFunction(function=play),
    ]
    return LaunchDescription([GroupAction(actions)])  # so that no argument reaches an including file


def bag_of(context):
    bag = Path(context.launch_configurations["bag"]).expanduser().absolute()
    if not bag.exists():
        raise InputError(f"there is no bag at {bag}")
    return bag


def choose_camera(context):
    bag = bag_of(context)
    return [
        SetLaunchConfiguration(
            "image", context.launch_configurations["image"] or launching.camera_of_bag(bag)
        )
    ]


def play(context):
    arguments = context.launch_configurations
    command = ["ros2", "bag", "play", str(bag_of(context)), "--clock", "--rate", arguments["rate"]]
    command += ["--delay", HEAD_START, "--disable-keyboard-controls", "--read-ahead-queue-size", READ_AHEAD]
    command += ["--loop"] * launching.flag(arguments, "loop") + launching.replayed(arguments)
    return [ExecuteProcess(cmd=command, output="screen")]
