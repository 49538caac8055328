"""The executable `mef_tf_relay`: passes a bag's tf on, but for the old poses that would silence the node."""

from __future__ import annotations

import sys
from typing import Any

import rclpy
from nav_msgs.msg import Odometry
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from tf2_msgs.msg import TFMessage

from mef_ros.node_options import frame_name
from mef_ros.ros.process import running

QUEUED = 100


class Relay:
    def __init__(self, node: Node):
        self._node, self._publisher = node, node.create_publisher(TFMessage, "/tf", QUEUED)
        self._ours = {node.declare_parameter("odom_frame", "odom").value}  # and the child, once that is known
        self._poses = node.declare_parameter("publish_tf", True).value
        self._correction = {*self._ours, node.declare_parameter("map_frame", "").value}
        self._told: set[str] = set()
        any_publisher = QoSProfile(depth=QUEUED, reliability=ReliabilityPolicy.BEST_EFFORT)
        node.create_subscription(TFMessage, "recorded_tf", self._pass_on, any_publisher)
        node.create_subscription(Odometry, "mef/odom", self._learn, 1)

    def _learn(self, odometry: Any) -> None:
        self._ours = {odometry.header.frame_id, odometry.child_frame_id}

    def _pass_on(self, message: Any) -> None:
        kept = []
        for stamped in message.transforms:
            parent, child = frame_name(stamped.header.frame_id), frame_name(stamped.child_frame_id)
            correction = self._correction == {parent, child}
            if not (correction or (self._poses and self._ours <= {parent, child})):
                kept.append(stamped)
            elif (correction or len(self._ours) == 2) and child not in self._told:
                self._told.add(child)
                self._node.get_logger().info(
                    f"the bag's {parent} → {child} is left out; old_poses:=true plays it"
                )
        if kept:
            self._publisher.publish(TFMessage(transforms=kept))


def main() -> None:
    with running("mef_tf_relay", sys.argv[1:]) as (node, stop):
        Relay(node)
        while not stop:
            rclpy.spin_once(node, timeout_sec=0.1)


if __name__ == "__main__":
    main()
