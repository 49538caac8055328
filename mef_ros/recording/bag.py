"""A camera's frames, with camera info and speed, from the topics of a bag."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from mef_ros.errors import InputError
from mef_ros.recording.frames import Shot, Source, Warnings
from mef_ros.recording.salvage import Message
from mef_ros.recording.storage import Bag, absolute, missing_parts
from mef_ros.vision.camera import Camera
from mef_ros.vision.camera_info import camera_from_info, is_rectified_topic
from mef_ros.vision.pixels import decode_compressed, decode_raw

RAW, COMPRESSED = "sensor_msgs/msg/Image", "sensor_msgs/msg/CompressedImage"
INFO = "sensor_msgs/msg/CameraInfo"
SPEEDS = (
    "nav_msgs/msg/Odometry",
    "geometry_msgs/msg/TwistStamped",
    "geometry_msgs/msg/TwistWithCovarianceStamped",
)
SPEED_LIFE_NS = 500_000_000
# The names under which image_proc offers the pictures of one camera, the best for us first.
_VERSIONS = ("image_color", "image_raw", "image", "image_mono", "image_rect_color", "image_rect")


@dataclass(frozen=True)
class Topics:
    """What the user asked for. None leaves the choice to us, but for the speed, which is then not used."""

    image: str | None
    info: str | None
    speed: str | None


def open_bag(
    path: Path, files: list[Path], asked: Topics, wants_info: bool, rectified: bool, warnings: Warnings
) -> Source:
    bag = Bag(files, warnings)
    if path.is_dir() and (missing := missing_parts(path)):
        warnings.add(f"{path} lacks parts that its metadata.yaml lists: {', '.join(missing[:5])}")
    image_topic = _image_topic(bag, asked.image)
    info_topic = _info_topic(bag, asked.info, image_topic) if wants_info else None
    speed_topic = _checked(bag, asked.speed, SPEEDS, "speed") if asked.speed else None
    rectified = rectified or is_rectified_topic(image_topic)
    first_camera = _first_camera(bag, info_topic, rectified) if info_topic else None

    def shots() -> Iterator[Shot]:
        camera, speed, speed_time = first_camera, None, 0
        for message in bag.messages({topic for topic in (image_topic, info_topic, speed_topic) if topic}):
            if message.topic == image_topic:
                stamp, decode = _stamp_and_picture(bag, message, warnings)
                fresh = message.time - speed_time <= SPEED_LIFE_NS
                yield Shot(image_topic, stamp, decode, camera, speed if fresh else None)
                continue
            try:
                if message.topic == info_topic:
                    camera = camera_from_info(bag.content(message), rectified=rectified)
                else:
                    speed, speed_time = _speed(bag.content(message)), message.time
            except InputError:
                warnings.add(f"some messages on {message.topic} are unusable; the last good one holds")

    count = bag.topics[image_topic, RAW] + bag.topics[image_topic, COMPRESSED]
    return Source(shots, count, image_topic, rectified=rectified)


def _named(bag: Bag, kinds: tuple[str, ...]) -> list[str]:
    return sorted({topic for topic, kind in bag.topics if kind in kinds})


def _checked(bag: Bag, topic: str, kinds: tuple[str, ...], what: str) -> str:
    there = _named(bag, kinds)
    for name in (absolute(topic), absolute(f"{topic}/compressed")):
        if name in there:
            return name
    raise InputError(f"the bag has no {what} on {topic}; its {what} topics: {', '.join(there) or 'none'}")


def _camera_and_rank(topic: str) -> tuple[str, int]:
    base = topic.removesuffix("/compressed")
    namespace, _, name = base.rpartition("/")
    if name in _VERSIONS:
        return namespace, 2 * _VERSIONS.index(name) + (base != topic)
    return base, base != topic


def _cameras(bag: Bag) -> list[str]:
    """The best image topic of each camera."""
    topics = _named(bag, (RAW, COMPRESSED))
    pictures = [
        topic for topic in topics if not any(word in topic.lower() for word in ("depth", "disparity"))
    ]
    best_last = sorted(pictures or topics, key=_camera_and_rank, reverse=True)
    return sorted({_camera_and_rank(topic)[0]: topic for topic in best_last}.values())


def _image_topic(bag: Bag, asked: str | None) -> str:
    if asked:
        return _checked(bag, asked, (RAW, COMPRESSED), "image")
    cameras = _cameras(bag)
    if not cameras:
        others = ", ".join(sorted({topic for topic, _ in bag.topics})[:20])
        raise InputError(f"the bag has no Image or CompressedImage messages, only: {others}")
    if len(cameras) > 1:
        topics = ", ".join(_named(bag, (RAW, COMPRESSED)))
        raise InputError(f"the bag has several cameras; choose one with --image-topic: {topics}")
    return cameras[0]


def _info_topic(bag: Bag, asked: str | None, image_topic: str) -> str:
    if asked:
        return _checked(bag, asked, (INFO,), "camera info")
    there, base = _named(bag, (INFO,)), image_topic.removesuffix("/compressed")
    sibling = base.rpartition("/")[0] + "/camera_info"
    for name in (f"{base}/camera_info", sibling):
        if name in there:
            return name
    # Another topic is never guessed: it may be another camera's, and the results would be quietly wrong.
    other = f", or --info-topic with one of {', '.join(there)}" if there else ""
    raise InputError(f"the bag has no {sibling}: give --camera FILE, --fov DEGREES for a rough try{other}")


def _first_camera(bag: Bag, topic: str, rectified: bool) -> Camera:
    """It serves the frames that were recorded before it, too."""
    fault = "no message can be read"
    for message in bag.messages({topic}):
        try:
            return camera_from_info(bag.content(message), rectified=rectified)
        except InputError as error:
            fault = str(error)
    raise InputError(f"{topic}: {fault}; give --camera FILE, or --fov DEGREES for a rough try")


def _stamp_and_picture(bag: Bag, message: Message, warnings: Warnings) -> tuple[int, partial[np.ndarray]]:
    try:
        image = bag.content(message)
    except InputError:
        return message.time, partial(bag.content, message)  # fails again, as this frame's fault
    stamp = image.header.stamp.sec * 10**9 + image.header.stamp.nanosec
    if stamp == 0 and message.time > 10**9:  # a simulation's clock does start at zero
        warnings.add(f"images on {message.topic} have no stamp: using the times at which they were recorded")
        stamp = message.time
    if message.kind == COMPRESSED:
        return stamp, partial(decode_compressed, image.data, image.format)
    layout = image.width, image.height, image.step, image.encoding, bool(image.is_bigendian)
    return stamp, partial(decode_raw, image.data, *layout)


def _speed(content: Any) -> float:
    linear = getattr(content.twist, "twist", content.twist).linear
    speed = math.hypot(linear.x, linear.y, linear.z)
    if not math.isfinite(speed):
        raise InputError("the speed is not finite")
    return speed
