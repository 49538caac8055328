"""Time stamps as whole nanoseconds, so that no digit of the input is lost."""

from __future__ import annotations

import re
import statistics
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timezone
from decimal import Decimal
from itertools import islice, pairwise
from pathlib import Path

from mef_ros.errors import InputError, naming
from mef_ros.tables import units
from mef_ros.tables.rows import Row, Table
from mef_ros.tables.titles import Title

NANOSECONDS = {"s": 10**9, "ms": 10**6, "us": 10**3, "ns": 1}
LONGEST_STEP = 5  # seconds between frames, for telling the unit

_NUMBER = re.compile(r"[-+]?(\d{1,30}([.,]\d{0,30})?|\.\d{1,30})([eE][-+]?\d{1,3})?")
_DATE = re.compile(r"(\d{4}-\d\d-\d\d)T(\d\d:\d\d:\d\d)([.,]\d+)?(Z|[-+]\d\d:\d\d)?")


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
    column, title = _time_column(table)
    split = any(re.search(r"(^|_)n(ano)?secs?$", each.name) for each in table.titles[column + 1 :][:1])

    def value(line: int, row: Row) -> Decimal:
        whole = _value(row[column]) if column + split < len(row) else None
        rest = _value(row[column + 1]) if split and whole is not None else Decimal(0)  # nanoseconds
        if whole is None or rest is None or (len(table.head[0]) == 1 and len(row) > 1):
            raise InputError(f"{path}, line {line}: {' '.join(row)[:60]!r} is not a time stamp")
        return whole + rest.scaleb(-9) if rest else whole

    values = [value(*each) for each in islice(table, len(table.head))]
    if len(values) > 1 and _step(values) <= 0:
        raise InputError(f"{path}: the stamps do not increase, or have too few digits to tell frames apart")
    with naming(path):
        seconds = (
            title.seconds() if table.titles else replace(title, unit="").seconds() or units.time(title.unit)
        )
    named = next(
        (unit for unit, size in NANOSECONDS.items() if seconds and size == round(seconds * 1e9)), None
    )
    if (unit := named or _epoch_unit(values) or _unit_by_step(values)) is None:
        raise InputError(
            f"{path}: cannot tell the unit of stamps {_step(values):f} apart; "
            "name it in a first line such as `time [ms]` (s, ms, us or ns)"
        )
    for line, row in table:
        if abs(stamp := round(value(line, row) * NANOSECONDS[unit])) >= 2**63:
            raise InputError(f"{path}: the stamps are too large to be in {unit}")
        yield line, stamp, row


def _time_column(table: Table) -> tuple[int, Title]:
    """The column that is titled as time, or else the first of numbers that do not just count the frames.

    A message's own stamp goes before the time at which it was received.
    """
    titles, rows = table.titles or [Title.of(table.header)] * max(table.width, 1), table.head
    if timed := [n for n, title in enumerate(table.titles) if title.is_time]:
        column = next((n for n in timed if "header_stamp" in titles[n].name), timed[0])
        return column, titles[column]
    numeric = [
        n for n in range(table.width) if any(n < len(row) and _value(row[n]) is not None for row in rows[:9])
    ]
    column = ([column for column in numeric if not _counts(rows, column)] or numeric or [0])[0]
    return column, titles[column]


def _counts(rows: list[Row], column: int) -> bool:
    cells = [row[column] if column < len(row) else "" for row in rows]
    whole = all(re.fullmatch(r"\d{1,9}", cell) for cell in cells)
    return whole and _step([Decimal(cell) for cell in cells]) <= LONGEST_STEP


def _value(cell: str) -> Decimal | None:
    if _NUMBER.fullmatch(cell):
        return Decimal(cell.replace(",", "."))
    if not (date := _DATE.fullmatch(cell)):
        return None
    try:
        moment = datetime.fromisoformat(f"{date[1]}T{date[2]}{(date[4] or '').strip('Z')}")
    except ValueError:
        return None
    seconds = moment.replace(tzinfo=moment.tzinfo or timezone.utc).timestamp()
    return int(seconds) + Decimal("0" + (date[3] or "").replace(",", "."))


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
