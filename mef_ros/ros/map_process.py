"""The node's second process. It makes the maps and their messages, and the node only passes the bytes on."""

from __future__ import annotations

import itertools
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any, TypeVar

import cv2
import numpy as np
from rclpy.serialization import serialize_message

from mef_ros.estimate import Estimate
from mef_ros.estimator.outputs import MapFindings, Odometry
from mef_ros.mapping.tracked import with_maps
from mef_ros.mapping.worker import MappingWorker, MapRequest, MapResult, Maps
from mef_ros.native.cores import Cores
from mef_ros.native.remote import Remote
from mef_ros.products.outputs import STATIC, Outputs
from mef_ros.ros.warm_up import warm_up

Value = TypeVar("Value")
# Topics with their messages, and the seconds that those took; None if the process has ended.
Parcel = tuple[list[tuple[str, Any]], float | None]


@dataclass(frozen=True, eq=False)
class MapOrder:
    """The messages that are wanted of a frame's map."""

    stamp: int
    name: str  # of the optical frame
    base: tuple[str, np.ndarray | None] | None
    colours: np.ndarray | None
    wanted: set[str]

    def messages(self, outputs: Outputs, estimate: Estimate) -> Iterator[tuple[str, Any]]:
        return itertools.chain(
            outputs.obstacles(estimate, self.stamp, self.name, self.base, self.wanted),
            outputs.maps(estimate, self.stamp, self.name, self.colours, self.wanted),
        )


class MapProcess:
    """The node's side. If the process dies, its frames get no maps, and nothing else is lost."""

    def __init__(self, pixels: bool) -> None:
        """Without `pixels`, only the ground of each map comes back to the node, besides its messages."""
        self._server = partial(MapServer, pixels)
        self._remote = Remote(self._server)
        self._calls: Callable[[], object] = lambda: None
        try:
            warm_up()  # our own, meanwhile
            self._remote.ready()
        except BaseException:
            self.close()
            raise

    def begin(self, outputs: Outputs) -> None:
        """With no map, and no memory of obstacles."""
        self._remote.call("begin", outputs)

    def mend(self) -> str | None:
        """If it has ended, starts another, which must `begin`; and tells how."""
        if ending := self._remote.ending:
            dead, self._remote = self._remote, Remote(self._server)
            dead.close()
        return ending

    def give_way(self, hurried: bool) -> None:
        self._remote.gives_way = hurried

    def send(self, request: MapRequest) -> tuple[Callable[[], MapFindings], Callable[[], Maps | None]]:
        """It begins at `flush`, unless its answer is wanted before. Till then the pose has the processor."""
        calls = self._calls = cache(lambda: (self._remote.call("map", request), self._remote.call("finish")))
        return (
            lambda: _unless_ended(calls()[0], MapFindings(request.frame)),
            lambda: _unless_ended(calls()[1], None),
        )

    def flush(self) -> None:
        """Due after each frame, and before another thread asks for its map."""
        self._calls()

    def order(self, order: MapOrder, odometry: Odometry) -> Callable[[], Parcel]:
        """Of the frame that was sent last."""
        lean = replace(odometry, estimate=_resized(odometry.estimate, (1, 1)))
        return partial(_unless_ended, self._remote.call("messages", order, lean), ([], None))

    def close(self) -> None:
        self._remote.close()


class MapServer:
    """The other side. For each frame: `map`, `finish`, `messages`."""

    def __init__(self, pixels: bool) -> None:
        cv2.setNumThreads(1)
        warm_up()
        self._rows = slice(None if pixels else 0)
        self._result: MapResult | None = None
        self._maps: Maps | None = None

    def begin(self, outputs: Outputs) -> None:
        self._worker, self._outputs = MappingWorker(Cores(1)), outputs

    def map(self, request: MapRequest) -> MapFindings:
        self._result = self._maps = None
        self._result = self._worker.map(request)
        return self._result.findings

    def finish(self) -> Maps | None:
        self._maps = self._worker.finish(self._result) if self._result else None
        if self._maps is None:
            return None
        d, sigma, unit, ground = self._maps
        return d[self._rows], sigma[self._rows], unit, ground

    def messages(self, order: MapOrder, odometry: Odometry) -> Parcel:
        begun, blank = time.monotonic(), odometry.estimate
        estimate = with_maps(odometry, self._maps) if self._maps else _resized(blank, blank.image.shape)
        messages = order.messages(self._outputs, estimate)
        packed = [(topic, each if topic == STATIC else serialize_message(each)) for topic, each in messages]
        return packed, time.monotonic() - begun


def _resized(blank: Estimate, shape: tuple[int, ...]) -> Estimate:
    """Before it has its maps, all of an estimate's pixels are the same."""
    d, sigma = (np.full(shape, each[0, 0]) for each in (blank.disparity, blank.disparity_sigma))
    return replace(blank, disparity=d, disparity_sigma=sigma)


def _unless_ended(answer: Callable[[], Value], instead: Value) -> Value:
    try:
        return answer()
    except ChildProcessError:
        return instead
