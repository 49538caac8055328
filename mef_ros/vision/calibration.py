"""Cameras from and to calibration files."""

from __future__ import annotations

from os import PathLike
from pathlib import Path

import yaml

from mef_ros.errors import naming
from mef_ros.vision.calibration_formats import Size, read_intrinsics
from mef_ros.vision.camera import Camera
from mef_ros.vision.fields import Fields
from mef_ros.vision.lenses import MODELS


def read_calibration(
    path: str | PathLike[str], *, size: Size | None = None, source: str = "", rectified: bool = False
) -> Camera:
    """The camera that a file describes, whatever its format.

    `size` is the images' (width, height), for the formats that leave it out. `source` is their topic
    or folder name, which picks one of a file's several cameras; failing that, the first is taken.
    `rectified` says that the images are undistorted already, so that the projection matrix holds.
    """
    intrinsics = read_intrinsics(path, size=size, source=source, rectified=rectified)
    with naming(path):
        return Camera(*intrinsics)


def write_calibration(camera: Camera, path: str | PathLike[str]) -> None:
    """Write a ROS calibration file."""

    def matrix(rows: int, data: list[float]) -> Fields:
        return {"rows": rows, "cols": len(data) // rows, "data": [float(value) for value in data]}

    fx, fy, cx, cy = camera.fx, camera.fy, camera.cx, camera.cy
    zeros = [0.0] * (5 if camera.model == "plumb_bob" else MODELS[camera.model][0])
    given = camera.distortion if any(camera.distortion) else ()
    document = {
        "image_width": int(camera.width),
        "image_height": int(camera.height),
        "camera_name": "camera",
        "camera_matrix": matrix(3, [fx, 0, cx, 0, fy, cy, 0, 0, 1]),
        "distortion_model": camera.model,
        "distortion_coefficients": matrix(1, [*given, *zeros[len(given) :]]),
        "rectification_matrix": matrix(3, [1, 0, 0, 0, 1, 0, 0, 0, 1]),
        "projection_matrix": matrix(3, [fx, 0, cx, 0, 0, fy, cy, 0, 0, 0, 1, 0]),
    }
    text = yaml.safe_dump(document, sort_keys=False, default_flow_style=None, width=1000)
    Path(path).write_text(text, encoding="utf-8")
