"""Where an IMU sits and how noisy it is, and the files that say so."""

from __future__ import annotations

import dataclasses
import difflib
import logging
import re
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from mef_ros.errors import InputError, naming
from mef_ros.files import read_yaml
from mef_ros.filter import se3
from mef_ros.sensors.mounting import rigid
from mef_ros.vision.fields import Fields, fields_of, numbers_of, plain
from mef_ros.vision.rigs import one_camera, pose_of

AnyPath = str | PathLike[str]
FARTHEST = 50.0  # metres from the camera
_INTRINSICS = {  # with their values for an ideal IMU
    **dict.fromkeys(("gyroscopes.M", "gyroscopes.C_gyro_i", "accelerometers.M"), np.eye(3).ravel()),
    **dict.fromkeys(("Tw", "Ta", "R_IMUtoGYRO", "R_IMUtoACC"), np.eye(3).ravel()),
    **dict.fromkeys(("gyroscopes.A", "Tg", "calib_gyro_bias"), np.zeros(9)),
    "calib_accel_bias": np.zeros(6),
}
_FURTHER = {"T_i_b": np.eye(4).ravel(), "time_offset": np.zeros(1)}  # Kalibr's, from its first IMU to this

log = logging.getLogger("mef_ros")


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
        """From a rig's file or two, for its first camera. `T_cam_imu` serves if they give none."""
        paths = [Path(each) for each in (path, *more)]
        found = read_figures(*paths)
        if found.setdefault("T_cam_imu", T_cam_imu) is None:
            names = " and ".join(map(str, paths))
            raise InputError(f"no T_cam_imu in {names}: add Kalibr's camchain-imucam file, or that key")
        return cls(**found)


FIGURES = [field.name for field in dataclasses.fields(Imu)][1:]
SHIFT = "timeshift_cam_imu"


def read_figures(*paths: Path, source: str = "", rectified: bool = False) -> dict[str, Any]:
    """The fields of `Imu` that these files give, checked. The rest is as for `read_calibration`."""
    found: dict[str, Any] = {}
    in_body: dict[bool, np.ndarray] = {}  # EuRoC's, by whether it is the camera
    for path in paths:
        fields = _fields(path, source, rectified)
        with naming(path):
            given = _figures(fields)
            if "tbs" in fields and "T_cam_imu" not in given:
                is_camera = "intrinsics" in fields or fields.get("sensortype") == "camera"
                in_body[is_camera] = _pose(fields, "T_BS")
            elif not given:
                raise InputError("it is no IMU calibration: it has neither T_cam_imu nor a noise density")
            for what, ideals in ("scale and misalignment", _INTRINSICS), ("offset from another", _FURTHER):
                if name := _unapplied(fields, ideals):
                    advice = "is not applied; correct its samples beforehand"
                    log.warning("%s: the IMU's %s (%s) %s", path, what, name, advice)
        if twice := [
            name for name in given if name in found and not np.array_equal(given[name], found[name])
        ]:
            raise InputError(f"{path} gives another {twice[0]} than {paths[0]}")
        found |= given
    if set(in_body) == {False} and "T_cam_imu" not in found:
        camera = next(iter(re.findall(r"\bcam\d\b", source)), "cam0")
        if (beside := paths[0].absolute().parent.parent / camera / "sensor.yaml").is_file():
            fields = _fields(beside, source, rectified)
            with naming(beside):
                in_body[True] = _pose(fields, "T_BS")
    if True in in_body:
        found.setdefault("T_cam_imu", se3.inverse(in_body[True]) @ in_body.get(False, np.eye(4)))
    with naming(" and ".join(map(str, paths))):
        Imu(**{"T_cam_imu": np.eye(4), **found})
    return found


def describes_imu(path: Path, source: str) -> bool:
    """Whether a camera's file also says where its IMU is, or how late or noisy."""
    try:
        return bool(_fields(path, source, False).keys() & {"tcamimu", "timucam", *map(plain, FIGURES)})
    except InputError:
        return False


def _fields(path: Path, source: str, rectified: bool) -> Fields:
    content = read_yaml(path)
    if not isinstance(content, dict):
        raise InputError(f"{path} is no IMU calibration: it holds no keys")
    with naming(path):
        return one_camera(fields_of(content), path, source, rectified)


def _figures(fields: Fields) -> dict[str, Any]:
    """A key that resembles one which is missing is a slip."""
    given: dict[str, Any] = {
        name: numbers_of(fields, name, 1)[0] for name in FIGURES if plain(name) in fields
    }
    if "tcamimu" in fields:
        given["T_cam_imu"] = _pose(fields, "T_cam_imu")
    elif "timucam" in fields:
        given["T_cam_imu"] = se3.inverse(_pose(fields, "T_imu_cam"))
    missing = {plain(name): name for name in ("T_cam_imu", *FIGURES) if name not in given}
    for key in fields.keys() - map(plain, FIGURES):
        if not key.startswith("mag") and (near := difflib.get_close_matches(key, missing, 1, 0.75)):
            raise InputError(
                f"a key that reads like {key[:40]!r} is unknown; did you mean {missing[near[0]]}?"
            )
    return given


def _pose(fields: Fields, name: str) -> np.ndarray:
    return rigid(pose_of(fields, name), name)


def _unapplied(fields: Fields, ideals: dict[str, np.ndarray]) -> str | None:
    """The first entry that is not as it would be for an ideal IMU. Biases are estimated anyway."""
    for group in "gyroscopes", "accelerometers":
        if isinstance(fields.get(group), dict):
            fields = fields | {group + name: value for name, value in fields_of(fields[group]).items()}
    for name, ideal in ideals.items():
        if plain(name) in fields:
            values = numbers_of(fields, name)[3 * name.startswith("calib") :]
            if len(values) != len(ideal) or not np.allclose(values, ideal, atol=1e-6):
                return name
    return None


def write_figures(figures: dict[str, Any], path: Path) -> None:
    document = {name: np.asarray(value).tolist() for name, value in figures.items()}
    path.write_text(yaml.safe_dump(document, default_flow_style=None))
