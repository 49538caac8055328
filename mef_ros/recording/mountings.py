"""The sensors' mountings in a bag's tf."""

from __future__ import annotations

import posixpath
from collections.abc import Sequence
from contextlib import suppress

from mef_ros.errors import InputError
from mef_ros.recording.frames import Warnings
from mef_ros.recording.storage import Bag
from mef_ros.robot.readings import edge, nanoseconds
from mef_ros.robot.tf import Frames, tf_namespaces

TF = "tf2_msgs/msg/TFMessage"
LEAD_IN_NS = 10 * 10**9  # in which /tf must have led to a frame, for the rest of it to be read


def read_mountings(
    bag: Bag, image_topic: str, camera: str, wanted: Sequence[str], warnings: Warnings
) -> Frames:
    """The edges that never change. /tf is long, and so is read only for `wanted` frames that need it."""
    there, frames = {topic for topic, kind in bag.topics if kind == TF}, Frames()
    static, timed = (
        there & {posixpath.join(namespace, name) for namespace in tf_namespaces(there, image_topic)}
        for name in ("tf_static", "tf")
    )
    for content in bag.contents(*static):
        for found in filter(None, map(edge, content.transforms)):
            frames.add(*found)

    missing, start = [frame for frame in wanted if frames.lookup(frame, camera) is None], None
    for message in bag.messages(timed) if missing else ():
        start = message.time if start is None else start
        if message.time > start + LEAD_IN_NS and all(frames.lookup(f, camera) is None for f in missing):
            break
        with suppress(InputError):
            for stamped in bag.content(message).transforms:
                if timed_edge := edge(stamped):
                    frames.add(*timed_edge, nanoseconds(stamped.header) / 10**9)
    for frame in missing:
        if frames.moves(frame, camera):
            warnings.add(f"by tf, the camera moves against {frame}, so that gives it no mounting")
    return frames.rigid()
