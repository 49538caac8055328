"""A thread that works on the newest items, so that latency cannot build up."""

from __future__ import annotations

import threading
import time
from collections import deque
from collections.abc import Callable
from typing import Generic, TypeVar

Item = TypeVar("Item")


class Worker(Generic[Item]):
    """Holds the newest item, and as many more as there is `room` for, while they are younger than `patience`.

    The last item that is offered before `start` waits for it.
    """

    def __init__(self, work: Callable[[Item], None], room: int = 0, patience: float = 0.0):
        self._work, self._room, self._patience = work, room, patience
        self._waiting: deque[tuple[float, Item]] = deque()
        self._stopped = self._missed = False
        self._change = threading.Condition()
        self._thread = threading.Thread(target=self._run, name="mef worker")

    def start(self) -> None:
        """May be called again."""
        if self._thread.ident is None:
            self._thread.start()

    def offer(self, item: Item) -> int:
        """How many items this pushed out that were never worked on."""
        with self._change:
            now, waiting, started, pushed_out = time.monotonic(), self._waiting, self._thread.is_alive(), 0
            while waiting and (len(waiting) > started * self._room or now - waiting[0][0] > self._patience):
                waiting.popleft()
                pushed_out += 1
            waiting.append((now, item))
            self._missed |= started and pushed_out > 0
            self._change.notify()
        return pushed_out

    def behind(self) -> bool:
        """Whether an item is waiting, or one has been pushed out since this was last asked."""
        with self._change:
            missed, self._missed = self._missed, False
            return missed or bool(self._waiting)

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
            self._change.wait_for(lambda: self._stopped or self._waiting)
            return None if self._stopped else self._waiting.popleft()[1]
