"""An MCAP bag of what the node would have published."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import chain
from pathlib import Path
from typing import Any

from rosbags import interfaces as rb
from rosbags.rosbag2 import CompressionFormat, CompressionMode, StoragePlugin, Writer
from rosbags.typesys import Stores, get_typestore

from mef_ros.errors import InputError
from mef_ros.products.messages import Messages
from mef_ros.products.outputs import CAMERA_FRAME, STATIC, TOPICS, Outputs
from mef_ros.recording.times import format_stamp
from mef_ros.recording.writers import Step

NODE = "/mef"
IMAGE_TOPIC = "/image"  # the node's input
MAPS_LATER = 20_000_000  # ns after the pose, as from the node: RViz drops a cloud whose tf has not come yet
_NEVER = rb.QosTime(0, 0)
LATCHED = rb.Qos(
    rb.QosHistory.KEEP_LAST,
    2,  # the view's frame and the scan's
    rb.QosReliability.RELIABLE,
    rb.QosDurability.TRANSIENT_LOCAL,
    _NEVER,
    _NEVER,
    rb.QosLiveliness.AUTOMATIC,
    _NEVER,
    False,
)


class McapWriter:
    def __init__(self, folder: Path):
        self._types = get_typestore(Stores.ROS2_HUMBLE)
        self._messages = Messages(self._types.types.__getitem__)
        self._outputs = Outputs(self._messages)
        self._bag = Writer(folder, version=8, storage_plugin=StoragePlugin.MCAP)  # 9 is new with Jazzy
        self._bag.set_compression(CompressionMode.STORAGE, CompressionFormat.ZSTD)
        self._bag.open()
        self._connections = {
            topic: self._bag.add_connection(topic.replace("~", NODE), kind, typestore=self._types)
            for topic, kind in {**TOPICS, IMAGE_TOPIC: "sensor_msgs/msg/Image"}.items()
        }
        self._connections[STATIC] = self._bag.add_connection(
            STATIC, TOPICS["/tf"], typestore=self._types, offered_qos_profiles=[LATCHED]
        )

    def add(self, step: Step) -> None:
        stamp, colours = step.frame.stamp_ns, step.colours()
        if not 0 <= stamp < 2**31 * 10**9:
            raise InputError(
                f"a ROS message cannot hold the stamp {format_stamp(stamp)}; leave out --save-bag"
            )
        image = self._messages.image(self._messages.header(stamp, CAMERA_FRAME), colours)
        poses = self._outputs.poses(step.estimate, stamp, CAMERA_FRAME)
        self._write(stamp, [(IMAGE_TOPIC, image)], poses, self._outputs.view(stamp, CAMERA_FRAME))
        self._write(
            stamp + MAPS_LATER,
            self._outputs.obstacles(step.estimate, stamp, CAMERA_FRAME),
            self._outputs.maps(step.estimate, stamp, CAMERA_FRAME, colours),
        )

    def _write(self, time: int, *groups: Iterable[tuple[str, Any]]) -> None:
        for topic, message in chain(*groups):
            connection = self._connections[topic]
            self._bag.write(connection, time, self._types.serialize_cdr(message, connection.msgtype))

    def close(self) -> None:
        self._bag.close()
