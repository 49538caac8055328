"""The bytes that a program holds, without the bounded caches that Python and NumPy fill only slowly."""

import gc
import linecache
import sys
import tracemalloc

import numpy as np

# That cache keeps up to 4096 names which C code has looked up.
_clear_type_cache = getattr(sys, "_clear_internal_caches", None) or sys._clear_type_cache


def held_after(work, laps):
    """After each call of `work(lap)`."""
    _untraced, snapshots = _small_blocks(), []
    tracemalloc.start()
    try:
        for lap in range(laps):
            work(lap)
            _small_blocks()
            _clear_type_cache()
            gc.collect()
            snapshots.append(tracemalloc.take_snapshot())
    finally:
        tracemalloc.stop()
    return [sum(s.size for s in each.statistics("lineno") if _counts(s.traceback[0])) for each in snapshots]


def _small_blocks():
    """NumPy caches freed blocks under 1 KB, and old versions count them as in use.

    Holding these empties that cache, and dropping them fills it, so that it is the same at every reading.
    """
    return [np.empty(size, np.uint8) for size in range(1024) for _ in range(8)]


def _counts(frame):
    """Python 3.10 gives a function a cache at its 1024th call, and books that to its first line."""
    first = linecache.getline(frame.filename, frame.lineno).lstrip().startswith(("def ", "@"))
    return not first and frame.filename != tracemalloc.__file__
