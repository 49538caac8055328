"""Shared memory in which two processes leave values for each other. Linux only.

It has no name, so nothing is left of it after a kill. Each side has slots of its own, and takes the lowest
that is vacant: fresh pages are slow, so the same few should serve, however many calls are waiting.
"""

from __future__ import annotations

import mmap
import os
import pickle
from typing import Any

SLOTS, SLOT = 64, 1 << 28  # for each side; bytes, of which only those that have been written take memory
KEPT = 4  # of each side's slots keep their memory


class Slots:
    """A slot's first byte tells whether it is taken."""

    def __init__(self, file: int, first: int) -> None:
        self.file, self._own, self._mapped = file, range(first, first + SLOTS), dict[int, mmap.mmap]()

    @classmethod
    def new(cls) -> Slots:
        """The other side's are `Slots(file, SLOTS)`."""
        os.ftruncate(file := os.memfd_create("mef_ros"), 2 * SLOTS * SLOT)
        return cls(file, 0)

    def write(self, value: object) -> int:
        """Returns its slot. If all are unread, as when the other side has ended, the last is overwritten."""
        slot = next((slot for slot in self._own if not self._memory(slot)[0]), self._own[-1])
        (memory := self._memory(slot)).seek(1)
        pickle.dump(value, memory, 5)
        memory[0] = True
        return slot

    def read(self, slot: int) -> Any:
        """Once: the slot is then vacant."""
        memory = self._memory(slot)
        try:
            with memoryview(memory)[1:] as written:
                return pickle.loads(written)
        finally:
            if slot % SLOTS >= KEPT:
                memory.madvise(mmap.MADV_REMOVE, mmap.PAGESIZE)
            memory[0] = False

    def close(self) -> None:
        for memory in self._mapped.values():
            memory.close()
        os.close(self.file)

    def _memory(self, slot: int) -> mmap.mmap:
        if slot not in self._mapped:
            self._mapped[slot] = mmap.mmap(self.file, SLOT, offset=slot * SLOT)
        return self._mapped[slot]
