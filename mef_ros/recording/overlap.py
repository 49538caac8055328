"""A recording is worked on both cores."""

from __future__ import annotations

import itertools
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

from mef_ros.mapping.tracked import Tracked

Item = TypeVar("Item")


def overlapped(
    items: Iterable[Item], track: Callable[[Item], Tracked | None]
) -> Iterator[tuple[Item, Tracked | None, float]]:
    """While one frame is mapped, the last is finished and the next tracked.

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
            middle.wait()
        seconds += time.perf_counter() - start
        for item in old:
            yield item, oldest, seconds
            seconds = 0.0
    if failures:
        raise failures[0]
