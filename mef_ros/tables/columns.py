"""The columns that hold a vector, each with its factor to SI."""

from __future__ import annotations

import logging
import re
from collections.abc import Sequence

from mef_ros.errors import InputError
from mef_ros.tables.rows import Table
from mef_ros.tables.titles import Title
from mef_ros.tables.units import Quantity

Column = tuple[int, float]

log = logging.getLogger("mef_ros")


def vector(table: Table, what: str, stem: str, axes: str, quantity: Quantity) -> list[Column | None]:
    """For each axis, if there is one. A unit that is stated only once holds for all of them."""
    found = [_column(table.titles, f"{what} along {axis}", stem, axis, quantity) for axis in axes]
    stated = [each[1] for each in found if each and each[1]]
    if len(set(stated)) > 1 and len(stated) < len(axes) and all(found):
        raise InputError(f"the {what} has several units, and a column with none")
    if all(found) and not stated and (remark := _remark_on_units(table, quantity)):
        log.warning(
            "%s says %r, but the %s is read in SI units: another unit belongs in its titles, in brackets",
            *(table.path, remark[:60], what),
        )
    return [each and (each[0], each[1] or [*stated, 1.0][0]) for each in found]


def _column(
    titles: Sequence[Title], what: str, stem: str, axis: str, quantity: Quantity
) -> tuple[int, float | None] | None:
    """One such as gyro_x_bias is passed over if there is a plainer one."""
    named = {n: title.units_as(stem, axis, quantity) for n, title in enumerate(titles)}
    factors = {n: {*map(quantity, units)} for n, units in named.items() if units is not None}
    known = [n for n in factors if len(factors[n]) <= 1 and None not in factors[n]]
    if len(known) > 1:
        raise InputError(
            f"it has several columns for the {what}: {', '.join(titles[n].text[:40] for n in known)}"
        )
    if factors and not known:
        raise InputError(f"the unit of {titles[min(factors)].text[:60]!r} is unknown, or none of the {what}")
    return (known[0], next(iter(factors[known[0]]), None)) if known else None


def _remark_on_units(table: Table, quantity: Quantity) -> str | None:
    """A line above the titles that speaks of a scale, or of another unit than SI's."""
    for line in table.remarks:
        words = set(re.findall(r"[^\s,;:=\"\[\]()]+", line.lower())) - {"in"}
        if any(quantity(word) not in (None, 1) or re.fullmatch("[ag]scale", word) for word in words):
            return line
    return None
