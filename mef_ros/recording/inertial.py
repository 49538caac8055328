"""Gives a recording its IMU: the calibration, and the samples if they are in a table of their own."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from mef_ros.errors import InputError
from mef_ros.recording.frames import AHEAD_NS, Shot, Source, Warnings
from mef_ros.recording.imu_table import read_imu_table
from mef_ros.robot.readings import Reading
from mef_ros.sensors.imu_calibration import SHIFT, read_figures
from mef_ros.sensors.samples import OTHER_CLOCK

EARLIEST_NS = 10**9  # before the first frame


def with_imu(source: Source, table: Path | None, calibration: Sequence[Path], warnings: Warnings) -> Source:
    if table and table.is_dir():
        table = table / "data.csv"
    readings = read_imu_table(table, warnings) if table else []
    if table and not calibration:
        beside = table.with_suffix(".yaml"), table.with_name("imu.yaml"), table.with_name("sensor.yaml")
        calibration = [path for path in beside if path.is_file()][:1]
        camera = source.calibration
        if calibration == [beside[2]] and isinstance(camera, Path) and camera.name == "sensor.yaml":
            calibration = [*calibration, camera]  # EuRoC's, of whichever camera is used
    figures, sensors = read_figures(*calibration), source.sensors
    if "T_cam_imu" not in figures and (table or sensors.in_camera(sensors.imu_frame) is None):
        by_tf = "" if table else f"tf does not fix {sensors.imu_frame!r} to the camera, and "
        raise InputError(
            f"the IMU's mounting is unknown: {by_tf}no file gives T_cam_imu. "
            "Give --imu-calibration FILE, such as Kalibr's camchain-imucam.yaml"
        )
    source = replace(source, sensors=replace(sensors, imu=figures))
    if table is None:
        return source
    shift, first = round(figures.get(SHIFT, 0) * 10**9), next(source.shots()).stamp_ns
    stamps = sorted(reading.stamp_ns - shift for reading in readings)
    if stamps[-1] < first or stamps[0] > first + OTHER_CLOCK * 10**9:
        raise InputError(
            f"{table} runs from {stamps[0] / 1e9:.3f} s to {stamps[-1] / 1e9:.3f} s, but the images begin at "
            f"{first / 1e9:.3f} s. If it is on another clock, give the difference as {SHIFT}"
        )
    return with_readings(source, [r for r in readings if r.stamp_ns - shift >= first - EARLIEST_NS], shift)


def with_readings(source: Source, readings: list[Reading], shift_ns: int = 0) -> Source:
    """Each goes with the first frame that may need it."""
    readings = sorted(readings, key=lambda reading: reading.stamp_ns)

    def shots() -> Iterator[Shot]:
        end = 0
        for shot in source.shots():
            start = end
            while end < len(readings) and readings[end].stamp_ns - shift_ns <= shot.stamp_ns + AHEAD_NS:
                end += 1
            yield replace(shot, readings=(*shot.readings, *readings[start:end]))

    return replace(source, shots=shots)
