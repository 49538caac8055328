"""From launch arguments to the node's parameters and topics."""

from __future__ import annotations

import difflib
import os
import posixpath
from collections.abc import Mapping
from typing import Any

from mef_ros.config import load_settings, read_node_options
from mef_ros.node_options import OPTIONS, Options
from mef_ros.settings import SPECS, Spec, Value

Arguments = Mapping[str, str]

TOPICS = {
    "image": "The camera's Image or CompressedImage topic.",
    "camera_info": "Its CameraInfo topic. Empty: the image's sibling.",
    "speed": "An Odometry or TwistStamped topic, as the source of scale.",
    "imu": "An Imu topic, for metres and a level odom_frame.",
    "gyro": "An Imu topic with only the turn rate, to go with accel.",
    "accel": "An Imu topic with only the acceleration, to go with gyro.",
}
PARAMETERS = {**OPTIONS, **SPECS, "use_sim_time": Spec(False, "Take the time from /clock.")}
COMMON = {
    **TOPICS,
    "tf": "The topic of the robot's tf, such as /robot1/tf. Its tf_static lies beside it.",
    "namespace": "For the node, RViz and all relative topics.",
    "respawn": "Start the node again if it ends.",
    "rviz": "Also start RViz.",
    "rviz_config": "A config of your own for it.",
    **{name: spec.meaning for name, spec in PARAMETERS.items()},
}


def flag(arguments: Arguments, name: str) -> bool:
    return bool(Spec(False, "").check(name, arguments.get(name) or False))


def parameters(arguments: Arguments) -> dict[str, Value]:
    """Those that were given, checked and in their own types: `camera_height:=1` is a float."""
    given = {n: spec.check(n, arguments[n]) for n, spec in PARAMETERS.items() if arguments.get(n)}
    for name in given:
        if name == "config" or name.endswith("_file"):  # no shell expands a ~ after :=
            given[name] = os.path.expanduser(str(given[name]))
    return given


def options(given: Mapping[str, Any]) -> Options:
    """What the node will make of these parameters. A bad config is refused before anything starts."""
    config = given.get("config", "default")
    load_settings(config)
    return Options(**{**read_node_options(config), **{n: v for n, v in given.items() if n in OPTIONS}})


def misspellings(arguments: Arguments, known: list[str]) -> list[str]:
    """ros2 launch accepts any argument without a word, and those of an including launch file come too."""
    near = {name: difflib.get_close_matches(name, known, 1, 0.85) for name in arguments if name not in known}
    return [f"argument {name} is ignored; did you mean {hit[0]}?" for name, hit in near.items() if hit]


def resolved(arguments: Arguments, topic: str) -> str:
    return posixpath.join("/" + arguments.get("namespace", "").strip("/"), topic)


def tf_remappings(arguments: Arguments) -> dict[str, str]:
    tf = resolved(arguments, arguments.get("tf") or "/tf")
    return {} if tf == "/tf" else {"/tf": tf, "/tf_static": f"{tf}_static"}
