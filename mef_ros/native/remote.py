"""An object in a process of its own, which has its own interpreter's lock. Linux only.

A call and then its answer lie in one slot of shared memory, and only the slot's number goes over the socket.
The memory has no name, so nothing is left of it after a kill.
"""

from __future__ import annotations

import heapq
import mmap
import os
import pickle
import signal
import socket
import subprocess
import sys
import threading
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from typing import Any

from mef_ros.allocator import keep_freed_memory
from mef_ros.errors import located

SLOTS, SLOT = 64, 1 << 28  # bytes; only those that have been written take memory
NICER = 8
KEPT = 6  # slots that keep their memory, as fresh pages are slow
PROGRAM = f"import sys; sys.path[:] = sys.argv[3:]; from {__name__} import serve; serve(*sys.argv[1:3])"


class RemoteFault(Exception):
    """An exception of the other process, as text."""


class Remote:
    """Call it from one thread, and ask for the answers from any. Its process ends with ours."""

    def __init__(self, make: Callable[[], object]) -> None:
        """`make` is pickled. An OSError says that there can be no such process."""
        self._slots, (self._line, theirs) = _Slots(os.memfd_create("mef_ros")), socket.socketpair()
        with theirs:
            os.ftruncate(self._slots.file, SLOTS * SLOT)
            self._process = _started(theirs.fileno(), self._slots.file)
        self._free, self._asked = list(range(SLOTS)), deque[tuple[int, Future[Any]]]()
        self._reading = threading.Lock()
        self.ready = self._send(make)
        self.gives_way = False  # the calls from now on leave the processor to all others

    @property
    def ending(self) -> str | None:
        """How the process has ended, if it has."""
        code = self._process.poll()
        return None if code is None else f"with exit code {code}" if code >= 0 else f"by signal {-code}"

    def call(self, method: str, *arguments: Any) -> Callable[[], Any]:
        """Returns at once. What it returns waits for the answer, or raises ChildProcessError."""
        return self._send((method, arguments, self.gives_way))

    def close(self) -> None:
        """The calls that are left get no answer."""
        self._process.kill()
        self._process.wait()
        with self._reading:
            self._line.close()
            self._slots.close()
            while self._asked:
                self._asked.popleft()[1].set_exception(ChildProcessError())

    def _send(self, message: object) -> Callable[[], Any]:
        while not self._free:
            self._read(lambda: bool(self._free))
        slot, answer = heapq.heappop(self._free), Future[Any]()
        try:
            self._slots.write(slot, message)
        except BaseException:
            heapq.heappush(self._free, slot)
            raise
        self._asked.append((slot, answer))
        with suppress(OSError):  # whoever waits for the answer learns that it has ended
            self._line.send(bytes([slot]))
        return partial(self._answer, answer)

    def _answer(self, answer: Future[Any]) -> Any:
        while not answer.done():
            self._read(answer.done)
        return answer.result()

    def _read(self, needless: Callable[[], bool]) -> None:
        """The oldest answer, unless another thread has made that `needless`."""
        with self._reading:
            if needless():
                return
            slot, answer = self._asked.popleft()
            try:
                if not _notice(self._line):
                    raise ChildProcessError
                if isinstance(value := self._slots.read(slot), RemoteFault):
                    raise value
                answer.set_result(value)
            except Exception as error:
                answer.set_exception(error)
            if slot >= KEPT:
                self._slots.clear(slot)
            heapq.heappush(self._free, slot)  # the lowest is used first, which keeps most of them empty


class _Slots:
    def __init__(self, file: int) -> None:
        self.file, self._mapped = file, dict[int, mmap.mmap]()

    def write(self, slot: int, value: object) -> None:
        (memory := self._memory(slot)).seek(0)
        pickle.dump(value, memory, 5)

    def read(self, slot: int) -> Any:
        return pickle.loads(self._memory(slot))

    def clear(self, slot: int) -> None:
        self._memory(slot).madvise(mmap.MADV_REMOVE)

    def close(self) -> None:
        for memory in self._mapped.values():
            memory.close()
        os.close(self.file)

    def _memory(self, slot: int) -> mmap.mmap:
        if slot not in self._mapped:
            self._mapped[slot] = mmap.mmap(self.file, SLOT, offset=slot * SLOT)
        return self._mapped[slot]


def serve(line_file: str, memory_file: str) -> None:
    """The other process. The socket closes however ours ends."""
    keep_freed_memory()
    line, slots, target = socket.socket(fileno=int(line_file)), _Slots(int(memory_file)), None
    # A thread cannot raise its priority again, so the low one has a thread of its own.
    nicer = ThreadPoolExecutor(1, initializer=os.nice, initargs=(NICER,))
    while notice := _notice(line):
        try:
            message, value = slots.read(notice[0]), None
            if target is None:
                target = message()
            else:
                work = partial(getattr(target, message[0]), *message[1])
                value = nicer.submit(work).result() if message[2] else work()
            slots.write(notice[0], value)
        except Exception as error:
            slots.write(notice[0], RemoteFault(located(error)))
        with suppress(OSError):
            line.send(notice)


def _notice(line: socket.socket) -> bytes:
    """Empty once the other side is gone."""
    try:
        return line.recv(1)
    except OSError:
        return b""


def _started(*files: int) -> subprocess.Popen[bytes]:
    """A terminal sends Ctrl-C to both, but we may still need it to finish. It inherits the block."""
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        command = [sys.executable, "-c", PROGRAM, *map(str, files), *sys.path]
        return subprocess.Popen(command, stdin=subprocess.DEVNULL, pass_fds=files)
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)
