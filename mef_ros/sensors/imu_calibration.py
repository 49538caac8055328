"""Where an IMU sits and how noisy it is, and the files that say so."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from mef_ros.errors import InputError
from mef_ros.files import read_yaml
from mef_ros.filter import se3
from mef_ros.sensors.mounting import rigid

AnyPath = str | PathLike[str]
FARTHEST = 50.0  # metres from the camera


@dataclass(frozen=True, eq=False)
class Imu:
    """In Kalibr's names and units. The default noise is that of a cheap MEMS part."""

    T_cam_imu: np.ndarray  # 4×4, the IMU's frame in the optical frame
    gyroscope_noise_density: float = 5e-4  # rad/s/√Hz
    gyroscope_random_walk: float = 5e-5  # rad/s²/√Hz
    accelerometer_noise_density: float = 5e-3  # m/s²/√Hz
    accelerometer_random_walk: float = 3e-3  # m/s³/√Hz
    timeshift_cam_imu: float = 0.0  # the IMU's stamp of a moment is the image's plus this

    def __post_init__(self) -> None:
        object.__setattr__(self, "T_cam_imu", rigid(self.T_cam_imu, "T_cam_imu"))
        if (distance := np.linalg.norm(self.T_cam_imu[:3, 3])) > FARTHEST:
            raise InputError(f"T_cam_imu puts the IMU {distance:.0f} m from the camera: is it in metres?")
        for name in FIGURES:
            value, (low, high) = getattr(self, name), (-1e10, 1e10) if name == SHIFT else (0, 10)
            number = isinstance(value, int | float | np.floating) and not isinstance(value, bool)
            if not (number and low <= value <= high):
                raise InputError(f"{name} must be a number between {low:g} and {high:g}, not {value!r}")

    @classmethod
    def from_file(cls, path: AnyPath, *more: AnyPath, T_cam_imu: np.ndarray | None = None) -> Imu:
        """From Kalibr's files, one or two, or EuRoC's sensor.yaml. `T_cam_imu` serves if they give none."""
        paths = [Path(each) for each in (path, *more)]
        found = read_figures(*paths)
        if found.setdefault("T_cam_imu", T_cam_imu) is None:
            names = " and ".join(map(str, paths))
            raise InputError(f"no T_cam_imu in {names}: add Kalibr's camchain-imucam file, or that key")
        return cls(**found)


FIGURES = [field.name for field in dataclasses.fields(Imu)][1:]
SHIFT = "timeshift_cam_imu"


def read_figures(*paths: Path) -> dict[str, Any]:
    """The fields of `Imu` that these files give, checked."""
    found: dict[str, Any] = {}
    in_body: dict[bool, np.ndarray] = {}  # EuRoC's, by whether it is the camera
    for path in paths:
        entries = _entries(path)
        given = {name: entries[name] for name in FIGURES if name in entries}
        if "T_cam_imu" in entries:
            given["T_cam_imu"] = _matrix(entries, "T_cam_imu", path)
        elif "T_imu_cam" in entries:
            given["T_cam_imu"] = se3.inverse(_matrix(entries, "T_imu_cam", path))
        elif "T_BS" in entries:
            is_camera = "intrinsics" in entries or entries.get("sensor_type") == "camera"
            in_body[is_camera] = _matrix(entries, "T_BS", path)
        elif not given:
            raise InputError(f"{path} is no IMU calibration: it has neither T_cam_imu nor a noise density")
        if twice := [
            name for name in given if name in found and not np.array_equal(given[name], found[name])
        ]:
            raise InputError(f"{path} gives another {twice[0]} than {paths[0]}")
        found |= given
    if set(in_body) == {False} and "T_cam_imu" not in found:
        beside = paths[0].absolute().parent.parent / "cam0" / "sensor.yaml"
        if beside.is_file():
            in_body[True] = _matrix(_entries(beside), "T_BS", beside)
    if True in in_body:
        found.setdefault("T_cam_imu", se3.inverse(in_body[True]) @ in_body.get(False, np.eye(4)))
    try:
        Imu(**{"T_cam_imu": np.eye(4), **found})
    except InputError as error:
        raise InputError(f"{' and '.join(map(str, paths))}: {error}") from None
    return found


def _entries(path: Path) -> dict[str, Any]:
    """Those at the top, and those of the first camera and IMU."""
    content = read_yaml(path)
    if not isinstance(content, dict):
        raise InputError(f"{path} is no IMU calibration: it holds no keys")
    inner = [content[name] for name in ("cam0", "imu0") if isinstance(content.get(name), dict)]
    return {key: value for part in (content, *inner) for key, value in part.items()}


def _matrix(entries: dict[str, Any], key: str, path: Path) -> np.ndarray:
    value = entries.get(key)
    value = value.get("data") if isinstance(value, dict) else value
    if isinstance(value, list) and len(value) in (12, 16):
        value = [value[start : start + 4] for start in range(0, len(value), 4)]
    if isinstance(value, list) and len(value) == 3:
        value = [*value, [0, 0, 0, 1]]
    return rigid(value, f"{path}: {key}")


def write_figures(figures: dict[str, Any], path: Path) -> None:
    path.write_text(yaml.safe_dump({name: np.asarray(value).tolist() for name, value in figures.items()}))
