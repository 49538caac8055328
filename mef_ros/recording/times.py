"""Time stamps as whole nanoseconds, so that no digit of the input is lost."""

from __future__ import annotations

import re
import statistics
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from itertools import islice, pairwise
from pathlib import Path

from mef_ros.errors import InputError, naming
from mef_ros.tables import units
from mef_ros.tables.rows import Row, Table
from mef_ros.tables.stamps import StampColumn, stamp_in, titled_stamps
from mef_ros.tables.titles import Title

NANOSECONDS = {"s": 10**9, "ms": 10**6, "us": 10**3, "ns": 1}
LONGEST_STEP = 5  # seconds between frames, for telling the unit


@dataclass(frozen=True)
class Times:
    stamps: list[int]
    rows: list[Row]  # all cells beside each stamp, among which may be the image's file name


def format_stamp(stamp_ns: int) -> str:
    seconds, rest = divmod(abs(stamp_ns), 10**9)
    return f"{'-' * (stamp_ns < 0)}{seconds}.{rest:09d}"


def steady_stamp(index: int, fps: float) -> int:
    return round(index * 10**9 / fps)


def stamps_in_names(names: Sequence[str]) -> list[int] | None:
    """The stamps of files that are named after their time since 1970; None for other names."""
    if not all(re.fullmatch(r"\d{10,19}(\.\d{1,9})?", name) for name in names):
        return None
    values = [Decimal(name) for name in names]
    unit = _epoch_unit(sorted(values))
    return [round(value * NANOSECONDS[unit]) for value in values] if unit else None


def read_times(path: Path) -> Times:
    """One stamp a row: a number or a date, alone or in a table with frame numbers and file names."""
    stamps, rows = zip(*((stamp, row) for _, stamp, row in stamped(Table(path))))
    return Times(list(stamps), list(rows))


def stamped(table: Table) -> Iterator[tuple[int, int, Row]]:
    """Each row after its line's number and its stamp."""
    path = table.path
    if not table.head:
        raise InputError(f"{path} holds no time stamps")
    column = titled_stamps(table) or _untitled_stamps(table)

    def value(line: int, row: Row) -> Decimal:
        if (stamp := column.value(row)) is None or (len(table.head[0]) == 1 and len(row) > 1):
            raise InputError(f"{path}, line {line}: {' '.join(row)[:60]!r} is not a time stamp")
        return stamp

    values = [value(*each) for each in islice(table, len(table.head))]
    if len(values) > 1 and _step(values) <= 0:
        raise InputError(f"{path}: the stamps do not increase, or have too few digits to tell frames apart")
    with naming(path):
        named = round((_seconds(table, column) or 0) * 10**9)
    if not (size := named or NANOSECONDS.get(_epoch_unit(values) or _unit_by_step(values) or "")):
        raise InputError(
            f"{path}: cannot tell the unit of stamps {_step(values):f} apart; "
            "name it in a first line such as `time [ms]` (s, ms, us or ns)"
        )
    for line, row in table:
        if abs(stamp := round(value(line, row) * size)) >= 2**63:
            raise InputError(f"{path}: the stamps are too large to be in units of {size / 1e9:g} s")
        yield line, stamp, row


def _seconds(table: Table, column: StampColumn) -> float | None:
    """In the stamps' unit, if the header names it."""
    if table.titles:
        return table.titles[column.number].seconds()
    comment = Title.of(table.header)  # its brackets may hold anything
    return replace(comment, unit="").seconds() or units.time(comment.unit)


def _untitled_stamps(table: Table) -> StampColumn:
    """The first column of numbers that do not just count the frames."""
    rows = table.head
    numeric = [n for n in range(table.width) if any(stamp_in(row, n) is not None for row in rows[:9])]
    return StampColumn(([column for column in numeric if not _counts(rows, column)] or numeric or [0])[0])


def _counts(rows: list[Row], column: int) -> bool:
    cells = [row[column] if column < len(row) else "" for row in rows]
    whole = all(re.fullmatch(r"\d{1,9}", cell) for cell in cells)
    return whole and _step([Decimal(cell) for cell in cells]) <= LONGEST_STEP


def _step(values: list[Decimal]) -> Decimal:
    return statistics.median_high([b - a for a, b in pairwise(values)] or [Decimal(0)])


def _epoch_unit(values: list[Decimal]) -> str | None:
    """The unit in which the stamps are dates between 2001 and 2096."""
    step = _step(values)
    for unit, size in NANOSECONDS.items():
        if 10**18 <= values[0] * size < 4 * 10**18 and step * size <= LONGEST_STEP * 10**9:
            return unit
    return None


def _unit_by_step(values: list[Decimal]) -> str | None:
    step = _step(values)
    return "s" if step <= LONGEST_STEP else "ns" if step >= 10**6 else None
