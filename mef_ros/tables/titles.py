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
    r"(?<![a-z])(cal(ibrated)?|filt(ered)?|body|axis|imu|utc|unix|epoch|since|boot)(?![a-z])"
)
_TIME = re.compile(r"^(?!.*expos).*(?<![a-z])(time|stamp|ts?(_|$))|^(millis|micros|sec|secs|seconds)(_|$)")
_QUANTITIES = units.time, units.turn_rate, units.acceleration, units.length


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
        lead = r"(?:[^_]+_)*?" if "_" in self.name else ""
        for pattern in f"{lead}(?:{stem})_?(?P<a>.*?)_?{axis}", f"{axis}_?(?:axis_)?(?:{stem})(?P<a>)":
            found = re.fullmatch(f"{pattern}(?:_(?P<b>.+))?", self.name)
            if found and (not _bare(found["a"]) or quantity(_bare(found["a"]))):
                return [*filter(None, map(_bare, (self.unit, found["b"] or "", found["a"])))]
        return None


def column(
    titles: Sequence[Title], what: str, stem: str, axis: str, quantity: Quantity
) -> tuple[int, float] | None:
    """Its number, and the factor to SI. One such as gyro_x_bias is passed over if there is a plainer one."""
    found = {
        n: named for n, t in enumerate(titles) if (named := t.units_as(stem, axis, quantity)) is not None
    }
    factors = {n: {quantity(unit) for unit in named} or {1.0} for n, named in found.items()}
    known = [(n, factor) for n in found if len(factors[n]) == 1 and (factor := next(iter(factors[n])))]
    if len(known) > 1:
        raise InputError(
            f"it has several columns for the {what}: {', '.join(titles[n].text[:40] for n, _ in known)}"
        )
    if found and not known:
        raise InputError(f"the unit of {titles[min(found)].text[:60]!r} is unknown, or none of the {what}")
    return known[0] if known else None


def titles_of(lines: Sequence[str], cells: Callable[[str], list[str]], width: int) -> list[Title]:
    """Of the lines above the data, the last with a title for each column, and a row of units beneath that."""
    rows = [cells(re.sub(r"^[^,;\t\[(]*:\s", "", line)) for line in lines]
    below: list[str] = []
    for line, row in zip(lines[::-1], rows[::-1]):
        bare = [cell.strip("[]() ") for cell in row]
        are_units = sum(any(quantity(cell) for quantity in _QUANTITIES) for cell in bare if cell)
        if len(row) <= width < 2 * are_units and row is not rows[0] and not below:
            below = [f" [{cell}]" * bool(cell) for cell in bare]
        elif len(row) == width or (len(row) > width and re.search("[,;\t|]", line) and width > 1):
            return [Title.of(text + unit) for text, unit in zip(row, below + [""] * len(row))]
    return []


def _bare(unit: str) -> str:
    return _REMARKS.sub("", unit).strip("_ ")
