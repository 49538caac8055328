"""How an MP4 or MOV file asks to be turned. OpenCV 4.6 gets the direction wrong, so we read it ourselves."""

from __future__ import annotations

import math
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

MOST_BOXES = 10_000  # on one level


def orientation(path: Path) -> tuple[int, bool] | None:
    """Of the first video track: the clockwise quarters that bring its top up, and whether it is mirrored.

    None for another container.
    """
    with path.open("rb") as file:
        for start, end in _boxes(file, 0, path.stat().st_size, (b"moov", b"trak", b"tkhd")):
            if end - start >= 84:
                file.seek(end - 44)  # the header ends with a 3×3 matrix, a width and a height
                a, b, _, c, d, *_, width, _ = struct.unpack(">11i", file.read(44))
                if width:
                    return round(math.atan2(b, d) / (math.pi / 2)) % 4, a * d < b * c
    return None


def _boxes(file: BinaryIO, at: int, end: int, kinds: tuple[bytes, ...]) -> Iterator[tuple[int, int]]:
    """Where the contents lie of the boxes that are nested in these kinds."""
    for _ in range(MOST_BOXES):
        file.seek(at)
        size, kind, long_size = struct.unpack(">I4sQ", file.read(16).ljust(16, b"\0"))
        header, size = (16, long_size) if size == 1 else (8, size or end - at)
        if size < header or at + size > end:
            return
        if kind == kinds[0]:
            inside = at + header, at + size
            yield from _boxes(file, *inside, kinds[1:]) if kinds[1:] else [inside]
        at += size
