"""Waits for messages without the executor, which spends a millisecond on its lists each time that it wakes.

It would do so four times a frame, and with the interpreter's lock, just when the pose needs that.
"""

from __future__ import annotations

from typing import Any

from rclpy.executors import SingleThreadedExecutor
from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.node import Node


class Spinner:
    def __init__(self, node: Node) -> None:
        self._node, self._executor = node, SingleThreadedExecutor()
        self._executor.add_node(node)

    def spin(self, seconds: float) -> None:
        """Until messages or requests have come and been handled, or for so long."""
        subscriptions = [each for each in self._node.subscriptions if each.callback_group.can_execute(each)]
        services = list(self._node.services)
        counts = len(subscriptions), 0, 0, 0, len(services), 0
        wait_set = rclpy_implementation.WaitSet(*counts, self._node.context.handle)
        wait_set.clear_entities()
        for each in subscriptions:
            wait_set.add_subscription(each.handle)
        for each in services:
            wait_set.add_service(each.handle)
        wait_set.wait(round(max(seconds, 0) * 1e9))
        heard, asked = map(wait_set.get_ready_entities, ("subscription", "service"))
        for each in subscriptions:
            if each.handle.pointer in heard:
                deliver(each)
        if asked:
            self.serve()

    def serve(self) -> None:
        """One of all else that is due: a request, the rest of an answer, a warning about QoS."""
        self._executor.spin_once(timeout_sec=0)


def deliver(subscription: Any) -> bool:
    """The next message to its callback, if there is one."""
    with subscription.handle:
        if taken := subscription.handle.take_message(subscription.msg_type, subscription.raw):
            subscription.callback(taken[0])
    return bool(taken)
