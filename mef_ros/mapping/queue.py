"""The one queue from the odometer to the mapping worker."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable
from functools import cache, partial
from typing import Protocol

import numpy as np

from mef_ros.estimator.outputs import MapFindings, TrackedFrame
from mef_ros.frontend.intake import Capture
from mef_ros.mapping.jobs import Job, Lane
from mef_ros.mapping.method import method_of
from mef_ros.mapping.worker import MappingWorker, MapRequest, Maps
from mef_ros.native.cores import Cores

Pending = tuple[Job[MapFindings], Job[Maps | None]]  # a frame's map, and its finish
# Frames that may queue for another process, and for how many seconds: it catches up after a few slow ones.
ROOM, PATIENCE = 8, 0.4


class Elsewhere(Protocol):
    """A worker in another process."""

    def send(self, request: MapRequest) -> tuple[Callable[[], MapFindings], Callable[[], Maps | None]]:
        """It begins at once. What it returns waits for the map, and for its finish."""


class MapQueue:
    """For the odometer's thread. Its jobs may be asked for from any, and in any order."""

    def __init__(self, cores: Cores, elsewhere: Elsewhere | None = None) -> None:
        self._cores, self._elsewhere, self._room = cores, elsewhere, ROOM if elsewhere else 0
        self._worker, self._mapping, self._finishing = MappingWorker(cores), Lane(cores), Lane(cores)
        self._uncollected: deque[Job[MapFindings]] = deque()
        self._failed: Job[MapFindings] | None = None
        self._restarts, self._unit, self._skipped = 0, 0, np.eye(4)

    def successor(self) -> MapQueue:
        """As if new."""
        return MapQueue(self._cores, self._elsewhere)

    def restart(self) -> None:
        """The next frame begins with an empty map."""
        self._restarts += 1

    def dispensable(self, capture: Capture, frame: TrackedFrame) -> bool:
        """Whether the maps to come could do without this frame's."""
        ordinary = frame.support and frame.local_map.unit == self._unit and capture.flow is None
        return bool(ordinary) and not method_of(capture.settings).gives_motion

    def has_room(self, frame: TrackedFrame, interval: float, late: bool) -> bool:
        """Only a keyframe can be the reference, so it may queue. Lateness counts if we have only one core."""
        if late and self._cores.count == 1 and not frame.keyframe:
            return False
        room = min(self._room, round(PATIENCE / interval))
        return len(self._uncollected) <= bool(frame.keyframe) + room

    def skip(self, frame: TrackedFrame) -> None:
        """Under a lasting overload, a queue would only make the maps late."""
        self._skipped, self._room = self._skipped @ frame.motion, 0

    def submit(
        self, capture: Capture, frame: TrackedFrame, unscaled: bool, ground: np.ndarray | None
    ) -> Pending:
        first, self._unit = not self._unit, frame.local_map.unit
        if self._elsewhere and not self._uncollected:
            self._room = min(self._room + 1, ROOM)
        given = capture.image, capture.fine, capture.flow, capture.camera, capture.settings, capture.mounting
        request = MapRequest(frame, *given, unscaled, self._restarts, self._skipped, ground, first)
        pending, self._skipped = self._jobs(request), np.eye(4)
        self._uncollected.append(pending[0])
        return pending

    def collect(self, wait: bool = True) -> list[MapFindings]:
        """The new results; without `wait`, those before the first that is under way. Never raises."""
        results = []
        while self._uncollected and (wait or not self._uncollected[0].under_way):
            if (job := self._uncollected.popleft()).succeeded():
                results.append(job.value)
            elif not job.asked:
                self._failed = job
        return results

    def raise_unseen_fault(self) -> None:
        """Of a map that nobody has asked for."""
        job, self._failed = self._failed, None
        if job and not job.asked:
            job.result()

    def _jobs(self, request: MapRequest) -> Pending:
        if self._elsewhere:
            found, finished = self._elsewhere.send(request)
            return self._mapping.add(found), self._finishing.add(finished)
        worker, mapped = self._worker, cache(partial(self._worker.map, request))
        job = self._mapping.add(lambda: mapped().findings)
        return job, self._finishing.add(lambda: worker.finish(mapped()) if job.succeeded() else None)
