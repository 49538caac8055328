"""Between rclpy's messages and plain values."""

from __future__ import annotations

import array
import functools
import importlib
from typing import Any

import numpy as np

from mef_ros.filter import se3
from mef_ros.products.messages import Messages
from mef_ros.robot.readings import nanoseconds as nanoseconds


@functools.cache
def message_type(name: str) -> Any:
    """The class of a name such as "std_msgs/msg/Header"."""
    package, _, kind = name.split("/")
    return getattr(importlib.import_module(f"{package}.msg"), kind)


def _sequence(values: np.ndarray) -> array.array:
    """rclpy takes an array.array whole, but anything else value by value, a thousand times slower."""
    sequence = array.array(values.dtype.char)
    sequence.frombytes(values.view(np.uint8).data)
    return sequence


MESSAGES = Messages(message_type, _sequence)


def vector(v: Any) -> np.ndarray:
    return np.array([v.x, v.y, v.z])


def matrix(position: Any, rotation: Any) -> np.ndarray:
    """The 4×4 pose of a point or vector and a quaternion."""
    return se3.from_quaternion(np.array([rotation.x, rotation.y, rotation.z, rotation.w]), vector(position))
