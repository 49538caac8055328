"""A recording's IMU and wheels as ROS topics, with their mountings on /tf_static."""

from __future__ import annotations

import math
from typing import Any

from geometry_msgs.msg import TwistStamped, Vector3
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from sensor_msgs.msg import Imu
from tf2_msgs.msg import TFMessage

from mef_ros.recording.frames import Sensors
from mef_ros.robot.readings import Reading
from mef_ros.ros.conversions import MESSAGES

QUEUED = 400


class SensorPublisher:
    """Their frames get names of our own and hang below the camera's, so that they fit into any tree."""

    def __init__(self, node: Node, camera_frame: str, sensors: Sensors, base_frame: str = ""):
        self._node, self._camera = node, camera_frame
        self._publishers: dict[str, Any] = {}  # a recording without a sensor must not claim its topic
        mountings = {}
        if sensors.imu is not None:
            self._publisher("imu")
            mountings["imu"] = sensors.imu.get("T_cam_imu", sensors.in_camera(sensors.imu_frame))
        if sensors.base_frame is not None:
            self._publisher("speed")
            if sensors.base_frame != sensors.camera_frame:
                mountings["speed"] = sensors.in_camera(sensors.base_frame)
        self._frames = {topic: f"{camera_frame}_{topic}" for topic, T in mountings.items() if T is not None}
        edges = [(camera_frame, frame, mountings[topic]) for topic, frame in self._frames.items()]
        self._mount([*edges, (base_frame, camera_frame, sensors.mounting)] if base_frame else edges)

    @property
    def heard(self) -> bool:
        return all(publisher.get_subscription_count() for publisher in self._publishers.values())

    def publish(self, reading: Reading) -> None:
        topic, values = "imu" if reading.inertial else "speed", reading.values
        if topic == "speed" and topic not in self._frames:  # a bare speed: forward, in the optical frame
            values = 0, 0, math.hypot(*values[:3]), *values[3:]
        header = MESSAGES.header(reading.stamp_ns, self._frames.get(topic, self._camera))
        a, b = (Vector3(x=float(x), y=float(y), z=float(z)) for x, y, z in (values[:3], values[3:]))
        if reading.inertial:
            message = Imu(header=header, angular_velocity=a, linear_acceleration=b)
            message.orientation_covariance[0] = -1  # there is none
        else:
            message = TwistStamped(header=header)
            message.twist.linear, message.twist.angular = a, b
        self._publisher(topic).publish(message)

    def _publisher(self, topic: str) -> Any:
        if topic not in self._publishers:
            kind = {"imu": Imu, "speed": TwistStamped}[topic]
            self._publishers[topic] = self._node.create_publisher(kind, topic, QUEUED)
        return self._publishers[topic]

    def _mount(self, mountings: list[tuple[str, str, Any]]) -> None:
        """Each is a parent, a child and its pose."""
        if mountings:
            edges = [MESSAGES.tf(MESSAGES.header(0, a), b, T).transforms[0] for a, b, T in mountings]
            latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
            self._publishers["tf"] = self._node.create_publisher(TFMessage, "/tf_static", latched)
            self._publishers["tf"].publish(TFMessage(transforms=edges))
