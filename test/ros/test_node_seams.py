"""tf2_ros and cv_bridge, where they are installed, against their stand-ins."""

import array

import numpy as np
import pytest

pytest.importorskip("rclpy")

from harness import Robot, pose_of
from sensor_msgs.msg import Image

from mef_ros.filter import se3
from mef_ros.ros import images, transforms
from mef_ros.ros.conversions import MESSAGES
from mef_ros.vision import pixels

A, B, C = map(se3.exp, np.random.default_rng(0).normal(size=(3, 6)))


@pytest.mark.parametrize("side", [transforms.StandIn, transforms.Tf2])
def test_transforms_are_chained_replaced_and_sent(side):
    if side is transforms.Tf2 and transforms.tf2_ros is None:
        pytest.skip("tf2_ros is not installed")
    with Robot(topics=[]) as robot:
        tree = side(robot.node)

        def add(parent, child, T, stamp=10**9):
            tree.add(MESSAGES.tf(MESSAGES.header(stamp, parent), child, T).transforms[0])

        add("chassis", "base", A)
        add("mast", "camera", C)
        assert tree.lookup("base", "camera") is None and tree.lookup("base", "nothing") is None
        add("chassis", "mast", A, stamp=100 * 10**9)
        add("chassis", "mast", B)  # a bag has looped
        np.testing.assert_allclose(tree.lookup("base", "camera"), se3.inverse(A) @ B @ C, atol=1e-9)
        add("x", "y", A)
        add("y", "x", B)
        assert tree.lookup("base", "x") is None

        message, heard = MESSAGES.tf(MESSAGES.header(5, "odom"), "sent", A), []
        robot.node.create_subscription(type(message), "/tf", heard.append, 10)
        robot.until(lambda: tree.send(message) or heard)
        np.testing.assert_allclose(pose_of(heard[0]), A, atol=1e-12)


@pytest.mark.parametrize("padding", [0, 4])
def test_every_encoding_decodes_as_without_cv_bridge(padding):
    rng = np.random.default_rng(0)
    for name, layout in pixels.ENCODINGS.items():
        step = 40 * layout.channels * np.dtype(layout.dtype).itemsize + padding
        data = array.array("B", rng.bytes(36 * step))
        name = name.upper() if name[0].isdigit() else name
        for big_endian in 0, 1:
            message = Image(width=40, height=36, step=step, encoding=name, is_bigendian=big_endian, data=data)
            expected = pixels.decode_raw(data, 40, 36, step, name, bool(big_endian))
            np.testing.assert_array_equal(images.decode(message), expected, err_msg=name)
