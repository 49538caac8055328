"""An IMU's samples from a table, whose header tells the columns apart; or from one for each half."""

from __future__ import annotations

from array import array
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from mef_ros.errors import InputError, naming
from mef_ros.recording.frames import Warnings
from mef_ros.recording.times import stamped
from mef_ros.robot.halves import LONGEST_GAP
from mef_ros.robot.readings import Reading
from mef_ros.sensors.imu import SLOWEST
from mef_ros.tables import units
from mef_ros.tables.columns import Column, vector
from mef_ros.tables.rows import Table

FRAME = "imu"
FASTEST = 50_000  # Hz; no IMU is, so a mark for thousands has been taken for a decimal point
_PARTS = {
    "turn rate": (
        r"w_rs_s|gyro?(scope|_rotation)?|omega|ang(ular)?_?(vel(ocity)?|rate)|rot(ation)?_?rate|as|[wgω]",
        units.turn_rate,
    ),
    "acceleration": (r"a_rs_s|(lin(ear)?_?)?acc(el(eration|erometer)?|l)?|alpha|a", units.acceleration),
}
_FILES = {"turn rate": "gyr", "acceleration": "acc"}  # a table of plain x, y and z goes by its name


@dataclass(frozen=True, eq=False)
class ImuTable:
    """Readings in 56 bytes each."""

    stamps: np.ndarray  # nanoseconds
    values: np.ndarray  # the gyro's and the accelerometer's

    def __len__(self) -> int:
        return len(self.stamps)

    def __iter__(self) -> Iterator[Reading]:
        return (Reading(True, int(t), FRAME, tuple(row.tolist())) for t, row in zip(self.stamps, self.values))

    def since(self, stamp_ns: int) -> ImuTable:
        first = self.stamps.searchsorted(stamp_ns)
        return ImuTable(self.stamps[first:], self.values[first:])


def read_imu_table(path: Path, warnings: Warnings, other: Path | None = None) -> ImuTable:
    """In the order of the stamps. A cell that is empty or NaN stays NaN, for the odometer to leave out.

    With an `other`, one has the gyro and one the accelerometer. The samples are then at the gyro's stamps.
    """
    tables = [Table(each) for each in filter(None, (path, other))]
    found = [[_columns(table, part, other is not None) for part in _PARTS] for table in tables]
    if other is None:
        return ImuTable(*_samples(tables[0], [*found[0][0], *found[0][1]], warnings))
    if sorted((bool(gyro), bool(accel)) for gyro, accel in found) != [(False, True), (True, False)]:
        raise InputError(
            f"of {path} and {other}, one must have only the turn rate, and one only the acceleration"
        )
    halves = [_samples(table, gyro or accel, warnings) for table, (gyro, accel) in zip(tables, found)]
    (stamps, rates), (others, forces) = halves if found[0][0] else halves[::-1]
    others, forces = (each[np.isfinite(forces).all(1)] for each in (others, forces))
    gaps = np.diff(others, prepend=-np.inf, append=np.inf)[others.searchsorted(stamps)]
    covered = (gaps < LONGEST_GAP * 1e9) | np.isin(stamps, others)
    if covered.sum() < 2:
        raise InputError(f"{path} and {other} have no time in common: are they on the same clock?")
    between = [np.interp(stamps - others[0], others - others[0], axis) for axis in forces.T]
    return ImuTable(stamps[covered], np.column_stack([rates, *between])[covered])


def _columns(table: Table, part: str, optional: bool) -> list[Column]:
    """For each axis the column's number, and the factor to rad/s or m/s²."""
    stem, quantity = _PARTS[part]
    with naming(table.path):
        if not table.head:
            raise InputError("it holds no samples")
        found = vector(table, part, stem, "xyz", quantity)
        if optional and not any(found) and _FILES[part] in table.path.name.lower():
            found = vector(table, part, "^", "xyz", quantity)
        if not all(found) and (any(found) or not optional):
            raise InputError(
                f"it has no column for the {part} along {'xyz'[found.index(None)]}; "
                "it needs a header such as t,wx,wy,wz,ax,ay,az, or a second --imu with the other half"
            )
    return [*filter(None, found)]


def _samples(table: Table, columns: list[Column], warnings: Warnings) -> tuple[np.ndarray, np.ndarray]:
    path, (which, factors), width = table.path, zip(*columns), len(table.titles)
    stamps, values, short = array("q"), array("d"), 0
    for line, stamp, row in stamped(table):
        short = line * (len(row) <= max(which))
        cells = row + [""] * (width - len(row))
        try:
            if len(row) > width:
                raise ValueError
            values.extend([float(cells[n].replace(",", ".") or "nan") for n in which])
        except ValueError:
            raise InputError(f"{path}, line {line}: {' '.join(row)[:80]!r} is no sample") from None
        stamps.append(stamp)
    if short:
        warnings.add(f"{path} is cut short in line {short}")
        stamps.pop()
    order = np.argsort(stamps, kind="stable")
    times, steps = np.take(stamps, order), np.diff(np.unique(stamps))
    if not len(steps) or np.median(steps) > SLOWEST * 10**9:
        raise InputError(
            f"{path} has fewer than {1 / SLOWEST:g} samples a second; "
            "if its stamps are not seconds, name their unit in the header, such as `time [ms]`"
        )
    if np.median(steps) < 10**9 / FASTEST:
        raise InputError(
            f"{path} has over {FASTEST} samples a second: check the unit and digits of its stamps"
        )
    return times, np.frombuffer(values).reshape(-1, len(which))[order] * factors
