"""What a bag's metadata says about its camera and its tf, and which of its topics to play."""

from __future__ import annotations

import posixpath
import shlex
from pathlib import Path

from mef_ros.errors import InputError
from mef_ros.files import read_yaml
from mef_ros.robot.tf import namespaces, tf_namespaces
from mef_ros.ros.tools.launching.arguments import TOPICS, Arguments, resolved, tf_remappings

STORAGES = {".mcap": "mcap", ".db3": "sqlite3"}


def topics_of(bag: Path) -> dict[str, str] | None:
    """The types of those that have messages. None for a single file with no metadata, which still plays."""
    if not bag.exists():
        raise InputError(f"there is no bag at {bag}")
    if bag.suffix == ".bag" and bag.is_file():
        raise InputError(
            f"{bag} is a ROS 1 bag, which ros2 bag cannot play: give it to demo.launch.py as input"
        )
    try:
        metadata = read_yaml((bag if bag.is_dir() else bag.parent) / "metadata.yaml")
        entries = metadata["rosbag2_bagfile_information"]["topics_with_message_count"]
        topics = [entry["topic_metadata"] for entry in entries if entry["message_count"]]
        return {topic["name"]: topic["type"] for topic in topics}
    except (InputError, LookupError, TypeError):
        if not bag.is_dir():
            return None
    storages = [name for ending, name in STORAGES.items() if any(bag.glob(f"*{ending}*"))]
    if not storages:
        raise InputError(f"{bag} is no ROS 2 bag: it has no .mcap or .db3 file, and no usable metadata.yaml")
    raise InputError(
        f"{bag} has no usable metadata.yaml, as when the recording was killed. "
        f"Write it with: ros2 bag reindex {shlex.quote(str(bag))} -s {storages[0]}"
    )


def camera_of_bag(bag: Path) -> str:
    """The image topic of a bag that has one camera, by its metadata."""
    from mef_ros.recording.topics import cameras  # loads OpenCV, which other launches can do without

    if (topics := topics_of(bag)) is None:
        raise InputError(f"no metadata.yaml lists the topics of {bag}: give image:=TOPIC")
    images = [topic for topic, kind in topics.items() if kind.endswith(("/Image", "/CompressedImage"))]
    if len(found := cameras(images)) != 1:
        raise InputError(
            f"{bag} has several cameras; choose with image:= one of {', '.join(found)}"
            if found
            else f"{bag} has no Image or CompressedImage messages"
        )
    return found[0]


def tf_of_bag(topics: dict[str, str], image: str) -> str:
    """The innermost that belongs to this camera."""
    return posixpath.join(["/", *tf_namespaces(topics, image)][-1], "tf")


def inputs(arguments: Arguments) -> dict[str, str]:
    """The node's topics."""
    given = {name: resolved(arguments, arguments.get(name) or name) for name in TOPICS}
    if not arguments.get("camera_info"):
        image = given["image"].removesuffix("/compressed")
        given["camera_info"] = posixpath.join(posixpath.dirname(image), "camera_info")
    return given


def replayed(arguments: Arguments) -> list[str]:
    """The options of `ros2 bag play` that choose the topics: a recorded command must not reach a robot."""
    more = arguments.get("topics", "").replace(",", " ").split()
    if more == ["all"]:
        return []
    given = inputs(arguments)
    compressed = given["image"].removesuffix("/compressed") + "/compressed"
    trees = [
        posixpath.join(each, name) for each in namespaces(given["image"]) for name in ("tf", "tf_static")
    ]
    topics = [*given.values(), compressed, *trees, *tf_remappings(arguments).values(), *more]
    return ["--topics", *dict.fromkeys(topics)]
