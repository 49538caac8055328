"""The node's place in the tf tree: the sensors' mountings, and who else claims our frames."""

from __future__ import annotations

import math
import posixpath
import time
from collections import deque
from functools import partial
from typing import Any

import numpy as np
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from tf2_msgs.msg import TFMessage

from mef_ros.node_options import Options, frame_name
from mef_ros.robot.tf import namespaces
from mef_ros.ros.conversions import nanoseconds
from mef_ros.ros.diagnostics import Health
from mef_ros.ros.sensor_subscriber import FRESH
from mef_ros.ros.transforms import Transforms

CLAIM = 5.0  # seconds for which a transform on /tf makes its sender the child's parent
BEHIND = 1.0  # seconds by which a mounting may follow the first image without a warning, as in most bags
FIXED = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)
QOS = {"tf_static": FIXED, "tf": QoSProfile(depth=100, reliability=ReliabilityPolicy.BEST_EFFORT)}


class TfTree:
    def __init__(self, node: Node, options: Options, health: Health):
        self._node, self._options, self._health = node, options, health
        self._transforms = Transforms(node)
        self.frames = self._transforms.frames
        self._parents: dict[str, tuple[str, float]] = {}  # of others' making, and until when
        self._elsewhere: dict[str, str] = {}  # frames of a tree in a namespace, and its topic
        self._sent: deque[tuple[Any, ...]] = deque(maxlen=400)  # to know our own when they come back
        self.yielding = False  # whether the last pose was left to another publisher
        self._first_image = math.inf
        self._fixer: Any = None
        self._fixed: dict[str, Any] = {}
        self._topics: set[str] = set()
        for name in QOS:
            self._listen("/", name)

    def watch(self, image_topic: str) -> None:
        """A robot may keep its tree in its namespace, as Nav2 advises for several."""
        for namespace in namespaces(image_topic, self._node.get_fully_qualified_name())[1:]:
            for name in QOS:
                topic = posixpath.join(namespace, name)
                if topic not in self._topics and self._node.count_publishers(topic):
                    self._listen(namespace, name)

    def mounting(self, base: str, camera: str, stamp: float) -> np.ndarray | None:
        """The optical frame in the base frame at that time, once tf has told it."""
        T, problem, early = self.frames.lookup(base, camera, stamp), None, self.early()
        if T is None:
            root = self._ancestors(camera, math.inf)[-1]
            problem = f"waiting for the transform from {base} to {camera}; no pose until then. " + (
                "Without one, leave out base_frame" if root == camera else f"The camera is fixed to {root}"
            )
        elif self.frames.lag(base, camera, stamp) > FRESH:
            problem = f"the camera moves against {base}, but tf does not tell how at the images' time"
        elif self._options.publish_tf and camera in self._elsewhere and camera not in self._parents:
            topic = self._elsewhere[camera]
            problem = (
                f"the robot's tree is on {topic}, but its pose is sent elsewhere: launch with tf:={topic}"
            )
        self._health.set("mounting", problem, quiet=T is None and early)
        return T

    def early(self) -> bool:
        """Whether the sensors' mountings may still be on their way. Ask at each image."""
        self._first_image = min(self._first_image, now := time.monotonic())
        return now < self._first_image + BEHIND

    def send(self, message: TFMessage) -> None:
        """Publish our transform, unless that would break the tree."""
        (stamped,) = message.transforms
        clash = self._clash(stamped.header.frame_id, stamped.child_frame_id)
        self._health.set("tf", clash and f"no tf is sent: {clash}")
        self.yielding = bool(clash)
        if not clash:
            self._broadcast(message)

    def send_correction(self, message: TFMessage, robot: str) -> None:
        """Publish the edge between map and odom, unless another, such as AMCL, places the `robot` frame."""
        (stamped,), now = message.transforms, time.monotonic()
        parent, child, map_frame = stamped.header.frame_id, stamped.child_frame_id, self._options.map_frame
        clash = None
        if above := self._ancestors(child, now)[1:]:
            clash = f"{child} already has the parent {above[0]}"
        elif map_frame in self._ancestors(robot, now) or child in self._ancestors(parent, now):
            clash = f"{map_frame} is already in the robot's tree"
        remedy = "Stop its publisher, such as AMCL, or use only the pose topic"
        self._health.set("map tf", clash and f"{parent} → {child} is not sent: {clash}. {remedy}")
        if not clash:
            self._broadcast(message)

    def fix(self, message: TFMessage) -> None:
        """Publish a static transform to a frame of our own. A late listener gets only the last message."""
        self._fixer = self._fixer or self._node.create_publisher(TFMessage, "/tf_static", FIXED)
        self._fixed |= {stamped.child_frame_id: stamped for stamped in message.transforms}
        self._fixer.publish(TFMessage(transforms=list(self._fixed.values())))

    def _broadcast(self, message: TFMessage) -> None:
        self._sent.append(_fingerprint(message.transforms[0]))
        self._transforms.send(message)

    def _listen(self, namespace: str, name: str) -> None:
        topic = posixpath.join(namespace, name)
        self._topics.add(self._node.resolve_topic_name(topic))
        self._node.create_subscription(
            TFMessage, topic, partial(self._heard, namespace, name != "tf"), QOS[name]
        )

    def _heard(self, namespace: str, static: bool, message: TFMessage) -> None:
        for stamped in message.transforms:
            parent, child = frame_name(stamped.header.frame_id), frame_name(stamped.child_frame_id)
            ours = self._options.odom_frame in (parent, child) and _fingerprint(stamped) in self._sent
            if ours or not self._transforms.add(stamped, static):
                continue
            if namespace == "/":
                self._parents[child] = parent, math.inf if static else time.monotonic() + CLAIM
            else:
                self._elsewhere[child] = f"{namespace}/tf"

    def _ancestors(self, frame: str, at: float) -> list[str]:
        """The frame and those above it, by claims that still hold at the given time."""
        line = [frame]
        while (claim := self._parents.get(line[-1])) and claim[1] >= at and claim[0] not in line:
            line.append(claim[0])
        return line

    def _clash(self, parent: str, child: str) -> str | None:
        now, options = time.monotonic(), self._options
        above = self._ancestors(child, now)[1:]
        if not above and child not in self._ancestors(parent, now):
            return None
        cause = (
            f"{child} already has the parent {above[0]}" if above else f"{parent} already hangs below {child}"
        )
        if options.invert_tf or not above:
            return f"{cause}. Give odom_frame a name of its own, such as mef_odom, or set publish_tf:=false"
        on_board = above[: above.index(parent)] if parent in above else above
        if robot := [frame for frame in on_board if not self.frames.moves(frame, child)]:
            cause += f". Set base_frame:={robot[-1]} for the robot's pose"
        return (
            f"{cause}. To join a tree that has other odometry, set publish_tf:=false and use the odom topic, "
            "or invert_tf:=true with odom_frame:=mef_odom"
        )


def _fingerprint(stamped: Any) -> tuple[Any, ...]:
    return stamped.child_frame_id, nanoseconds(stamped.header), stamped.transform.translation.x
