"""The outputs that need a frame's map. They follow its pose, and never hold up the next one."""

from __future__ import annotations

import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from mef_ros.estimate import Estimate
from mef_ros.mapping.queue import ROOM
from mef_ros.mapping.tracked import Tracked
from mef_ros.native.remote import RemoteFault
from mef_ros.products.gate import Gate
from mef_ros.products.optical_frame import OpticalFrame
from mef_ros.products.outputs import PICTURE, TOPICS, Outputs
from mef_ros.ros.diagnostics import Health
from mef_ros.ros.map_process import MapOrder, MapProcess, Parcel
from mef_ros.settings import Settings

OF_THE_MAP = TOPICS.keys() - {"/tf", "~/odom", "~/path", PICTURE}
BACKLOG = ROOM + 3  # frames whose maps may still be unpublished

NO_GROUND = (
    "obstacles are unknown until the ground is found; that needs camera_height or base_frame, and travel"
)
NO_MAPS = "the maps are empty, as dense_map is false"
NOT_OPTICAL = (
    "If that is wrong, {} is no optical frame (z forward, y down): name the one that is in camera_frame"
)
ENDED = "the process that makes the maps has ended {}; a new one has been started, with an empty map"
NO_PROCESS = "no process could be started for the maps ({!r}), so they may slow the poses down"


@dataclass(frozen=True, eq=False)
class Posed:
    """A frame whose pose is known."""

    tracked: Tracked
    image: np.ndarray
    stamp: int
    name: str  # of the optical frame
    child: str
    mounting: np.ndarray | None
    wanted: set[str]
    outputs: Outputs
    gate: Gate

    def order(self) -> MapOrder:
        base = None if self.child == self.name else (self.child, self.mounting)
        coloured = self.wanted & {"~/points", PICTURE} and self.image.ndim == 3  # the estimate's is grey
        colours = self.tracked.rectify(self.image) if coloured else None
        return MapOrder(self.stamp, self.name, base, colours, self.wanted)


@dataclass(frozen=True)
class Timing:
    """Of one frame, by the monotonic clock."""

    arrived: float
    begun: float
    sent: float  # its tf
    publishing: float  # seconds that its pose's outputs took


class MapPublisher:
    """For the worker's thread."""

    def __init__(
        self,
        health: Health,
        send: Callable[[Iterable[tuple[str, Any]]], None],
        settings: Settings,
        atlas: bool,
    ) -> None:
        self._health, self._send, self._optical = health, send, OpticalFrame()
        self._dense, self._unpublished, self._idle = (
            settings.dense_map,
            deque[Future[None]](),
            threading.Event(),
        )
        self._idle.set()
        self.process: MapProcess | None = None
        if settings.threads > 1 and sys.platform == "linux":
            try:
                self.process = MapProcess(pixels=atlas)
            except (OSError, RemoteFault) as error:
                health.set("map process", NO_PROCESS.format(error))

    def begin(self, outputs: Callable[[], Outputs]) -> None:
        """From the origin."""
        self._outputs = outputs
        if self.process:
            self.process.begin(outputs())

    def mend(self) -> bool:
        """Whether the second process had ended. Its successor takes a moment to start."""
        if ending := self.process and self.process.mend():
            self.begin(self._outputs)
            self._health.count("faults")
            self._health.passing("map process", ENDED.format(ending), error=True)
        return bool(ending)

    def give_way(self, hurried: bool) -> None:
        """While it is, the maps get only the time that the poses leave."""
        if self.process:
            self.process.give_way(hurried)

    @contextmanager
    def held_back(self) -> Iterator[None]:
        """While a pose is made. Sending maps takes the interpreter's lock, and making them the processor."""
        self._idle.clear()
        try:
            yield
        finally:
            self._idle.set()
            if self.process:
                self.process.flush()

    def publish(self, frame: Posed, timing: Timing) -> None:
        """On another thread, if the odometer has one."""
        if frame.tracked.skipped:
            self._account(frame.tracked.estimate, timing, None)
            return
        order = frame.order()
        parcel = self.process.order(order, frame.tracked.odometry) if self.process else None
        self._unpublished.append(frame.tracked.then(partial(self._finish, frame, order, parcel, timing)))
        self._wait(BACKLOG)

    def close(self) -> None:
        """Once all maps are out."""
        self._wait(0)
        if self.process:
            self.process.close()

    def _wait(self, left: int) -> None:
        while len(self._unpublished) > left:
            self._unpublished.popleft().result()

    def _finish(
        self, frame: Posed, order: MapOrder, parcel: Callable[[], Parcel] | None, timing: Timing
    ) -> None:
        try:
            estimate = frame.tracked.mapped()
            frame.gate.grounded = estimate.ground is not None
            messages, seconds = parcel() if parcel else (order.messages(frame.outputs, estimate), 0.0)
            sending = self._send_between_poses(messages)
            self._remark(estimate, frame)
            self._account(estimate, timing, None if seconds is None else seconds + sending)
        except Exception as error:
            self._health.fault(error)

    def _send_between_poses(self, messages: Iterable[tuple[str, Any]]) -> float:
        """Returns the seconds that this took, but for the waiting."""
        begun, waited = time.monotonic(), 0.0
        for message in messages:
            ready = time.monotonic()
            self._idle.wait()
            waited += time.monotonic() - ready
            self._send([message])
        return time.monotonic() - begun - waited

    def _account(self, estimate: Estimate, timing: Timing, seconds: float | None) -> None:
        """`seconds` were spent on its maps' outputs, if it had any."""
        if seconds is None:
            self._health.count("maps skipped")
        estimated = time.monotonic() - timing.publishing - (seconds or 0)
        self._health.processed(estimate, timing.arrived, timing.begun, estimated, timing.sent)

    def _remark(self, estimate: Estimate, frame: Posed) -> None:
        doubt = None if frame.mounting is None else self._optical.doubt(frame.mounting, estimate)
        self._health.set("optical frame", doubt and f"{doubt}. {NOT_OPTICAL.format(frame.name)}")
        groundless = self._dense and estimate.ground is None and frame.wanted & {"~/scan", "~/obstacles"}
        self._health.set("ground", NO_GROUND if groundless else None, quiet=True)
        self._health.set("maps", NO_MAPS if frame.wanted & OF_THE_MAP and not self._dense else None)
