"""A list that is kept on the disk."""

from __future__ import annotations

import pickle
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from os import SEEK_END, PathLike
from typing import Generic, TypeVar

from mef_ros.errors import writing

T = TypeVar("T")


class Shelf(Generic[T]):
    """Its file has no name, so not even a kill leaves it."""

    def __init__(self, folder: str | PathLike[str] | None) -> None:
        self._folder, self._starts = folder or tempfile.gettempdir(), list[int]()
        with writing(self._folder):
            self._file = tempfile.TemporaryFile(dir=self._folder)  # noqa: SIM115

    def append(self, item: T) -> None:
        with writing(self._folder):
            start = self._file.seek(0, SEEK_END)
            pickle.dump(item, self._file)
            self._file.flush()
        self._starts.append(start)

    def __len__(self) -> int:
        return len(self._starts)

    def __getitem__(self, number: int) -> T:
        self._file.seek(self._starts[number])
        return pickle.load(self._file)

    def __iter__(self) -> Iterator[T]:
        return map(self.__getitem__, range(len(self)))

    def close(self) -> None:
        with suppress(OSError):  # what could not be written is no longer wanted
            self._file.close()
