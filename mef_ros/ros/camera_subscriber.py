"""The camera's two topics, and what to tell the user while one of them is missing."""

from __future__ import annotations

import re
import time
from collections import deque
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from rclpy.node import Node

from mef_ros.errors import InputError
from mef_ros.node_options import Options, frame_name
from mef_ros.products.outputs import CAMERA_FRAME
from mef_ros.ros.conversions import nanoseconds
from mef_ros.ros.diagnostics import Health
from mef_ros.ros.parameters import named
from mef_ros.ros.subscription import AdaptiveSubscription, BatchSubscription, Endpoint
from mef_ros.vision.calibration import read_calibration
from mef_ros.vision.camera import Camera
from mef_ros.vision.camera_info import camera_from_info, is_rectified_topic
from mef_ros.vision.pixels import DECODE_FIRST, VIDEO_TYPES

RAW, COMPRESSED = "sensor_msgs/msg/Image", "sensor_msgs/msg/CompressedImage"
INFO = "sensor_msgs/msg/CameraInfo"
PATIENCE = 3.0  # seconds without a message before that is worth a warning
LARGE = 64_000  # bytes from which a message travels in pieces
MISSING = 0.25  # the share of the images
LARGE_IMAGES = (
    "If they are large, Fast DDS drops them: give the camera and this node mef_ros's profile "
    "config/fastdds_large_images.xml, whose first lines say how, or set image_transport:=compressed"
)


class CameraSubscriber:
    """Hands each image to `on_image`, and keeps the last good calibration in `camera`."""

    def __init__(
        self,
        node: Node,
        options: Options,
        health: Health,
        arguments: Sequence[str],
        on_image: Callable[[Any], None],
    ):
        self._node, self._options, self._health = node, options, health
        self._on_image = on_image
        self._started = time.monotonic()
        self._image_times: deque[float] = deque(maxlen=100)
        self._info_times: deque[float] = deque(maxlen=100)
        self._stamps: deque[int] = deque(maxlen=40)  # of large images
        self._info_frame = ""
        self.camera: Camera | None = None

        topic = node.resolve_topic_name("image")
        self._rectified = is_rectified_topic(topic, options.rectified)
        self.images = AdaptiveSubscription(node, self._image_sources(topic), self._image, depth=5)
        self.info: BatchSubscription | None = None
        if options.camera_file:
            self.camera = named(
                "camera_file", read_calibration, options.camera_file, source=topic, rectified=self._rectified
            )
        else:
            # ROS cannot tell a remapping of camera_info to itself from none, but the arguments can.
            spelt = any(re.match(r"(\w+:)?camera_info:=", argument) for argument in arguments)
            chosen = spelt or self._remapped("camera_info")
            sibling = topic.removesuffix("/compressed").rpartition("/")[0] + "/camera_info"
            self.info = BatchSubscription(
                node, [Endpoint("camera_info" if chosen else sibling, INFO)], self._info, 5, latch=True
            )

    def frame_of(self, image: Any) -> str:
        """The name of the optical frame. Cameras in namespaces that name none must not share one."""
        given = self._options.camera_frame or frame_name(image.header.frame_id) or self._info_frame
        return given or frame_name(f"{self._node.get_namespace()}/{CAMERA_FRAME}")

    def watch(self) -> None:
        now = time.monotonic()
        quiet = now < self._started + PATIENCE
        self.images.adapt()
        if self.info:
            self.info.adapt()  # this fetches its messages, which tell why images may be missing
        self._health.set("image", self._missing_images(now), quiet=quiet)
        if self.info:
            waiting = f"waiting for a calibration on {self.info.topic}; remap camera_info or set camera_file"
            self._health.set("camera_info", None if self.camera else waiting, quiet=quiet)

    def pause(self) -> None:
        """With no subscriber, a lazy driver rests too."""
        self._started = time.monotonic()
        self._stamps.clear()
        for subscription in filter(None, (self.images, self.info)):
            subscription.close()

    def _remapped(self, name: str) -> bool:
        return self._node.resolve_topic_name(name) != self._node.resolve_topic_name(name, only_expand=True)

    def _image_sources(self, topic: str) -> list[Endpoint]:
        if topic.endswith("/compressed"):
            return [Endpoint("image", COMPRESSED)]
        beneath = "image/compressed" if self._remapped("image/compressed") else f"{topic}/compressed"
        raw, compressed = (
            [Endpoint("image", RAW)],
            [Endpoint(beneath, COMPRESSED), Endpoint("image", COMPRESSED)],
        )
        return {"auto": raw + compressed, "raw": raw, "compressed": compressed}[self._options.image_transport]

    def _image(self, message: Any) -> None:
        self._image_times.append(time.monotonic())
        if len(message.data) > LARGE:
            self._stamps.append(nanoseconds(message.header))
        try:
            if self.info:
                self.info.fetch()
        finally:  # an unreadable camera_info must not cost the image
            self._on_image(message)

    def _info(self, message: Any) -> None:
        self._info_times.append(time.monotonic())
        self._info_frame = frame_name(message.header.frame_id)
        try:
            self.camera = camera_from_info(message, rectified=self._rectified)
        except InputError as error:
            kept = "; the last good one stays in use" if self.camera else ""
            self._health.set("calibration", f"unusable camera_info: {error}{kept}", error=True)
        else:
            self._health.set("calibration", None)

    def _missing_images(self, now: float) -> str | None:
        since = now - PATIENCE
        images, infos = (sum(t > since for t in times) for times in (self._image_times, self._info_times))
        if images:
            settled = self._image_times[0] < since  # camera_info may have had a head start
            if settled and infos >= 10 and images < infos / 2:
                return f"camera_info arrives, but most images on {self.images.topic} do not. {LARGE_IMAGES}"
            if not self.images.source.reliable and _missing(self._stamps) > MISSING:
                return f"by their stamps, many images on {self.images.topic} are missing. {LARGE_IMAGES}"
            return None
        text, offered = f"waiting for images on {self.images.topic}", self.images.offered_types()
        if not offered:
            text += f", which nobody publishes{self._other_cameras()}"
        elif self.images.source.kind not in offered:
            text += f", which carries {', '.join(offered)} in place of {self.images.source.kind}"
            if re.search(VIDEO_TYPES, text):
                return f"{text}. {DECODE_FIRST}"
        return f"{text}. camera_info arrives, but images do not. {LARGE_IMAGES}" if infos else text

    def _other_cameras(self) -> str:
        kinds = dict(self._node.get_topic_names_and_types())
        images = [topic for topic in kinds if {RAW, COMPRESSED} & set(kinds[topic])]
        topics = [t for t in images if not re.search("depth|disparity", t) and self._node.count_publishers(t)]
        return f" (remap image, perhaps to {' or '.join(sorted(topics)[:4])})" if topics else ""


def _missing(stamps: Sequence[int]) -> float:
    """The share of a steady camera's images that did not come between these. A pause is no loss."""
    gaps = np.diff(stamps)
    if len(gaps := gaps[gaps > 0]) < 15:
        return 0.0
    periods = np.rint(gaps / np.percentile(gaps, 15))
    return float(1 - 1 / periods[periods < 20].mean())
