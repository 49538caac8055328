"""A recording's maps are made in a process of their own, as two threads would wait for one interpreter.

They are finished in ours, which gives both about as much to do.
"""

from __future__ import annotations

import gc
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import cache
from typing import Any

import cv2

from mef_ros.estimator.outputs import MapFindings
from mef_ros.mapping.method import method_of
from mef_ros.mapping.view import View
from mef_ros.mapping.worker import MappingWorker, MapRequest, MapResult, Maps
from mef_ros.native.cores import Cores
from mef_ros.native.remote import Remote, RemoteFault
from mef_ros.settings import Settings


@contextmanager
def second_process(settings: Settings) -> Iterator[SecondProcess | None]:
    """For `Odometer.map_in`. None if it is of no use or cannot start; a thread then gives the same maps."""
    remote = process = None
    try:
        overlaps = settings.threads > 1 and settings.dense_map and not method_of(settings).gives_motion
        if overlaps and sys.platform == "linux":
            with suppress(OSError, RemoteFault):
                remote = Remote(_Server)
                remote.ready()
                process = SecondProcess(remote)
        yield process
    finally:
        if remote:
            remote.close()


class SecondProcess:
    def __init__(self, remote: Remote) -> None:
        self._remote, self._finisher = remote, MappingWorker(Cores(1))
        self._view: View | None = None

    def send(self, request: MapRequest) -> tuple[Callable[[], MapFindings], Callable[[], Maps | None]]:
        finisher = self._finisher = MappingWorker(Cores(1)) if request.first else self._finisher
        answer = self._remote.call("map", request)
        result = cache(lambda: self._result(request, answer))
        return lambda: result().findings, lambda: finisher.finish(result())

    def _result(self, request: MapRequest, answer: Callable[[], Any]) -> MapResult:
        try:
            findings, way, floor, view, changed = answer()
        except ChildProcessError:
            raise ChildProcessError(
                "the process that makes the maps has ended; try --set threads=1"
            ) from None
        if changed:
            self._view = view
        return MapResult(request, findings, way, self._view, floor)


class _Server:
    def __init__(self) -> None:
        cv2.setNumThreads(1)
        gc.freeze()
        self._view: View | None = None

    def map(self, request: MapRequest) -> tuple[Any, ...]:
        """The view is left out while it stays the same, so that it is also finished only once."""
        if request.first:
            self._worker = MappingWorker(Cores(1))
        result = self._worker.map(request)
        changed, self._view = result.view is not self._view, result.view
        lean = replace(result.view, reference=None, flow=None) if changed and result.view else None
        return result.findings, result.way, result.floor, lean, changed
