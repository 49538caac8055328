"""A camera's frames, with camera info, twists and an IMU, from the topics of a bag."""

from __future__ import annotations

import math
import re
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from mef_ros.errors import InputError
from mef_ros.node_options import frame_name
from mef_ros.recording.frames import AHEAD_NS, BASE, Sensors, Shot, Source, Warnings
from mef_ros.recording.mountings import read_mountings
from mef_ros.recording.salvage import Message
from mef_ros.recording.storage import Bag, absolute, missing_parts
from mef_ros.recording.topics import cameras, is_depth
from mef_ros.robot.readings import IMUS, TWISTS, WORLD_FRAMES, Reading, nanoseconds
from mef_ros.vision.camera import Camera
from mef_ros.vision.camera_info import camera_from_info, is_rectified_topic
from mef_ros.vision.pixels import DECODE_FIRST, VIDEO_TYPES, decode_compressed, decode_raw

IMAGES = RAW, COMPRESSED = "sensor_msgs/msg/Image", "sensor_msgs/msg/CompressedImage"
INFO = "sensor_msgs/msg/CameraInfo"
HELD = 30  # images
SPEED_LIFE_NS = 500_000_000
OTHER_CLOCK_NS = 2 * 10**9  # between a twist's stamp and that of the images recorded with it


@dataclass(frozen=True)
class Topics:
    """What the user asked for. None leaves the camera to us, and does without a sensor."""

    image: str | None
    info: str | None
    speed: str | None
    imu: tuple[str, ...] = ()  # one, or a gyro and an accelerometer


def open_bag(
    path: Path, files: list[Path], asked: Topics, wants_info: bool, rectified: bool, warnings: Warnings
) -> Source:
    bag = Bag(files, warnings)
    if path.is_dir() and (missing := missing_parts(path)):
        warnings.add(f"{path} lacks parts that its metadata.yaml lists: {', '.join(missing[:5])}")
    image_topic = _image_topic(bag, asked.image)
    info_topic = _info_topic(bag, asked.info, image_topic, warnings) if wants_info else None
    speed_topic = _checked(bag, asked.speed, TWISTS, "speed") if asked.speed else None
    imu_topics = [_checked(bag, topic, IMUS, "IMU") for topic in asked.imu]
    rectified = rectified or is_rectified_topic(image_topic)
    first_camera = _first_camera(bag, info_topic, rectified) if info_topic else None
    sensed = [topic for topic in (speed_topic, *imu_topics) if topic]
    held = HELD if sensed else 0

    def shots() -> Iterator[Shot]:
        camera, speed, speed_time = first_camera, None, 0
        waiting: deque[tuple[int, Shot]] = deque()  # for the readings that are recorded just after them
        heard: list[tuple[int, Reading]] = []
        for message in bag.messages({image_topic, *sensed, *filter(None, [info_topic])}):
            while len(waiting) > held or (waiting and message.time - waiting[0][0] > AHEAD_NS):
                yield _with_readings(*waiting.popleft(), heard, warnings)
            if message.topic == image_topic:
                stamp, decode = _stamp_and_picture(bag, message, warnings)
                fresh = message.time - speed_time <= SPEED_LIFE_NS
                waiting.append(
                    (message.time, Shot(image_topic, stamp, decode, camera, speed if fresh else None))
                )
                continue
            try:
                if message.topic == info_topic:
                    camera = camera_from_info(bag.content(message), rectified=rectified)
                    continue
                heard.append((message.time, reading := Reading.of(bag.content(message))))
                if not reading.inertial and math.isfinite(length := math.hypot(*reading.values[:3])):
                    speed, speed_time = length, message.time
            except InputError:
                warnings.add(f"some messages on {message.topic} are unusable; the last good one holds")
        yield from (_with_readings(*each, heard, warnings) for each in waiting)

    count = bag.topics[image_topic, RAW] + bag.topics[image_topic, COMPRESSED]
    sensors = _sensors(bag, image_topic, speed_topic, imu_topics, warnings)
    return Source(shots, count, image_topic, rectified=rectified, sensors=sensors)


def _with_readings(time: int, shot: Shot, heard: list[tuple[int, Reading]], warnings: Warnings) -> Shot:
    """It takes all that were heard. Unlike an IMU, a twist can make do with the time of its recording."""
    readings = []
    for recorded, reading in heard:
        expected = shot.stamp_ns + recorded - time
        if not reading.inertial and abs(reading.stamp_ns - expected) > OTHER_CLOCK_NS:
            warnings.add(
                "some speeds are not stamped by the images' clock: using the times of their recording"
            )
            reading = reading._replace(stamp_ns=expected)
        readings.append(reading)
    heard.clear()
    return replace(shot, readings=tuple(readings))


def _sensors(
    bag: Bag, image_topic: str, speed_topic: str | None, imu_topics: list[str], warnings: Warnings
) -> Sensors:
    def frame_of(topic: str) -> str:
        return next((Reading.of(content).frame for content in bag.contents(topic)), "")

    camera = next((frame_name(image.header.frame_id) for image in bag.contents(image_topic)), "") or "camera"
    base, imus = speed_topic and frame_of(speed_topic), [*map(frame_of, imu_topics)]
    wanted = [frame for frame in (BASE, base, *imus) if frame and frame not in WORLD_FRAMES]
    return Sensors(read_mountings(bag, image_topic, camera, wanted, warnings), camera, base, [*imus, ""][0])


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
        packets = any(re.search(VIDEO_TYPES, kind) for _, kind in bag.topics)
        video = f". Video packets, such as H.264, are not read. {DECODE_FIRST}" * packets
        raise InputError(f"the bag has no Image or CompressedImage messages, only: {others}{video}")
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
    stamp = nanoseconds(image.header)
    if stamp == 0 and message.time > 10**9:  # a simulation's clock does start at zero
        warnings.add(f"images on {message.topic} have no stamp: using the times at which they were recorded")
        stamp = message.time
    if message.kind == COMPRESSED:
        return stamp, partial(decode_compressed, image.data, image.format)
    layout = image.width, image.height, image.step, image.encoding, bool(image.is_bigendian)
    return stamp, partial(decode_raw, image.data, *layout)
