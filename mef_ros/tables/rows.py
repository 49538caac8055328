"""A table's cells, read one row at a time."""

from __future__ import annotations

import csv
import math
import re
from collections import deque
from collections.abc import Iterator
from itertools import islice, pairwise, takewhile
from pathlib import Path

from mef_ros.files import read_lines
from mef_ros.tables.titles import header_of

HEAD = 1000  # rows that tell the delimiter and the units
PREAMBLE = 50  # lines that a logger may write above its titles

_COMMENT = re.compile(r"(^|\s)(#(?!N/A|[A-Z/0]+[!?])|//).*")  # #DIV/0! is a spreadsheet's bad cell
# Not a header: it begins with a number, or has one as a cell, or names a numbered file.
_DATA = re.compile(r"""^\W*(\d|nan\b|inf\b)|[,;\t][ "]*\d[\d.]*[ "]*([,;\t]|$)|\d\.[a-z]{3,4}\b""", re.I)

Row = list[str]


class Table:
    def __init__(self, path: Path) -> None:
        self.path, self._start = path, _start(path)
        lines = takewhile(lambda each: each[0] < self._start, _lines(path))
        above = [line.strip(" #%") for _, line, _ in deque(lines, PREAMBLE)]
        first = list(islice(self._contents(), HEAD))
        self.header = above[-1].strip() if above else ""  # the line above the data, be it a comment
        self._delimiter = _delimiter([line for _, line in first], self.header)
        self.head = [_cells(line, self._delimiter) for _, line in first]
        self.width = max(map(len, self.head[:9]), default=0)
        # There are no titles if no line has one for each column.
        self.titles, self.remarks = header_of(above, self._titles, self.width)

    def __iter__(self) -> Iterator[tuple[int, Row]]:
        """With their line numbers."""
        return ((number, _cells(line, self._delimiter)) for number, line in self._contents())

    def _contents(self) -> Iterator[tuple[int, str]]:
        return ((n, content) for n, _, content in _lines(self.path) if n >= self._start and content)

    def _titles(self, line: str) -> Row:
        """A comment may part them otherwise than the data are."""
        usual, own = (_cells(line, each) for each in (self._delimiter, _delimiter([line], "")))
        row = (
            own
            if self._delimiter not in line or (self._delimiter == " " and len(own) == self.width)
            else usual
        )
        return row[1:] if len(row) > self.width and not row[0] else row  # a tab may only indent


def _lines(path: Path) -> Iterator[tuple[int, str, str]]:
    """Those that are not empty, after their number and before what they hold but for comments."""
    for number, line in enumerate(read_lines(path), 1):
        content = (_COMMENT.sub("", line) if "#" in line or "//" in line else line).strip()
        if ":" in content:
            content = re.sub(r"(\d{4}-\d\d-\d\d) (?=\d\d:)", r"\1T", content)
        if line.strip(' \t,;"#'):
            yield number, line, content


def _start(path: Path) -> float:
    """The first line of data. `rate,100` is none, if titles follow with more numbers beneath them."""
    lines = ((number, content) for number, _, content in _lines(path) if content)
    first = next((each for each in lines if _DATA.search(each[1])), None)
    if first is None:
        return math.inf
    most, titled = _numbers(first[1]), False
    for number, content in islice(lines, PREAMBLE):
        if data := bool(_DATA.search(content)):
            if titled and _numbers(content) > max(most, 3):
                return number
            most = max(most, _numbers(content))
        titled = not data
    return first[0]


def _numbers(line: str) -> int:
    return sum(cell.lstrip("+-.")[:1].isdigit() for cell in re.split(r'[\s,;|"]+', line))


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
