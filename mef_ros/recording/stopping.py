"""Ctrl-C, SIGTERM and a closed terminal ask a run to stop. Asking again ends it at once."""

from __future__ import annotations

import os
import signal
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

ECHO = 0.3  # seconds within which a signal is the same one again, passed on by a parent
INTERRUPTED = 130


@contextmanager
def stop_requests() -> Iterator[threading.Event]:
    """The first sets the flag, so that no file is left half written."""
    stop = threading.Event()
    if threading.current_thread() is not threading.main_thread():
        yield stop
        return

    def asked(number: int, _: object) -> None:
        stop.set()
        if number == signal.SIGHUP:  # nobody reads on, and printing would fail
            for stream in 1, 2:
                os.dup2(os.open(os.devnull, os.O_WRONLY), stream)

    nohup = signal.getsignal(signal.SIGHUP) == signal.SIG_IGN
    wanted = [signal.SIGINT, signal.SIGTERM, *([] if nohup else [signal.SIGHUP])]
    before = {number: signal.signal(number, asked) for number in wanted}
    ours, theirs = socket.socketpair()
    theirs.setblocking(False)
    woken = signal.set_wakeup_fd(theirs.fileno())
    threading.Thread(target=_end_at_the_second, args=[ours], daemon=True).start()
    try:
        yield stop
    finally:
        signal.set_wakeup_fd(woken)
        theirs.close()
        for number, handler in before.items():
            signal.signal(number, handler)


def _end_at_the_second(signals: socket.socket) -> None:
    """In a thread, as Python runs no handler while the main one is stuck in a library."""
    first = None
    with signals:
        while number := signals.recv(1):
            if number[0] in (signal.SIGINT, signal.SIGTERM):
                first = first or time.monotonic()
                if time.monotonic() - first > ECHO:
                    os._exit(INTERRUPTED)
