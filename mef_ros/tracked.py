"""A frame whose pose is known, and whose map is still to come."""

from __future__ import annotations

import itertools
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from mef_ros.depth import Outcome
from mef_ros.estimate import Estimate
from mef_ros.mapping.movers import Movers
from mef_ros.parallel import Task
from mef_ros.vision.rectifier import Rectifier

Item = TypeVar("Item")


@dataclass(frozen=True, eq=False)
class Mapping:
    task: Task[Outcome]
    movers: Movers
    pose: np.ndarray  # in the tracker's unit


class Tracked:
    """Ask for the maps of several frames in their order, and from one thread at a time."""

    def __init__(
        self,
        estimate: Estimate,
        rectify: Rectifier,
        mapping: Mapping | None,
        unit: float,
        stands: bool,
        reckoned: np.ndarray | None,
    ) -> None:
        self.estimate = estimate  # whole but for its ground and its maps, in which no pixel is sure
        self.rectify = rectify  # as Odometer.rectify, for this frame's image
        self.skipped = mapping is None  # in a hurry
        self.unit = unit  # the tracker's, in the estimate's
        self.stands = stands  # which is exact in any unit
        self.reckoned = reckoned  # the camera's twist by the wheels alone, if they tell it
        self._mapping = mapping
        self._mapped: Estimate | None = None

    def start_map(self) -> None:
        """On the second core, so that the next frame can be tracked meanwhile. With `threads=1`, at once."""
        if self._mapping:
            self._mapping.task.start()

    def then(self, work: Callable[[], Item]) -> Future[Item]:
        """Start the map, and do this after it on the same core. Not for a frame that was skipped."""
        assert self._mapping
        return self._mapping.task.then(work)

    def mapped(self) -> Estimate:
        """The estimate with its maps, if it gets any. They are made now, unless they have been started."""
        self._mapped = self._mapped or self._with_maps()
        return self._mapped

    def _with_maps(self) -> Estimate:
        if self._mapping is None or (outcome := self._mapping.task.result()).view is None:
            return self.estimate
        view, floor, metres = outcome.view, outcome.floor, self.unit
        d, sigma = self._mapping.movers.maps(
            view, self._mapping.pose, floor if outcome.settings.footing else None
        )
        unit, ground = metres * view.unit, None if floor is None else floor / metres
        return replace(self.estimate, disparity=d / unit, disparity_sigma=sigma / unit, ground=ground)

    def _wait(self) -> None:
        if self._mapping:
            self._mapping.task.result()


def overlapped(
    items: Iterable[Item], track: Callable[[Item], Tracked | None]
) -> Iterator[tuple[Item, Tracked | None, float]]:
    """Works a recording on both cores: while one frame is mapped, the last is finished and the next tracked.

    Each item comes with its finished frame, and with the seconds since the last that were not spent reading
    or yielding. No work goes on outside these. If reading fails, the items read so far still come.
    """
    failures: list[Exception] = []

    def read() -> Iterator[list[Item]]:
        try:
            yield from ([item] for item in items)
        except Exception as error:
            failures.append(error)

    queue, seconds = deque[tuple[list[Item], Tracked | None]]([([], None)] * 2), 0.0
    for new in itertools.chain(read(), [[], []]):
        start, (old, oldest), (_, middle) = time.perf_counter(), queue.popleft(), queue[0]
        if middle:
            middle.start_map()
        if oldest:
            oldest.mapped()
        queue.append((new, track(*new) if new else None))
        if middle:
            middle._wait()
        seconds += time.perf_counter() - start
        for item in old:
            yield item, oldest, seconds
            seconds = 0.0
    if failures:
        raise failures[0]
