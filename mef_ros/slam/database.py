"""An atlas's file: one SQLite database. Arrays are little-endian, and each row has a checksum."""

from __future__ import annotations

import errno
import os
import shutil
import sqlite3
import threading
import zlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mef_ros.errors import InputError
from mef_ros.slam.graph import Edge
from mef_ros.slam.link import Link
from mef_ros.slam.place import FEATURE, MARK, Place
from mef_ros.slam.submap import Submap
from mef_ros.vision.camera import Camera

FORMAT_VERSION = 2
APPLICATION = int.from_bytes(b"mefA", "big")
MAGIC = b"SQLite format 3\0"
TABLES = {
    "atlas": "places, edges, home, origin",
    "places": "stamp, width, height, intrinsics, similarity, typical, metres, up, "
    "jpeg, features, marks, disparity_width, disparity",
    "edges": "first, second, similarity, covariance",
    "submaps": "similarity, width, evidence",  # one for each place, from format 2 on
}


class Contents(NamedTuple):
    places: Sequence[Place]
    similarities: np.ndarray
    edges: Sequence[Edge]
    submaps: Mapping[int, Submap]
    origin: np.ndarray | None
    home: int


def write(path: Path, contents: Contents) -> None:
    """Into a draft beside it, which takes the file's name only once it is on the disk."""
    places, similarities, edges, submaps, origin, home = contents
    rows: dict[str, Iterable[tuple[Any, ...]]] = {
        "atlas": [(len(places), len(edges), home, b"" if origin is None else _doubles(origin))],
        "places": map(_row_of, places, similarities),
        "edges": ((int(e.first), int(e.second), _doubles(e.link.S), _doubles(e.link.P)) for e in edges),
        "submaps": (_submap_row(submaps.get(place)) for place in range(len(places))),
    }
    target = path.resolve()  # a link stays one
    draft = target.with_name(f"{_prefix(target)}{os.getpid()}.{threading.get_ident()}")
    try:
        _remove_orphans(target)
        draft.write_bytes(b"")  # unlike SQLite, this names the cause if it fails
        with closing(sqlite3.connect(draft)) as database:
            database.executescript(
                "PRAGMA journal_mode = OFF; PRAGMA synchronous = FULL;"
                f"PRAGMA application_id = {APPLICATION}; PRAGMA user_version = {FORMAT_VERSION};"
            )
            for name, columns in TABLES.items():
                database.execute(f"CREATE TABLE {name} (id INTEGER PRIMARY KEY, {columns}, checksum)")
            for name, columns in TABLES.items():
                insert = f"INSERT INTO {name} VALUES (?, ?, ?{', ?' * columns.count(',')})"
                database.executemany(insert, ((i, *row, _checksum(row)) for i, row in enumerate(rows[name])))
            database.commit()
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None
    except sqlite3.Error as error:
        raise OSError(errno.EIO, f"cannot be written ({error})", str(path)) from None
    finally:
        if draft.exists():
            draft.unlink()


def read(path: Path) -> Contents:
    version = _version(path)
    try:
        with closing(sqlite3.connect(f"{path.resolve().as_uri()}?mode=ro&immutable=1", uri=True)) as database:
            ((count, edge_count, home, origin),) = _rows(database, "atlas")
            placed = [_place_of(*row) for row in _rows(database, "places")]
            edges = [
                Edge(a, b, Link(_array(S, 4, 4), _array(P, 7, 7))) for a, b, S, P in _rows(database, "edges")
            ]
            submaps = (
                [_submap_of(*row) for row in _rows(database, "submaps")] if version > 1 else [None] * count
            )
        numbers = [home] * bool(count) + [end for edge in edges for end in (edge.first, edge.second)]
        whole = (len(placed), len(submaps), len(edges)) == (count, count, edge_count)
        if not (whole and all(0 <= each < count for each in numbers)):
            raise ValueError("rows are missing")
        similarities = np.array([S for _, S in placed]).reshape(-1, 4, 4)
        surveyed, frame = (
            {i: each for i, each in enumerate(submaps) if each},
            _array(origin, 4, 4) if origin else None,
        )
        return Contents([place for place, _ in placed], similarities, edges, surveyed, frame, home)
    except (sqlite3.Error, ValueError, TypeError, zlib.error) as error:
        raise InputError(f"{path} is a damaged atlas: {ascii(str(error))[1:-1][:100]}") from None


