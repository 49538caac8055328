"""The one queue from the odometer to the mapping worker."""

from __future__ import annotations

from collections import deque
from functools import partial

import numpy as np

from mef_ros.estimator.outputs import TrackedFrame
from mef_ros.frontend.intake import Capture
from mef_ros.mapping.jobs import Job, Lane
from mef_ros.mapping.method import method_of
from mef_ros.mapping.worker import MappingWorker, MapRequest, MapResult, Maps
from mef_ros.native.cores import Cores

Pending = tuple[Job[MapResult], Job[Maps | None]]  # a frame's map, and its finish


class MapQueue:
    """For the odometer's thread. Its jobs may be asked for from any, and in any order."""

    def __init__(self, cores: Cores) -> None:
        self._worker, self._mapping, self._finishing = MappingWorker(cores), Lane(cores), Lane(cores)
        self._uncollected: deque[Job[MapResult]] = deque()
        self._failed: Job[MapResult] | None = None
        self._restarts, self._unit, self._skipped = 0, 0, np.eye(4)

    def restart(self) -> None:
        """The next frame begins with an empty map."""
        self._restarts += 1

    def dispensable(self, capture: Capture, frame: TrackedFrame) -> bool:
        """Whether the maps to come could do without this frame's."""
        ordinary = frame.support and frame.local_map.unit == self._unit and capture.flow is None
        return bool(ordinary) and not method_of(capture.settings).gives_motion

    def submit(
        self, capture: Capture, frame: TrackedFrame, unscaled: bool, ground: np.ndarray | None = None
    ) -> Pending | None:
        """None if earlier maps are uncollected. Only a keyframe can be the reference, so one may queue."""
        self._unit = frame.local_map.unit
        if len(self._uncollected) > bool(frame.keyframe):
            self._skipped = self._skipped @ frame.motion
            return None
        given = capture.image, capture.fine, capture.flow, capture.camera, capture.settings, capture.mounting
        request = MapRequest(frame, *given, unscaled, self._restarts, self._skipped, ground)
        job, self._skipped = self._mapping.add(partial(self._worker.map, request)), np.eye(4)
        self._uncollected.append(job)
        return job, self._finishing.add(lambda: self._worker.finish(job.value) if job.succeeded() else None)

    def collect(self, wait: bool = True) -> list[MapResult]:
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
