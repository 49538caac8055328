"""Gives a recording its IMU: the calibration, and the samples if they are in a table of their own."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from mef_ros.errors import InputError
from mef_ros.recording.frames import AHEAD_NS, Shot, Source, Warnings
from mef_ros.recording.imu_table import read_imu_table
from mef_ros.robot.readings import Reading
from mef_ros.sensors.imu_calibration import SHIFT, describes_imu, read_figures
from mef_ros.sensors.samples import OTHER_CLOCK

EARLIEST_NS = 10**9  # before the first frame


def with_imu(
    source: Source, tables: Sequence[Path], calibration: Sequence[Path] | None, warnings: Warnings
) -> Source:
    """Without any `calibration`, not even an empty list, the samples come as they are."""
    tables = [table / "data.csv" if table.is_dir() else table for table in tables]
    samples = read_imu_table(tables[0], warnings, *tables[1:]) if tables else None
    figures = {} if calibration is None else _figures(source, tables, calibration)
    source = replace(source, sensors=replace(source.sensors, imu=figures))
    if samples is None:
        return source
    shift, first = round(figures.get(SHIFT, 0) * 10**9), next(source.shots()).stamp_ns
    start, end = (int(stamp) - shift for stamp in samples.stamps[[0, -1]])
    if end < first or start > first + OTHER_CLOCK * 10**9:
        raise InputError(
            f"{tables[0]} runs from {start / 1e9:.3f} s to {end / 1e9:.3f} s, but the images begin at "
            f"{first / 1e9:.3f} s. If it is on another clock, give the difference as {SHIFT}"
        )
    return with_readings(source, samples.since(first + shift - EARLIEST_NS), shift)


def with_readings(source: Source, readings: Iterable[Reading], shift_ns: int = 0) -> Source:
    """They are in the order of their stamps. Each goes with the first frame that may need it."""

    def shots() -> Iterator[Shot]:
        coming = iter(readings)
        reading = next(coming, None)
        for shot in source.shots():
            due = []
            while reading and reading.stamp_ns - shift_ns <= shot.stamp_ns + AHEAD_NS:
                due.append(reading)
                reading = next(coming, None)
            yield replace(shot, readings=(*shot.readings, *due))

    return replace(source, shots=shots)


def _figures(source: Source, tables: Sequence[Path], calibration: Sequence[Path]) -> dict[str, Any]:
    camera, sensors = source.calibration, source.sensors
    if tables and not calibration:
        beside = (
            tables[0].with_suffix(".yaml"),
            tables[0].with_name("imu.yaml"),
            tables[0].with_name("sensor.yaml"),
        )
        calibration = [path for path in beside if path.is_file()][:1]
        if calibration == [beside[2]] and isinstance(camera, Path) and camera.name == "sensor.yaml":
            calibration = [*calibration, camera]  # EuRoC's, of whichever camera is used
    read = partial(read_figures, source=source.label, rectified=source.rectified)
    figures = read(*calibration)
    if "T_cam_imu" not in figures and isinstance(camera, Path) and describes_imu(camera, source.label):
        figures = read(camera) | figures  # a rig's file has both
    if "T_cam_imu" not in figures and (tables or sensors.in_camera(sensors.imu_frame) is None):
        by_tf = "" if tables else f"tf does not fix {sensors.imu_frame!r} to the camera, and "
        raise InputError(
            f"the IMU's mounting is unknown: {by_tf}no file gives T_cam_imu. "
            "Give --imu-calibration FILE, such as Kalibr's camchain-imucam.yaml, "
            "or make one with `mef calibrate --imu`"
        )
    return figures
