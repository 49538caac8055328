"""Which column of a table of poses is which, by its header."""

from __future__ import annotations

from collections.abc import Sequence

from mef_ros.errors import InputError
from mef_ros.tables import units
from mef_ros.tables.titles import Title, column

_PLACE = r"p_rs_r|pos(ition)?|trans(lation)?|[pt]|^"
_TURN = r"q_rs|quat(ernion)?|orientation|ori|rot(ation)?|att(itude)?|[qr]"


def tum_columns(titles: Sequence[Title]) -> list[tuple[int, float]] | None:
    """The numbers of t x y z qx qy qz qw, with their factors to SI. None if they name no pose."""
    place = [column(titles, f"place along {axis}", _PLACE, axis, units.length) for axis in "xyz"]
    turn = [column(titles, f"quaternion's {axis}", _TURN, axis, units.number) for axis in "xyzw"]
    if not all(turn):  # who counts from 0 has the scalar part first
        turn = [column(titles, f"quaternion's {axis}", _TURN, axis, units.number) for axis in "1230"]
    found = [*filter(None, place + turn)]
    if len(found) < 7:
        if len(titles) == 8 and (all(place) or all(turn)):
            raise InputError("cannot tell its columns apart; title them t x y z qx qy qz qw, in their order")
        return None
    timed = [n for n, title in enumerate(titles) if title.is_time and n not in dict(found)]
    time = next((n for n in timed if "header_stamp" in titles[n].name), [*timed, 0][0])  # it has many names
    return None if time in dict(found) else [(time, titles[time].seconds() or 1.0), *found]
