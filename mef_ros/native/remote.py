"""An object in a process of its own, which has its own interpreter's lock. Linux only.

Each call and each answer lies in a slot of shared memory, and only the slot's number goes over the socket.
"""

from __future__ import annotations

import os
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
from mef_ros.native.slots import SLOTS, Slots

NICER = 8
WAITING = SLOTS - 1  # calls; one more answer may just be being read
PROGRAM = f"import sys; sys.path[:] = sys.argv[3:]; from {__name__} import serve; serve(*sys.argv[1:3])"


class RemoteFault(Exception):
    """An exception of the other process, as text."""


class Remote:
    """Call it from one thread, and ask for the answers from any. Its process ends with ours."""

    def __init__(self, make: Callable[[], object]) -> None:
        """`make` is pickled. An OSError says that there can be no such process."""
        self._slots, (self._line, theirs) = Slots.new(), socket.socketpair()
        with theirs:
            self._process = _started(theirs.fileno(), self._slots.file)
        self._asked = deque[Future[Any]]()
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
                self._asked.popleft().set_exception(ChildProcessError())

    def _send(self, message: object) -> Callable[[], Any]:
        while len(self._asked) >= WAITING:
            self._read(lambda: len(self._asked) < WAITING)
        slot, answer = self._slots.write(message), Future[Any]()
        self._asked.append(answer)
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
            answer = self._asked.popleft()
            try:
                if not (notice := _notice(self._line)):
                    raise ChildProcessError
                if isinstance(value := self._slots.read(notice[0]), RemoteFault):
                    raise value
                answer.set_result(value)
            except Exception as error:
                answer.set_exception(error)


def serve(line_file: str, memory_file: str) -> None:
    """The other process. The socket closes however ours ends."""
    keep_freed_memory()
    line, slots, target = socket.socket(fileno=int(line_file)), Slots(int(memory_file), SLOTS), None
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
            slot = slots.write(value)
        except Exception as error:
            slot = slots.write(RemoteFault(located(error)))
        with suppress(OSError):
            line.send(bytes([slot]))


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
