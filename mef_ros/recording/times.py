"""Time stamps as whole nanoseconds, so that no digit of the input is lost."""

from __future__ import annotations

import csv
import re
import statistics
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timezone
from decimal import Decimal
from itertools import pairwise
from pathlib import Path

from mef_ros.errors import InputError
from mef_ros.files import read_text

NANOSECONDS = {"s": 10**9, "ms": 10**6, "us": 10**3, "ns": 1}
LONGEST_STEP = 5  # seconds between frames, for telling the unit

_NUMBER = re.compile(r"[-+]?(\d{1,30}([.,]\d{0,30})?|\.\d{1,30})([eE][-+]?\d{1,3})?")
_DATE = re.compile(r"(\d{4}-\d\d-\d\d)T(\d\d:\d\d:\d\d)([.,]\d+)?(Z|[-+]\d\d:\d\d)?")
_COMMENT = re.compile(r"(^|\s)(#(?!N/A|[A-Z/0]+[!?])|//).*")  # #DIV/0! is a spreadsheet's bad cell
# Not a header: it begins with a number, or has one as a cell, or names a numbered file.
_DATA = re.compile(r"""^\W*(\d|nan\b|inf\b)|[,;\t][ "]*\d[\d.]*[ "]*([,;\t]|$)|\d\.[a-z]{3,4}\b""", re.I)
_TIME_TITLE = re.compile(r"^(?!.*expos).*(?<![a-z])(time|stamp|ts?\b|t_)")
_UNIT_WORDS = {
    "ns": "ns|nsecs?|nanos|nanosec(ond)?s?",
    "us": "[uµμ]s|usecs?|microsec(ond)?s?",
    "ms": "ms|msecs?|millis|millisec(ond)?s?",
    "s": "s|sec(ond)?s?",
}

Row = list[str]


@dataclass(frozen=True)
class Times:
    stamps: list[int]
    rows: list[Row]  # all cells beside each stamp, among which may be the image's file name
    lines: list[int]
    titles: list[str]  # in lower case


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
    header, rows = _table(read_text(path))
    if not rows:
        raise InputError(f"{path} holds no time stamps")
    column, title = _time_column(header, list(rows.values()))
    width, values = len(next(iter(rows.values()))), []
    for line, row in rows.items():
        value = _value(row[column]) if column < len(row) else None
        if value is None or (width == 1 and len(row) > 1):
            raise InputError(f"{path}, line {line}: {' '.join(row)[:60]!r} is not a time stamp")
        values.append(value)
    if len(values) > 1 and _step(values) <= 0:
        raise InputError(f"{path}: the stamps do not increase, or have too few digits to tell frames apart")
    unit = _named_unit(title) or _epoch_unit(values) or _unit_by_step(values)
    if unit is None:
        raise InputError(
            f"{path}: cannot tell the unit of stamps {_step(values):f} apart; "
            "name it in a first line such as `time [ms]` (s, ms, us or ns)"
        )
    stamps = [round(value * NANOSECONDS[unit]) for value in values]
    if max(map(abs, stamps)) >= 2**63:
        raise InputError(f"{path}: the stamps are too large to be in {unit}")
    return Times(stamps, list(rows.values()), list(rows), header.lower().split("\n"))


def _table(text: str) -> tuple[str, dict[int, Row]]:
    """The line above the data, be it a comment, and the rows by their line numbers."""
    header = ""
    lines: dict[int, str] = {}
    for number, line in enumerate(text.splitlines(), 1):
        content = _COMMENT.sub("", line).strip()
        content = re.sub(r"(\d{4}-\d\d-\d\d) (?=\d\d:)", r"\1T", content)
        if not line.strip(' \t,;"#'):
            continue
        if not lines and not _DATA.search(content):
            header = line.strip(" \t#%")
        elif content:
            lines[number] = content
    delimiter = _delimiter(list(lines.values()), header)
    return "\n".join(_cells(header, delimiter)), {n: _cells(line, delimiter) for n, line in lines.items()}


def _delimiter(lines: list[str], header: str) -> str:
    first = lines[0] if lines else ""
    for delimiter in ";\t|":
        if delimiter in first:
            return delimiter
    if all(re.fullmatch(r"-?\d+(,\d+)?([eE][-+]?\d+)?", line) for line in lines):
        # 0,1 may be a decimal comma. Frame numbers and stamps would not repeat, as whole seconds do.
        wholes = [line.partition(",")[0] for line in lines]
        if "," not in header and any(a == b for a, b in pairwise(wholes)):
            return " "
    return "," if "," in first else " "


def _cells(line: str, delimiter: str) -> Row:
    if delimiter == " ":
        cells = re.sub(r"\s+(?=[\[(])", "_", line).split()  # `time [ms]` is one title
    else:
        cells = next(csv.reader([line[:10_000]], delimiter=delimiter, skipinitialspace=True), [])
    cells = [cell.strip(" \t\"'") for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _time_column(header: str, rows: list[Row]) -> tuple[int, str]:
    """The column that is titled as time, or else the first of numbers that do not just count the frames."""
    titles = header.lower().split("\n")
    width = max(1, *map(len, rows[:9]))
    if len(titles) != width:  # a sentence, not titles
        titles = [header.lower()] * width
    elif timed := [column for column, title in enumerate(titles) if _TIME_TITLE.search(title)]:
        return timed[0], titles[timed[0]]
    numeric = [
        n for n in range(width) if any(n < len(row) and _value(row[n]) is not None for row in rows[:9])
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


def _named_unit(title: str) -> str | None:
    units = [unit for unit, word in _UNIT_WORDS.items() if re.search(f"(?<![a-z'])({word})(?![a-z])", title)]
    return units[0] if len(units) == 1 else None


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
