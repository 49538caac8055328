"""A table's cells, read one row at a time."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterator
from itertools import islice, pairwise
from pathlib import Path

from mef_ros.files import read_lines
from mef_ros.tables.titles import titles_of

HEAD = 1000  # rows that tell the delimiter and the units

_COMMENT = re.compile(r"(^|\s)(#(?!N/A|[A-Z/0]+[!?])|//).*")  # #DIV/0! is a spreadsheet's bad cell
# Not a header: it begins with a number, or has one as a cell, or names a numbered file.
_DATA = re.compile(r"""^\W*(\d|nan\b|inf\b)|[,;\t][ "]*\d[\d.]*[ "]*([,;\t]|$)|\d\.[a-z]{3,4}\b""", re.I)

Row = list[str]


class Table:
    def __init__(self, path: Path) -> None:
        self.path, above = path, list[str]()
        first = dict(islice(_contents(path, above), HEAD))
        self.header = above[-1] if above else ""  # the line above the data, be it a comment
        self._delimiter = _delimiter(list(first.values()), self.header)
        self.head = [self._cells(line) for line in first.values()]
        self.width = max(map(len, self.head[:9]), default=0)
        self.titles = titles_of(above, self._cells, self.width)  # none, if no line has one for each column

    def __iter__(self) -> Iterator[tuple[int, Row]]:
        """With their line numbers."""
        return ((number, self._cells(line)) for number, line in _contents(self.path, []))

    def _cells(self, line: str) -> Row:
        return _cells(line, self._delimiter)


def _contents(path: Path, above: list[str]) -> Iterator[tuple[int, str]]:
    """The lines of data. The last few above them go into the list."""
    begun = False
    for number, line in enumerate(read_lines(path), 1):
        content = (_COMMENT.sub("", line) if "#" in line or "//" in line else line).strip()
        if ":" in content:
            content = re.sub(r"(\d{4}-\d\d-\d\d) (?=\d\d:)", r"\1T", content)
        if not line.strip(' \t,;"#'):
            continue
        if not (begun := begun or bool(_DATA.search(content))):
            above[:] = [*above[-9:], line.strip(" \t#%")]
        elif content:
            yield number, content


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
    elif '"' not in line:
        cells = line.split(delimiter)
    else:
        cells = next(csv.reader([line[:10_000]], delimiter=delimiter, skipinitialspace=True), [])
    cells = [cell.strip(" \t\"'") for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells
