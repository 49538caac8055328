"""A thread that always works on the newest item, so that latency cannot build up."""

from __future__ import annotations

import threading
from collections.abc import Callable
from typing import Generic, TypeVar

Item = TypeVar("Item")


class Worker(Generic[Item]):
    """Holds one item, the newest. What is offered before `start` waits for it."""

    def __init__(self, work: Callable[[Item], None]):
        self._work = work
        self._waiting: Item | None = None
        self._stopped = self._missed = False
        self._change = threading.Condition()
        self._thread = threading.Thread(target=self._run, name="mef worker")

    def start(self) -> None:
        """May be called again."""
        if self._thread.ident is None:
            self._thread.start()

    def offer(self, item: Item) -> bool:
        """Whether this pushed out an item that was never worked on."""
        with self._change:
            pushed_out, self._waiting = self._waiting is not None, item
            self._missed |= pushed_out and self._thread.is_alive()
            self._change.notify()
        return pushed_out

    def behind(self) -> bool:
        """Whether an item is waiting, or one has been pushed out since this was last asked."""
        with self._change:
            missed, self._missed = self._missed, False
            return missed or self._waiting is not None

    def stop(self) -> None:
        """Returns when the item in hand is finished."""
        with self._change:
            self._stopped = True
            self._change.notify()
        if self._thread.is_alive():
            self._thread.join()

    def _run(self) -> None:
        while (item := self._next()) is not None:
            self._work(item)

    def _next(self) -> Item | None:
        with self._change:
            self._change.wait_for(lambda: self._stopped or self._waiting is not None)
            item, self._waiting = self._waiting, None
            return None if self._stopped else item
