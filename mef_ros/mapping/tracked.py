"""The queue's public face: a frame whose pose is known, and whose map is still to come."""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import replace
from typing import TypeVar

from mef_ros.estimate import Estimate
from mef_ros.estimator.outputs import Odometry
from mef_ros.frontend.frame import GreyFrame
from mef_ros.mapping.queue import Pending
from mef_ros.mapping.worker import Maps
from mef_ros.vision.rectifier import Rectifier

Value = TypeVar("Value")


class Tracked:
    """The maps of several frames may be asked for in any order, and from any thread."""

    def __init__(
        self, odometry: Odometry, pending: Pending | None, rectify: Rectifier, fine: GreyFrame
    ) -> None:
        self.odometry, self.estimate = odometry, odometry.estimate
        self.rectify = rectify  # as Odometer.rectify, for this frame's image
        self.fine = fine  # that image as the tracker saw it, through `rectify.fine_camera`
        self.skipped = pending is None  # in a hurry
        self._map = pending[0] if pending else None
        self._finish = pending[1] if pending else None
        self._mapped: Estimate | None = None

    def start_map(self) -> None:
        """On the second core, so that the next frame can be tracked meanwhile. With `threads=1`, at once."""
        if self._map:
            self._map.start()

    def then(self, work: Callable[[], Value]) -> Future[Value]:
        """Start the map, and do this after it on the same core. Not for a frame that was skipped."""
        assert self._map
        return self._map.then(work)

    def wait(self) -> None:
        """Until the second core has done its part."""
        if self._map:
            self._map.succeeded()

    def mapped(self) -> Estimate:
        """The estimate with its maps, if it gets any. They are made now, unless they have been started."""
        if self._map:
            self._map.result()  # or its fault
        if self._mapped is None:
            self._mapped = with_maps(self.odometry, self._finish.result() if self._finish else None)
        return self._mapped


def with_maps(odometry: Odometry, maps: Maps | None) -> Estimate:
    if maps is None:
        return odometry.estimate
    d, sigma, unit, floor = maps
    sigma = sigma if odometry.believed else 2 * d
    unit, ground = odometry.metres * unit, None if floor is None else floor / odometry.metres
    return replace(odometry.estimate, disparity=d / unit, disparity_sigma=sigma / unit, ground=ground)
