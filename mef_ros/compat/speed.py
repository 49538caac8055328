"""The `speed` topic as one number for each image."""

from __future__ import annotations

import math
from collections import deque
from typing import Any

import numpy as np

from mef_ros.robot.readings import TWISTS
from mef_ros.ros.diagnostics import Health
from mef_ros.ros.sensor_subscriber import FRESH, SensorSubscriber
from mef_ros.sensors.wheels import FASTEST


class Speedometer(SensorSubscriber):
    """Use either `readings` or `at`."""

    def __init__(self, node: Any, health: Health):
        super().__init__(node, health, "speed", TWISTS)
        self._samples: deque[tuple[float, ...]] = deque(maxlen=400)  # stamp and twist

    def at(self, stamp: float, mounting: np.ndarray | None) -> float | None:
        """The camera's speed, for `Odometer.process`; None if no message is near enough in time."""
        for reading in self.readings():
            if math.hypot(*reading.values) < FASTEST:
                while self._samples and self._samples[-1][0] >= reading.stamp:  # a bag has looped
                    self._samples.pop()
                self._samples.append((reading.stamp, *reading.values))
        near = np.array([sample for sample in self._samples if abs(sample[0] - stamp) <= FRESH])
        if not near.size:
            return None
        twist = np.array([np.interp(stamp, near[:, 0], column) for column in near.T[1:]])
        # A camera away from the robot's centre also moves when the robot turns.
        swing = 0 if mounting is None else np.cross(twist[3:], mounting[:3, 3])
        return float(np.linalg.norm(twist[:3] + swing))
