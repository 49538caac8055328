"""A subscription that fits itself to the publisher: its topic, its type and its QoS."""

from __future__ import annotations

import threading
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from rclpy.callback_groups import CallbackGroup
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

from mef_ros.ros.conversions import message_type, nanoseconds
from mef_ros.ros.parameters import with_qos_overrides
from mef_ros.ros.spinner import deliver


@dataclass(frozen=True)
class Endpoint:
    topic: str
    kind: str  # such as "sensor_msgs/msg/Image"
    reliable: bool = False
    latched: bool = False


class AdaptiveSubscription:
    """Listens to the first of `sources` that has a publisher, and until there is one, to the first.

    It starts as best-effort, which every publisher serves, and turns reliable if they all are: large
    messages seldom arrive otherwise. With `latch`, it also fetches what was published before the start.
    """

    _group: CallbackGroup | None = None

    def __init__(
        self,
        node: Node,
        sources: list[Endpoint],
        callback: Callable[[Any], None],
        depth: int,
        latch: bool = False,
    ):
        self._node, self._sources, self._callback = node, sources, callback
        self._depth, self._latch = depth, latch
        self._subscriptions: dict[Endpoint, Any] = {}
        self._delivering = self.source = sources[0]
        self._early: deque[int] = deque(
            maxlen=max(depth, 20)
        )  # stamps that came by the outgoing subscription
        self._subscribe()

    @property
    def topic(self) -> str:
        return self._node.resolve_topic_name(self.source.topic)

    def offered_types(self) -> list[str]:
        """What is published on the topic, whether or not it can be used."""
        return sorted(
            {info.topic_type for info in self._node.get_publishers_info_by_topic(self.source.topic)}
        )

    def adapt(self) -> None:
        """Follow the graph. Call this often, and not from a callback."""
        self.source = self._best() or self.source
        # So that a change of QoS loses no message, the old subscription stays until the new one delivers.
        kept = [self.source]
        if (self._delivering.topic, self._delivering.kind) == (self.source.topic, self.source.kind):
            kept.append(self._delivering)
        outdated = [source for source in self._subscriptions if source not in kept]
        for source in outdated:
            self._node.destroy_subscription(self._subscriptions.pop(source))
        # A topic takes one type at a time, and the executor holds on to the old one until it next waits.
        if not outdated and self.source not in self._subscriptions:
            self._subscribe()

    def close(self) -> None:
        """Until the next `adapt`."""
        while self._subscriptions:
            self._node.destroy_subscription(self._subscriptions.popitem()[1])

    def _best(self) -> Endpoint | None:
        for source in self._sources:
            publishers = self._node.get_publishers_info_by_topic(source.topic)
            if offers := [info.qos_profile for info in publishers if info.topic_type == source.kind]:
                reliable = all(qos.reliability == ReliabilityPolicy.RELIABLE for qos in offers)
                latched = all(qos.durability == DurabilityPolicy.TRANSIENT_LOCAL for qos in offers)
                return replace(source, reliable=reliable, latched=latched and self._latch)
        return None

    def _subscribe(self) -> None:
        source = self.source
        qos = QoSProfile(
            depth=self._depth,
            reliability=ReliabilityPolicy.RELIABLE if source.reliable else ReliabilityPolicy.BEST_EFFORT,
            durability=DurabilityPolicy.TRANSIENT_LOCAL if source.latched else DurabilityPolicy.VOLATILE,
        )
        self._subscriptions[source] = with_qos_overrides(
            self._node,
            "subscription",
            message_type(source.kind),
            source.topic,
            partial(self._take, source),
            qos,
            callback_group=self._group,
        )

    def _take(self, source: Endpoint, message: Any) -> None:
        stamp = nanoseconds(message.header)
        if source == self.source:
            self._delivering = source
            if stamp in self._early:
                self._early.remove(stamp)
                return
            self._early.clear()
        elif source == self._delivering:
            self._early.append(stamp)
        else:
            return
        self._callback(message)


class BatchSubscription(AdaptiveSubscription):
    """Its callback runs only in `fetch` and `adapt`: waking a thread costs far more than a message."""

    def __init__(self, *arguments: Any, **named: Any):
        self._group, self._lock = _Unattended(), threading.RLock()
        super().__init__(*arguments, **named)

    def adapt(self) -> None:
        with self._lock:
            self.fetch()
            super().adapt()

    def close(self) -> None:
        with self._lock:
            super().close()

    def fetch(self) -> None:
        """For any thread."""
        with self._lock:
            for subscription in self._subscriptions.values():
                while deliver(subscription):
                    pass


class _Unattended(CallbackGroup):
    """Nobody waits for its members."""

    def can_execute(self, entity: Any) -> bool:
        return False

    def beginning_execution(self, entity: Any) -> bool:
        return False

    def ending_execution(self, entity: Any) -> None:
        pass
