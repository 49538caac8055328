"""Which column of a table of poses is which, by its header."""

from __future__ import annotations

import logging
import re
from dataclasses import dataclass

from mef_ros.errors import InputError
from mef_ros.tables import units
from mef_ros.tables.columns import Column, vector
from mef_ros.tables.rows import Row, Table
from mef_ros.tables.stamps import StampColumn, titled_stamps

_FRAMES = r"(?:_(?!mm|cm|km|ft|in)[a-z]{1,2}){1,2}"  # as in p_RS_R_x and q_WS_w
_PLACE = rf"^p{_FRAMES}|pos(ition)?|trans(lation)?|[pt]|^"
_TURN = rf"^q{_FRAMES}|quat(ernion)?|orientation|ori|rot(ation)?|att(itude)?|q|(?<!rs_)r"
_W_FIRST = re.compile(r"(?i)\b(q?_?w[\s,;]*q?_?x[\s,;]*q?_?y|qw\b.*\bqx\b)")
_ADVICE = "title them t x y z qx qy qz qw, in their order"

log = logging.getLogger("mef_ros")


@dataclass(frozen=True)
class PoseColumns:
    stamp: StampColumn
    seconds: float  # in the stamp's unit
    pose: list[Column]

    def tum(self, row: Row) -> list[float]:
        """t x y z qx qy qz qw, in SI units."""
        pose = [float(row[n].replace(",", ".")) * factor for n, factor in self.pose]
        stamp = self.stamp.value(row)
        return [float("nan" if stamp is None else stamp) * self.seconds, *pose]


def pose_columns(table: Table) -> PoseColumns | None:
    """None if its titles name no pose, so that it may have TUM's or KITTI's rows."""
    titles = table.titles
    place = vector(table, "place", _PLACE, "xyz", units.length)
    turn = vector(table, "quaternion", _TURN, "xyzw", units.number)
    if not all(turn):  # who counts from 0 has the scalar part first
        turn = vector(table, "quaternion", _TURN, "1230", units.number)
    if len(pose := [*filter(None, place + turn)]) < 7:
        if (len(titles) == 8 and (all(place) or all(turn))) or _W_FIRST.search(table.header):
            raise InputError(f"cannot tell its columns apart; {_ADVICE}")
        if len(titles) == 8:
            log.warning(
                "%s is read as TUM's rows, since its titles are unknown; else %s", table.path, _ADVICE
            )
        return None
    stamp = titled_stamps(table, [*dict(pose)]) or StampColumn(0)  # it has many names
    if stamp.number in dict(pose) or re.fullmatch(r"frame.*|index|id|seq", titles[stamp.number].name):
        raise InputError(f"it has no column of time; {_ADVICE}")
    return PoseColumns(stamp, titles[stamp.number].seconds() or 1.0, pose)
