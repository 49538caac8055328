"""An IMU's samples from a table, whose header tells the columns apart."""

from __future__ import annotations

import math
import re
from pathlib import Path

import numpy as np

from mef_ros.errors import InputError
from mef_ros.recording.frames import Warnings
from mef_ros.recording.times import read_times
from mef_ros.robot.readings import Reading
from mef_ros.sensors.imu import SLOWEST

FRAME = "imu"

_PARTS = {
    "turn rate": r"[wgω]|omega|(imu)?(gyro?(scope)?|ang(ular)?(vel(ocity)?|rate)|rot(ation)?rate)|wrss",
    "acceleration": r"a|(imu)?(lin(ear)?)?acc(el(eration|erometer)?)?|arss",
}
_UNIT = re.compile(r"[\[(].*|(?<=[xyz])(?<!ity)[\W_].*")
# By the unit that a title names.
_FACTORS = {
    "turn rate": {r"deg|dps|°": math.pi / 180},
    "acceleration": {r"(?<![a-z])g(?![a-z])": 9.80665, r"(?<![a-z])mg(?![a-z])": 9.80665e-3},
}


def read_imu_table(path: Path, warnings: Warnings) -> list[Reading]:
    """In the order of the file. A cell that is empty or NaN stays NaN, for the odometer to leave out."""
    table = read_times(path)
    columns, factors = zip(*(_column(path, table.titles, part, axis) for part in _PARTS for axis in "xyz"))
    rows = list(zip(table.lines, table.stamps, table.rows, strict=True))
    if len(rows[-1][2]) <= max(columns):
        warnings.add(f"{path} is cut short in line {rows.pop()[0]}")
    steps = np.diff(table.stamps)
    if len(rows) < 2 or np.median(steps[steps > 0]) > SLOWEST * 10**9:
        raise InputError(
            f"{path} has fewer than {1 / SLOWEST:g} samples a second; "
            "if its stamps are not seconds, name their unit in the header, such as `time [ms]`"
        )
    readings = []
    for line, stamp, row in rows:
        cells = [row[column] if column < len(row) else "" for column in columns]
        try:
            if len(row) > len(table.titles):
                raise ValueError
            values = [float(cell.replace(",", ".") or "nan") for cell in cells]
        except ValueError:
            raise InputError(f"{path}, line {line}: {' '.join(row)[:80]!r} is no sample") from None
        readings.append(Reading(True, stamp, FRAME, tuple(v * f for v, f in zip(values, factors))))
    return readings


def _column(path: Path, titles: list[str], part: str, axis: str) -> tuple[int, float]:
    """Its number, and the factor to rad/s or m/s²."""
    names = [re.sub(r"[\W_]", "", _UNIT.sub("", title.removeprefix("field."))) for title in titles]
    found = [n for n, name in enumerate(names) if re.fullmatch(f"({_PARTS[part]}){axis}", name)]
    if len(found) != 1:
        raise InputError(
            f"{path} has {'several columns' if found else 'no column'} for the {part} along {axis}; "
            "it needs a header such as t,wx,wy,wz,ax,ay,az"
        )
    unit = "".join(_UNIT.findall(titles[found[0]]))
    return found[0], next((factor for word, factor in _FACTORS[part].items() if re.search(word, unit)), 1.0)
