"""A fast sensor's topic. Its messages wait in DDS and are fetched in batches, which costs little."""

from __future__ import annotations

import math
from collections import deque
from typing import Any

from rclpy.node import Node

from mef_ros.robot.readings import Reading
from mef_ros.ros.diagnostics import Health
from mef_ros.ros.subscription import BatchSubscription, Endpoint

QUEUED = 400  # in DDS, between two looks; Fast DDS holds no more by default
KEPT = 20_000  # while no frame is worked
FRESH = 0.5  # seconds between an image and the nearest message, at most


class SensorSubscriber:
    def __init__(self, node: Node, health: Health, name: str, kinds: tuple[str, ...]):
        self._health, self._name, self._kinds = health, name, kinds
        self._readings: deque[Reading] = deque(maxlen=KEPT)
        self._subscription = BatchSubscription(
            node, [Endpoint(name, kind) for kind in kinds], self._take, QUEUED
        )
        self.heard = False
        self._newest = math.nan  # the stamp of the last reading that was handed out

    def watch(self) -> None:
        self._subscription.adapt()
        offered, wrong = self._subscription.offered_types(), None
        if offered and not set(offered) & set(self._kinds):
            wanted = " or ".join(kind.rpartition("/")[2] for kind in self._kinds[:2])
            wrong = (
                f"{self._subscription.topic} carries {', '.join(offered)}; {self._name} must be an {wanted}"
            )
        self._health.set(f"{self._name} type", wrong)

    def pause(self) -> None:
        self._subscription.close()

    def readings(self) -> list[Reading]:
        """All that have come since the last call. For any thread."""
        self._subscription.fetch()
        batch = [self._readings.popleft() for _ in range(len(self._readings))]
        self._newest = batch[-1].stamp if batch else self._newest
        return batch

    def remark(self, stamp: float) -> None:
        """The odometer says what follows from a silence; this names the topic."""
        text = f"no {self._name} on {self._subscription.topic} is stamped near the image's time"
        self._health.set(f"{self._name} stamps", text if stamp > self._newest + FRESH else None)

    def _take(self, message: Any) -> None:
        self._readings.append(reading := Reading.of(message))
        if not math.isfinite(sum(reading.values)):
            self._health.passing(
                self._name, f"a message on {self._subscription.topic} is not finite, and is left out"
            )
        self._health.count(f"{self._name} messages")
        self.heard = True
