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
from mef_ros.recording.topics import cameras, is_depth
from mef_ros.vision.camera import Camera
from mef_ros.vision.camera_info import camera_from_info, is_rectified_topic
from mef_ros.vision.pixels import decode_compressed, decode_raw

IMAGES = RAW, COMPRESSED = "sensor_msgs/msg/Image", "sensor_msgs/msg/CompressedImage"
INFO = "sensor_msgs/msg/CameraInfo"
SPEEDS = (
    "nav_msgs/msg/Odometry",
    "geometry_msgs/msg/TwistStamped",
    "geometry_msgs/msg/TwistWithCovarianceStamped",
)
SPEED_LIFE_NS = 500_000_000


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
    info_topic = _info_topic(bag, asked.info, image_topic, warnings) if wants_info else None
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


def _image_topic(bag: Bag, asked: str | None) -> str:
    if asked:
        return _checked(bag, asked, IMAGES, "image")
    there = _named(bag, IMAGES)
    if not there:
        others = ", ".join(sorted({topic for topic, _ in bag.topics})[:20])
        raise InputError(f"the bag has no Image or CompressedImage messages, only: {others}")
    best, *more = cameras(there)
    if more:
        raise InputError(f"the bag has several cameras; choose one with --image-topic: {', '.join(there)}")
    return best


def _info_topic(bag: Bag, asked: str | None, image_topic: str, warnings: Warnings) -> str:
    if asked:
        return _checked(bag, asked, (INFO,), "camera info")
    there, base = _named(bag, (INFO,)), image_topic.removesuffix("/compressed")
    sibling = base.rpartition("/")[0] + "/camera_info"
    for name in (f"{base}/camera_info", sibling):
        if name in there:
            return name
    # With a second camera about, a guess could be that one's, and the results would be quietly wrong.
    if len(there) == len(cameras(_named(bag, IMAGES))) == 1 and not is_depth(there[0]):
        warnings.add(f"the bag has no {sibling}: taking {there[0]} for the calibration of {image_topic}")
        return there[0]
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
