"""An object in a process of its own."""

import os
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import numpy as np
import pytest

from mef_ros.native.remote import Remote, RemoteFault
from mef_ros.native.slots import KEPT, SLOTS, Slots

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux")


def test_answers_come_whole_whoever_asks_and_however_many_are_left_waiting():
    rng = np.random.default_rng(0)
    arrays = [rng.random(rng.integers(50_000)) for _ in range(3 * SLOTS)]
    with closing(Remote(dict)) as remote, ThreadPoolExecutor(3) as pool:
        answers = [remote.call("setdefault", *each) for each in enumerate(arrays)]
        order = rng.permutation(len(arrays))
        for index, answer in zip(order, pool.map(lambda index: answers[index](), order)):
            np.testing.assert_array_equal(answer, arrays[index])


def test_a_fault_is_that_calls_alone_and_an_end_is_told_to_all_that_wait():
    files = len(os.listdir("/proc/self/fd"))
    with closing(Remote(list)) as remote:
        failing, _ = remote.call("pop"), remote.call("append", 7)
        with pytest.raises(RemoteFault, match="IndexError"):
            failing()
        with pytest.raises(Exception, match="pickle|local"):
            remote.call("append", lambda: None)
        assert remote.call("copy")() == [7] and remote.ending is None

        class Exit:
            def __reduce__(self):
                return os._exit, (3,)

        for answer in [remote.call("append", Exit()), *(remote.call("copy") for _ in range(2 * SLOTS))]:
            with pytest.raises(ChildProcessError):
                answer()
    assert remote.ending and len(os.listdir("/proc/self/fd")) == files


def test_a_value_takes_the_lowest_vacant_slot_and_only_a_few_keep_their_memory():
    with closing(ours := Slots.new()), closing(Slots(os.dup(ours.file), SLOTS)) as theirs:
        calls = [ours.write(bytes([index]) * 2**22) for index in range(3 * KEPT)]
        for index, call in enumerate(calls):
            answer = theirs.write(theirs.read(call))
            assert answer == SLOTS and ours.read(answer) == bytes([index]) * 2**22
        assert os.fstat(ours.file).st_blocks * 512 / 2**22 < 2 * KEPT
        assert ours.write(None) == calls[0]
