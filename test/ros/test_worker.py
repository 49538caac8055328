"""The thread that takes the images: a few may wait for it, unless that only adds latency."""

import math
import threading
from contextlib import contextmanager
from queue import Queue

from mef_ros.ros.worker import Worker


@contextmanager
def held_up(**options):
    """A worker that is busy with item 0, and a function that lets it finish and gives its next item."""
    taken, go = Queue(), threading.Semaphore(0)
    worker = Worker(lambda item: (taken.put(item), go.acquire()), **options)
    assert [worker.offer(item) for item in (-2, -1, 0)] == [0, 1, 1]  # before the start, only the last waits
    worker.start()
    try:
        assert taken.get(timeout=60) == 0 and not worker.behind()
        yield worker, lambda: go.release() or taken.get(timeout=60)
    finally:
        go.release(1000)
        worker.stop()


def test_by_default_only_the_newest_waits():
    with held_up() as (worker, following):
        assert [worker.offer(item) for item in (1, 2, 3)] == [0, 1, 1]
        assert following() == 3 and worker.behind() and not worker.behind()


def test_a_slow_item_costs_no_other_while_there_is_room():
    with held_up(room=2, patience=math.inf) as (worker, following):
        assert [worker.offer(item) for item in (1, 2, 3, 4)] == [0, 0, 0, 1]
        assert [following() for _ in range(3)] == [2, 3, 4]


def test_an_old_item_makes_way():
    with held_up(room=2, patience=-1) as (worker, following):
        assert [worker.offer(item) for item in (1, 2)] == [0, 1] and following() == 2


def test_under_a_lasting_overload_only_the_newest_waits_until_that_is_over():
    with held_up(room=2, patience=math.inf) as (worker, following):
        assert sum(worker.offer(item) for item in range(1, 21)) == 17
        assert following() == 18 and worker.offer(21) and following() == 20 and worker.offer(22)
        assert following() == 22
        for item in range(100):
            assert not worker.offer(item) and following() == item
        assert [worker.offer(item) for item in (1, 2, 3)] == [0, 0, 0]
