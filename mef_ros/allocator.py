"""A process-wide tuning for our own programs. Importing the library changes nothing."""

import contextlib
import ctypes
import mmap

_TRIM_THRESHOLD, _MMAP_THRESHOLD, _ARENA_MAX = -1, -3, -8  # from glibc's malloc.h
BLOCK = 30 << 20  # bytes


def keep_freed_memory() -> None:
    """Stop glibc from handing each frame's arrays back to the kernel, only to fault them in again."""
    with contextlib.suppress(OSError, AttributeError, TypeError):  # another C library
        libc = ctypes.CDLL(None)
        libc.mallopt(_MMAP_THRESHOLD, 32 << 20)
        libc.mallopt(_TRIM_THRESHOLD, 64 << 20)
        libc.mallopt(_ARENA_MAX, 1)  # or each thread would keep its own
        _ask_for_huge_pages(libc)


def _ask_for_huge_pages(libc: ctypes.CDLL) -> None:
    """For the heap that the next arrays will get. A frame touches more small pages than the TLB holds."""
    libc.malloc.restype = ctypes.c_void_p
    for block in [libc.malloc(BLOCK) for _ in range(2)]:
        libc.madvise(ctypes.c_void_p(block & -mmap.PAGESIZE), BLOCK, mmap.MADV_HUGEPAGE)
        libc.free(ctypes.c_void_p(block))
