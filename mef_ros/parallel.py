"""A second thread, for work that releases the interpreter's lock. No result depends on whether it is used."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from typing import TypeVar

First = TypeVar("First")
Second = TypeVar("Second")


class Cores:
    def __init__(self, count: int) -> None:
        self._other = ThreadPoolExecutor(1, "mef_second_core") if count > 1 else None

    def both(self, first: Callable[[], First], second: Callable[[], Second]) -> tuple[First, Second]:
        """Waking a thread takes a while: give it milliseconds of work, and make `first` the longer."""
        if self._other is None:
            return first(), second()
        other = self._other.submit(second)
        try:
            return first(), other.result()
        finally:
            wait([other])
