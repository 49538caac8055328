"""Work that is done once and in order, by whichever thread needs it first."""

from __future__ import annotations

import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, Generic, TypeVar
from weakref import WeakValueDictionary

from mef_ros.native.cores import Cores

Value = TypeVar("Value")
Other = TypeVar("Other")


class Lane:
    """Its jobs run one at a time, in the order in which they were added. One that nobody holds is dropped."""

    def __init__(self, cores: Cores) -> None:
        self.cores, self._lock = cores, threading.Lock()
        self._jobs: WeakValueDictionary[int, Job[Any]] = WeakValueDictionary()
        self._added = self._begun = 0

    def add(self, work: Callable[[], Value]) -> Job[Value]:
        self._added += 1
        job = self._jobs[self._added] = Job(self, self._added, work)
        return job

    def run_up_to(self, number: int) -> None:
        with self._lock:
            while self._begun < number:
                self._begun += 1
                if job := self._jobs.get(self._begun):
                    job._run()


class Job(Generic[Value]):
    def __init__(self, lane: Lane, number: int, work: Callable[[], Value]) -> None:
        self._lane, self._number = lane, number
        self._work: Callable[[], Value] | None = work
        self._fault: BaseException | None = None
        self.asked = False  # somebody wants its result, and so will learn of a fault
        self.value: Value

    @property
    def under_way(self) -> bool:
        return self.asked and self._work is not None

    def start(self) -> None:
        """On the second core."""
        self.asked = True
        self._lane.cores.submit(self.succeeded)

    def then(self, work: Callable[[], Other]) -> Future[Other]:
        self.start()
        return self._lane.cores.submit(work)

    def succeeded(self) -> bool:
        """Does it now, unless it is done or under way."""
        if self._work:
            self._lane.run_up_to(self._number)
        return self._fault is None

    def result(self) -> Value:
        self.asked = True
        if not self.succeeded() and self._fault:
            raise self._fault
        return self.value

    def _run(self) -> None:
        assert self._work
        try:
            self.value = self._work()
        except BaseException as error:
            self._fault = error
            if not isinstance(error, Exception):  # Ctrl-C
                self.asked = True
                raise
        finally:
            self._work = None
