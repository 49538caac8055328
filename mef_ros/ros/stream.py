"""A fast sensor's topic. Its messages wait in DDS and are fetched in batches, which costs little."""

from __future__ import annotations

from collections import deque
from typing import Any

from rclpy.node import Node

from mef_ros.ros.health import Health
from mef_ros.ros.inlet import BatchInlet, Source
from mef_ros.sensors.readings import Reading

QUEUED = 400  # in DDS, between two looks; Fast DDS holds no more by default
KEPT = 20_000  # while no frame is worked


class Stream:
    def __init__(self, node: Node, health: Health, name: str, kinds: tuple[str, ...]):
        self._health, self._name, self._kinds = health, name, kinds
        self._readings: deque[Reading] = deque(maxlen=KEPT)
        self._inlet = BatchInlet(node, [Source(name, kind) for kind in kinds], self._take, QUEUED)
        self.heard = False

    def watch(self) -> None:
        self._inlet.adapt()
        offered, wrong = self._inlet.offered_types(), None
        if offered and not set(offered) & set(self._kinds):
            wanted = " or ".join(kind.rpartition("/")[2] for kind in self._kinds[:2])
            wrong = f"{self._inlet.topic} carries {', '.join(offered)}; {self._name} must be an {wanted}"
        self._health.set(f"{self._name} type", wrong)

    def readings(self) -> list[Reading]:
        """All that have come since the last call. For any thread."""
        self._inlet.fetch()
        return [self._readings.popleft() for _ in range(len(self._readings))]

    def _take(self, message: Any) -> None:
        self._readings.append(Reading.of(message))
        self._health.count(f"{self._name} messages")
        self.heard = True
