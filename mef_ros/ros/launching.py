"""From launch arguments to the node's parameters and RViz's config. Needs no ROS, so is tested anywhere."""

from __future__ import annotations

import difflib
import os
import posixpath
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from mef_ros.config import load_settings, read_node_options
from mef_ros.errors import InputError
from mef_ros.files import read_yaml
from mef_ros.node_options import OPTIONS, Options
from mef_ros.settings import SPECS, Spec, Value

Arguments = Mapping[str, str]

TOPICS = {
    "image": "The camera's Image or CompressedImage topic.",
    "camera_info": "Its CameraInfo topic. Empty: the image's sibling.",
    "speed": "An Odometry or TwistStamped topic, as the source of scale.",
    "imu": "An Imu topic, for metres and a level odom_frame.",
}
PARAMETERS = {**OPTIONS, **SPECS, "use_sim_time": Spec(False, "Take the time from /clock.")}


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


def rviz_config(template: Path, image: str, options: Options) -> dict[str, Any]:
    """The template's topics are relative, and so follow the namespace. This fills in the rest."""
    config = read_yaml(template)
    manager = config["Visualization Manager"]
    manager["Global Options"]["Fixed Frame"] = options.odom_frame
    followed = options.base_frame or options.camera_frame
    manager["Views"]["Current"]["Target Frame"] = followed or "<Fixed Frame>"
    # RViz takes the transport from the topic's ending, which a remapping would hide.
    if options.image_transport == "compressed":
        image = image.removesuffix("/compressed") + "/compressed"
    (camera,) = (display for display in manager["Displays"] if display["Name"] == "Camera")
    camera["Topic"]["Value"] = image
    return config


def camera_of_bag(bag: Path) -> str:
    """The image topic of a bag that has one camera, by its metadata."""
    from mef_ros.recording.topics import cameras  # loads OpenCV, which other launches can do without

    metadata = (bag if bag.is_dir() else bag.parent) / "metadata.yaml"
    try:
        entries = read_yaml(metadata)["rosbag2_bagfile_information"]["topics_with_message_count"]
        topics = [entry["topic_metadata"] for entry in entries if entry["message_count"]]
        images = [topic["name"] for topic in topics if topic["type"].endswith(("/Image", "/CompressedImage"))]
    except (InputError, LookupError, TypeError):
        raise InputError(f"{metadata} does not list the bag's topics: give image:=TOPIC") from None
    if len(found := cameras(images)) != 1:
        raise InputError(
            f"{bag} has several cameras; choose with image:= one of {', '.join(images)}"
            if found
            else f"{bag} has no Image or CompressedImage messages"
        )
    return found[0]


def replayed(arguments: Arguments) -> list[str]:
    """The options of `ros2 bag play` that choose the topics: a recorded command must not reach a robot."""
    more = arguments.get("topics", "").replace(",", " ").split()
    if more == ["all"]:
        return []
    namespace = "/" + arguments.get("namespace", "").strip("/")
    given = {name: posixpath.join(namespace, arguments.get(name) or name) for name in TOPICS}
    image = given["image"].removesuffix("/compressed")
    if not arguments.get("camera_info"):
        given["camera_info"] = posixpath.join(posixpath.dirname(image), "camera_info")
    return ["--topics", *dict.fromkeys([*given.values(), f"{image}/compressed", "/tf", "/tf_static", *more])]
