"""Read a bag file from its start, without the index that a cut file lacks and that rosbags needs."""

from __future__ import annotations

import bz2
import io
import sqlite3
import struct
import sys
import zlib
from collections.abc import Callable, Iterator
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import IO, Any, NamedTuple

import lz4.frame

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

MAX_RECORD_BYTES = 2**30
ROS1_MAGIC, MCAP_MAGIC, SQLITE_MAGIC = b"#ROSBAG V2.0\n", b"\x89MCAP0\r\n", b"SQLite format 3\0"

_DECOMPRESSORS: dict[bytes, Callable[[], Any]] = {
    b"bz2": bz2.BZ2Decompressor,
    b"lz4": lz4.frame.LZ4FrameDecompressor,
    b"zstd": zstd.ZstdDecompressor,
}
_DAMAGE = (EOFError, OSError, LookupError, ValueError, RuntimeError, struct.error, zstd.ZstdError)


class Message(NamedTuple):
    topic: str
    kind: str  # as ROS 2 spells it: sensor_msgs/msg/Image
    time: int  # of recording, in nanoseconds
    data: bytes


def scan(path: Path, damaged: Callable[[], None]) -> Iterator[Message]:
    """Every whole message in the order of the file. Calls `damaged` at each place where some are lost."""
    try:
        with path.open("rb") as file:
            start = file.read(len(SQLITE_MAGIC))
            if start.startswith(ROS1_MAGIC):
                file.seek(len(ROS1_MAGIC))
                yield from _ros1(file, {}, damaged)
            elif start.startswith(MCAP_MAGIC):
                file.seek(len(MCAP_MAGIC))
                yield from _mcap(file, {}, {}, damaged)
            else:
                yield from _sqlite(path)
    except (*_DAMAGE, sqlite3.Error):
        damaged()


def _read(file: IO[bytes], size: int, *, whole: bool = True) -> bytes:
    data = file.read(size) if size <= MAX_RECORD_BYTES else b""
    if whole and len(data) < size:
        raise EOFError
    return data


def _sized(file: IO[bytes]) -> bytes:
    return _read(file, _number(_read(file, 4)))


def _number(data: bytes) -> int:
    return int.from_bytes(data, "little")


def _chunk(
    data: bytes,
    compression: bytes,
    read: Callable[[IO[bytes]], Iterator[Message]],
    damaged: Callable[[], None],
    crc: int = 0,
) -> Iterator[Message]:
    """As much as a chunk gives. Damage in it ends only the chunk."""
    try:
        if compression not in (b"", b"none"):
            decompressor = _DECOMPRESSORS[compression]()
            data = decompressor.decompress(data, MAX_RECORD_BYTES)
            if not decompressor.eof:
                damaged()
        if crc and zlib.crc32(data) != crc:
            damaged()
        yield from read(io.BytesIO(data))
    except _DAMAGE:
        damaged()


def _mcap(
    file: IO[bytes], kinds: dict[int, str], channels: dict[int, tuple[str, str]], damaged: Callable[[], None]
) -> Iterator[Message]:
    schema, channel, message, chunk, data_end = 3, 4, 5, 6, 15
    while (operation := _number(file.read(1))) not in (0, data_end):
        size = _number(_read(file, 8))
        record = io.BytesIO(_read(file, size, whole=operation != chunk))
        key = _number(record.read(2))
        if operation == schema:
            kinds[key] = _sized(record).decode()
        elif operation == channel:
            kind = kinds.get(_number(record.read(2)), "")
            channels[key] = _sized(record).decode(), kind
        elif operation == message and key in channels:
            _, time, _ = struct.unpack("<IQQ", record.read(20))
            yield Message(*channels[key], time, record.read())
        elif operation == chunk:
            record.seek(24)  # past two times and a size
            crc, compression, length = _number(_read(record, 4)), _sized(record), _number(_read(record, 8))
            inside = partial(_mcap, kinds=kinds, channels=channels, damaged=damaged)
            yield from _chunk(_read(record, length, whole=False), compression, inside, damaged, crc)
    if operation != data_end and not isinstance(file, io.BytesIO):
        damaged()


def _ros1(
    file: IO[bytes], channels: dict[bytes, tuple[str, str]], damaged: Callable[[], None]
) -> Iterator[Message]:
    message, bag_header, chunk, connection = 2, 3, 5, 7
    while start := file.read(4):
        header = _ros1_fields(_read(file, _number(start)))
        operation, size = _number(header[b"op"]), _number(_read(file, 4))
        if operation == chunk and not size and header[b"compression"] != b"none":
            size = MAX_RECORD_BYTES  # still being written; an uncompressed one's records simply follow
        data = _read(file, size, whole=operation != chunk)
        if operation == bag_header and not 0 < _number(header[b"index_pos"]) < _length(file):
            damaged()
        elif operation == connection:
            kind = _ros1_fields(data)[b"type"].decode().replace("/", "/msg/")
            channels[header[b"conn"]] = header[b"topic"].decode(), kind
        elif operation == message and header[b"conn"] in channels:
            seconds, nanoseconds = struct.unpack("<II", header[b"time"])
            yield Message(*channels[header[b"conn"]], seconds * 10**9 + nanoseconds, data)
        elif operation == chunk:
            inside = partial(_ros1, channels=channels, damaged=damaged)
            yield from _chunk(data, header[b"compression"], inside, damaged)


def _ros1_fields(data: bytes) -> dict[bytes, bytes]:
    file, fields = io.BytesIO(data), {}
    while file.tell() < len(data):
        name, _, value = _sized(file).partition(b"=")
        fields[name] = value
    return fields


def _length(file: IO[bytes]) -> int:
    here, end = file.tell(), file.seek(0, io.SEEK_END)
    file.seek(here)
    return end


def has_journal(path: Path) -> bool:
    """Whether the recorder was stopped with messages still in SQLite's write-ahead log."""
    journal = path.with_name(f"{path.name}-wal")
    return journal.is_file() and journal.stat().st_size > 0


def _sqlite(path: Path) -> Iterator[Message]:
    address = f"{path.resolve().as_uri()}?{'mode=ro' if has_journal(path) else 'immutable=1'}"
    with closing(sqlite3.connect(address, uri=True, check_same_thread=False)) as database:
        database.execute("PRAGMA writable_schema=ON")  # or SQLite refuses a file shorter than its header says
        topics = {
            key: (name, kind) for key, name, kind in database.execute("SELECT id, name, type FROM topics")
        }
        for key, time, data in database.execute("SELECT topic_id, timestamp, data FROM messages ORDER BY id"):
            yield Message(*topics[key], time, data)
