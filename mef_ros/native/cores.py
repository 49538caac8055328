"""A second thread, for work that releases the interpreter's lock. No result depends on whether it is used."""

import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from functools import partial
from typing import TypeVar

First = TypeVar("First")
Second = TypeVar("Second")
NAME = "mef_second_core"


class Cores:
    def __init__(self, count: int) -> None:
        self.count = count
        self._other = ThreadPoolExecutor(1, NAME) if count > 1 else None

    def submit(self, work: Callable[[], First]) -> Future[First]:
        """On the second core, after all that it was given before. If there is none to spare, at once."""
        if self._other is None or _on_second_core():
            return _done(work)
        return self._other.submit(work)

    def both(self, first: Callable[[], First], second: Callable[[], Second]) -> tuple[First, Second]:
        """Waking a thread takes a while: give it milliseconds of work, and make `first` the longer."""
        if self._other is None:
            return first(), second()
        other = self.submit(second)
        try:
            return first(), second() if other.cancel() else other.result()  # that core may be waiting for us
        finally:
            if not other.cancel():
                wait([other])

    def ahead(self, work: Callable[[First], Second], items: Iterable[First]) -> Iterator[Second]:
        """The results in their order. The next is made while the caller has one."""
        futures = (self.submit(partial(work, item)) for item in items)
        current = next(futures, None)
        while current:
            result, current = current.result(), next(futures, None)
            yield result


def _on_second_core() -> bool:
    return threading.current_thread().name.startswith(NAME)


def _done(work: Callable[[], First]) -> Future[First]:
    future: Future[First] = Future()
    try:
        future.set_result(work())
    except Exception as error:
        future.set_exception(error)
    return future
