"""Which column of a table holds the time, and a row's stamp with all its digits."""

from __future__ import annotations

import logging
import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timezone
from decimal import Decimal

from mef_ros.tables.rows import Row, Table

_NUMBER = re.compile(r"[-+]?(\d{1,30}([.,]\d{0,30})?|\.\d{1,30})([eE][-+]?\d{1,3})?")
_DATE = re.compile(r"(\d{4}-\d\d-\d\d)T(\d\d:\d\d:\d\d)([.,]\d+)?(Z|[-+]\d\d:\d\d)?")
_FRACTIONS = {r"(^|_)(n|nano)_?s(ec(ond)?s?)?$": 9, r"(^|_)(u|micro)_?s(ec(ond)?s?)?$": 6}  # with the digits
# A message's own stamp goes before the time of its receipt, and that before a time that counts from another.
_RANKS = {"header_stamp": -1, "delta|offset|relative|elapsed": 2, "rece?i?v|arriv|^(log|bag|host)_": 1}

log = logging.getLogger("mef_ros")


@dataclass(frozen=True)
class StampColumn:
    number: int
    fraction: tuple[int, int] | None = None  # another column, with so many digits after the whole seconds

    def value(self, row: Row) -> Decimal | None:
        whole = stamp_in(row, self.number)
        if whole is None or self.fraction is None:
            return whole
        rest = stamp_in(row, self.fraction[0])
        return None if rest is None else whole + rest.scaleb(-self.fraction[1])


def titled_stamps(table: Table, taken: Sequence[int] = ()) -> StampColumn | None:
    """Of the columns that are titled as time and not `taken`. A choice between equals is named."""
    timed = [_joined(table, n) for n, title in enumerate(table.titles) if title.is_time and n not in taken]
    fractions = {each.fraction[0] for each in timed if each.fraction}
    ranks = {each: _rank(table.titles[each.number].name) for each in timed if each.number not in fractions}
    best = [each for each in ranks if ranks[each] == min(ranks.values())]
    if len(best) > 1:
        taking = table.titles[best[0].number].text[:40]
        log.warning("%s has several columns of time: taking the first, %r", table.path, taking)
    return best[0] if best else None


def stamp_in(row: Row, column: int) -> Decimal | None:
    """A number as it stands, or a date in seconds since 1970."""
    cell = row[column] if column < len(row) else ""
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


def _rank(name: str) -> int:
    return next((rank for pattern, rank in _RANKS.items() if re.search(pattern, name)), 0)


def _joined(table: Table, number: int) -> StampColumn:
    """Whole seconds may have their rest beside them. One stamp in two units is not that."""
    names = {n: title.name for n, title in enumerate(table.titles) if abs(n - number) <= 1}
    digits = {n: count for n in names for unit, count in _FRACTIONS.items() if re.search(unit, names[n])}
    for other in sorted(digits, reverse=True) if number not in digits else ():
        pairs = [(stamp_in(row, number) or 0, stamp_in(row, other) or 0) for row in table.head]
        if all(whole == int(whole) and rest < 10 ** digits[other] for whole, rest in pairs):
            return StampColumn(number, (other, digits[other]))
    return StampColumn(number)
