"""A thread that works on the newest items, so that latency cannot build up."""

from __future__ import annotations

import threading
import time
from collections import deque
from collections.abc import Callable
from typing import Generic, TypeVar

Item = TypeVar("Item")
OVERLOADED, RECENT = 0.09, 30  # a share of so many items


class Worker(Generic[Item]):
    """Holds the newest item, and as many more as there is `room` for, while they are younger than `patience`.

    That rides out a slow one. Under a lasting overload it would only add latency, so then it holds just one.
    The last item that is offered before `start` waits for it.
    """

    def __init__(self, work: Callable[[Item], None], room: int = 0, patience: float = 0.0):
        self._work, self._room, self._patience = work, room, patience
        self._waiting: deque[tuple[float, Item]] = deque()
        self._stopped = self._missed = False
        self._losses = 0.0  # the share of the recent items that were pushed out
        self._change = threading.Condition()
        self._thread = threading.Thread(target=self._run, name="mef worker")

    def start(self) -> None:
        """May be called again."""
        if self._thread.ident is None:
            self._thread.start()

    def offer(self, item: Item) -> bool:
        """Whether this pushed out an item that was never worked on."""
        with self._change:
            now, waiting, started = time.monotonic(), self._waiting, self._thread.is_alive()
            room = self._room if started and self._losses < OVERLOADED else 0
            if pushed_out := bool(waiting) and (len(waiting) > room or now - waiting[0][0] > self._patience):
                waiting.popleft()
            waiting.append((now, item))
            self._missed |= started and pushed_out
            self._losses += ((started and pushed_out) - self._losses) / RECENT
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
