"""The life of a ROS process: its one node, and a quiet end on Ctrl-C or SIGTERM."""

from __future__ import annotations

import logging
import signal
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import rclpy
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions
from rclpy.utilities import remove_ros_args

from mef_ros.errors import InputError
from mef_ros.ros.parameters import one_line


@contextmanager
def running(name: str, arguments: Sequence[str] = (), **options: Any) -> Iterator[tuple[Node, list[int]]]:
    """A node, and the list that signals land in. `arguments` are those after the program's name."""
    stop: list[int] = []
    _on_signals(lambda number, _: stop.append(number))
    node = None
    try:
        node = _create_node(name, [name, *arguments], options)
        logging.getLogger("mef_ros").addHandler(handler := _Forward(node))
        try:
            yield node, stop
        finally:
            logging.getLogger("mef_ros").removeHandler(handler)
    finally:
        _on_signals(signal.SIG_IGN)  # Python drops a handler while it exits
        if node:
            node.destroy_node()
        rclpy.try_shutdown()


class _Forward(logging.Handler):
    """Our library's warnings go into the node's log, unless the program prints them itself."""

    def __init__(self, node: Node) -> None:
        super().__init__()
        self._log = node.get_logger()

    def emit(self, record: logging.LogRecord) -> None:
        if logging.getLogger("mef_ros").handlers == [self]:
            self._log.warning(record.getMessage())


def _create_node(name: str, arguments: list[str], options: dict[str, Any]) -> Node:
    try:
        # rclpy's own signal handlers would shut ROS down under a publisher at work.
        rclpy.init(args=arguments, signal_handler_options=SignalHandlerOptions.NO)
        node = Node(name, **options)
    except Exception as error:  # rclpy has no common class for its complaints about arguments
        raise InputError(one_line(error)) from None
    if stray := remove_ros_args(arguments)[1:]:
        raise InputError(f"unknown argument {stray[0]!r}; parameters are given as --ros-args -p NAME:=VALUE")
    return node


def _on_signals(handler: Any) -> None:
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, handler)
