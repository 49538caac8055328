"""From the speed topic to the camera's speed at an image's stamp."""

import numpy as np
import pytest

pytest.importorskip("rclpy")

from geometry_msgs.msg import TwistStamped
from harness import Robot
from std_msgs.msg import Float64

from mef_ros.filter import se3
from mef_ros.ros.conversions import MESSAGES
from mef_ros.ros.diagnostics import Health
from mef_ros.ros.speed import Speedometer


def test_speeds_are_interpolated_swung_by_the_lever_arm_and_forgotten_when_a_bag_loops():
    with Robot(topics=[]) as robot, Robot(topics=[]) as wheels:
        publisher = wheels.node.create_publisher(TwistStamped, f"{robot.namespace}/speed", 10)
        speedometer = Speedometer(robot.node, Health(robot.node))
        robot.until(lambda: speedometer.watch() or publisher.get_subscription_count())

        def tell(seconds, forward, turn=0.0):
            message = TwistStamped(header=MESSAGES.header(round(seconds * 1e9), "base_link"))
            message.twist.linear.x, message.twist.angular.z = forward, turn
            publisher.publish(message)
            robot.until(lambda: speedometer.at(seconds, None) == pytest.approx(abs(forward)))

        assert speedometer.at(10, None) is None
        tell(10.0, -2.0)
        tell(10.2, -3.0, turn=2.0)
        assert speedometer.at(10.1, None) == pytest.approx(2.5)
        assert speedometer.at(10.3, se3.compose(np.eye(3), [2, 0, 1])) == pytest.approx(5)
        assert speedometer.at(11, None) is None
        tell(1.0, 7.0)
        assert speedometer.at(10.1, None) is None


def test_a_speed_of_another_type_is_named():
    with Robot(topics=[]) as robot:
        robot.node.create_publisher(Float64, "speed", 10)
        robot.start().status("carries std_msgs/msg/Float64")