def _version(path: Path) -> int:
    try:
        with path.open("rb") as file:
            header, size = file.read(100), os.fstat(file.fileno()).st_size
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None

    def number(start: int, length: int = 4) -> int:
        return int.from_bytes(header[start : start + length], "big")

    if not size:
        raise InputError(f"{path} is empty, and no atlas")
    if not MAGIC.startswith(header[:16]) or (size >= 100 and number(68) != APPLICATION):
        raise InputError(f"{path} is no atlas of mef_ros")
    if size < max(number(16, 2) * number(28), 100):
        raise InputError(f"{path} is cut short, after {size} bytes")
    if number(60) > FORMAT_VERSION:
        raise InputError(
            f"{path} has format {number(60)}, and this mef_ros reads {FORMAT_VERSION}: update it"
        )
    return number(60)


def _rows(database: sqlite3.Connection, table: str) -> Iterator[list[Any]]:
    for *row, checksum in database.execute(f"SELECT {TABLES[table]}, checksum FROM {table} ORDER BY id"):
        if _checksum(row) != checksum:
            raise ValueError(f"a row of its {table} has changed")
        yield row


def _row_of(place: Place, S: np.ndarray) -> tuple[Any, ...]:
    camera = place.camera
    optics = camera.width, camera.height, _doubles([camera.fx, camera.fy, camera.cx, camera.cy])
    pose = _doubles(S), float(place.typical), float(place.metres), _doubles(place.up)
    points = (
        place.features.tobytes(),
        place.marks.tobytes(),
        place.disparity.shape[1],
        place.disparity.tobytes(),
    )
    return float(place.stamp), *optics, *pose, place.jpeg, *points


def _place_of(
    stamp: float, width: int, height: int, intrinsics: bytes, *more: Any
) -> tuple[Place, np.ndarray]:
    S, typical, metres, up, jpeg, features, marks, columns, disparity = more
    points = np.frombuffer(features, FEATURE), np.frombuffer(marks, MARK)
    camera, dense = Camera(width, height, *_array(intrinsics, 4).tolist()), np.frombuffer(disparity, "<f2")
    place = Place(stamp, camera, jpeg, *points, dense.reshape(-1, columns), typical, metres, _array(up, 3))
    return place, _array(S, 4, 4)


def _submap_row(submap: Submap | None) -> tuple[Any, ...]:
    if not submap:
        return b"", 0, b""
    return _doubles(submap.S), submap.evidence.shape[1], zlib.compress(submap.evidence.tobytes(), 1)


def _submap_of(S: bytes, width: int, evidence: bytes) -> Submap | None:
    if not width:
        return None
    return Submap(_array(S, 4, 4), np.frombuffer(zlib.decompress(evidence), np.uint8).reshape(-1, width, 2))


def _prefix(target: Path) -> str:
    """Of its drafts' names, which must not outgrow 255 bytes."""
    return f".{target.name[:50]}."


def _remove_orphans(target: Path) -> None:
    """The drafts of processes that were killed while they saved."""
    prefix = _prefix(target)
    for draft in target.parent.iterdir():
        owner, _, thread = draft.name.removeprefix(prefix).partition(".")
        orphan = draft.name.startswith(prefix) and owner.isdecimal() and thread.isdecimal()
        if orphan and Path("/proc/self").exists() and not Path("/proc", owner).exists():
            draft.unlink(missing_ok=True)


def _checksum(row: Sequence[Any]) -> int:
    checksum = 0
    for value in row:
        checksum = zlib.crc32(value if isinstance(value, bytes) else _doubles(value), checksum)
    return checksum


def _doubles(values: Any) -> bytes:
    return np.asarray(values, "<f8").tobytes()


def _array(data: bytes, *shape: int) -> np.ndarray:
    return np.frombuffer(data, "<f8").astype(float).reshape(shape)
