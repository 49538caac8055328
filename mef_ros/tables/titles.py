"""The one parser of columns' titles: which column holds what, and in which unit."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from mef_ros.errors import InputError
from mef_ros.tables import units
from mef_ros.tables.units import Quantity

_BRACKETS = re.compile(r"\[(.*?)\]|\((.*?)\)|<(.*?)>")
# They say nothing of the unit.
_REMARKS = re.compile(
    r"(?<![a-z])(cal(ibrated)?|filt(ered)?|body|axis|imu|utc|unix|epoch|since|boot)(?![a-z])|^in[_ ](?=.)"
)
# Before a quantity's name, they make another of it.
_OTHERS = re.compile(r"bias|offset|delta|std|sigma|var|cov|err(or)?|noise|free|user|ang(ular)?")
_TIME = re.compile(r"^(?!.*expos).*(?<![a-z])(time|stamp|ts?(_|$))|^(millis|micros|sec|secs|seconds)(_|$)")
_QUANTITIES = units.time, units.turn_rate, units.acceleration, units.length
_RAW = "lsb", "counts", "raw"


@dataclass(frozen=True)
class Title:
    text: str
    name: str  # in lower case, with one _ between its words; an index such as [0] is the axis that it counts
    unit: str  # what it has in brackets

    @classmethod
    def of(cls, text: str) -> Title:
        indexed = re.sub(r"\[([012])\]", lambda index: "_" + "xyz"[int(index[1])], text)
        unit = " ".join(dict.fromkeys("".join(each) for each in _BRACKETS.findall(indexed)))
        words = re.sub(r"(?<=[a-z])(?=[A-Z])", "_", _BRACKETS.sub(" ", indexed)).lower()
        return cls(text, "_".join(re.findall(r"(?:[^\W_]|[°\ufffd])+", words)), unit.lower())

    @property
    def is_time(self) -> bool:
        return bool(_TIME.search(self.name))

    def seconds(self) -> float | None:
        """In one of its units of time, if it names any."""
        named = {units.time(word) for word in self.name.split("_") if word != "stamp"} - {None}
        if (unit := _bare(self.unit)) and units.time(unit) is None:
            raise InputError(f"the unit of {self.text[:60]!r} is unknown; known are s, ms, us and ns")
        return units.time(unit) if unit else named.pop() if len(named) == 1 else None

    def units_as(self, stem: str, axis: str, quantity: Quantity) -> list[str] | None:
        """What may be its unit, or None if it is not the `axis` of what the pattern `stem` names."""
        usual = f"(?:{stem})_?(?P<a>.*?)_?{axis}"
        tries = [(usual, word.start()) for word in re.finditer("[^_]+", self.name)]
        for pattern, start in [*tries, (f"{axis}_?(?:axis_)?(?:{stem})(?P<a>)", 0)]:
            found = re.compile(f"{pattern}(?:_(?P<b>.+))?").fullmatch(self.name, start)
            if found and (not _bare(found["a"]) or quantity(_bare(found["a"]))):
                lead = [each for each in self.name[:start].split("_") if _bears(each, quantity)]
                return [*filter(None, map(_bare, (self.unit, found["b"] or "", found["a"], *lead)))]
        return None


def header_of(
    lines: Sequence[str], cells: Callable[[str], list[str]], width: int
) -> tuple[list[Title], list[str]]:
    """Of the lines above the data, the last with a title for each column; and those that are mere remarks.

    A row of units may stand beneath the titles, or above them.
    """
    rows = [cells(re.sub(r"^[^,;\t\[(]*:\s", "", line)) for line in lines]
    of_units = {n: row for n, row in enumerate(rows) if len(rows) > 1 and _are_units(row)}
    for n in reversed(range(len(rows))):
        wider = len(rows[n]) > width > 1 and re.search("[,;\t|]", lines[n])
        if n not in of_units and (len(rows[n]) == width or wider):
            beside = next((m for m in (*range(n + 1, len(rows)), n - 1) if m in of_units), n)
            stated = [cell.strip("[]() -") for cell in of_units.get(beside, [])]
            pairs = zip(rows[n], stated + [""] * len(rows[n]))
            titles = [Title.of(text + f" [{unit}]" * bool(unit)) for text, unit in pairs]
            return titles, [line for m, line in enumerate(lines) if m not in (n, beside)]
    return [], list(lines)


def _are_units(row: Sequence[str]) -> bool:
    """Three known ones suffice, since a logger has other sensors too."""
    cells = [*filter(None, (cell.strip("[]() -") for cell in row))]
    known = sum(any(quantity(cell) for quantity in _QUANTITIES) or cell.lower() in _RAW for cell in cells)
    return known >= min(3, len(cells)) > 0


def _bears(word: str, quantity: Quantity) -> bool:
    """A single letter rather names a frame."""
    return bool(_OTHERS.fullmatch(word) or (len(word) > 1 and word != "in" and quantity(word)))


def _bare(unit: str) -> str:
    return _REMARKS.sub("", unit).strip("_ ")
