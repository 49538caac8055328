"""The formats of calibration files. What bears on the geometry is used or refused, never dropped."""

from __future__ import annotations

import re
from collections.abc import Sequence
from itertools import zip_longest
from os import PathLike
from pathlib import Path
from typing import NamedTuple

from mef_ros.errors import InputError, naming
from mef_ros.files import MAX_YAML_BYTES, parse_yaml, read_text
from mef_ros.vision.dialects import other_dialect
from mef_ros.vision.fields import Fields, fields_of, first_of, numbers_of, plain
from mef_ros.vision.lenses import UNIFIED, lens
from mef_ros.vision.rigs import one_camera, with_lens_file

Size = tuple[int, int]

_MODEL_NAMES = {
    **dict.fromkeys(("pinhole", "radial-tangential", "radial_tangential"), "plumb_bob"),
    **dict.fromkeys(("equi", "kannala_brandt", "kannalabrandt8"), "equidistant"),
}
_TERMS = "k1", "k2", "p1", "p2", "k3", "k4", "k5", "k6", "s1", "s2", "s3", "s4"  # in OpenCV's order
_FISHEYE_TERMS = "k1", "k2", "k3", "k4"
_PROJECTIONS = {  # Kalibr's names for ours, and how many numbers come before fx
    "pinhole": (None, 0),
    "ds": ("double_sphere", 2),
    "eucm": ("extended_unified", 2),
    "omni": ("omnidirectional", 1),
}
_OTHER_LENSES = "xi", "cameraxi", "mirrorparameters"  # in a file whose kind we do not know
_ORB_SLAM_MODELS = {
    **dict.fromkeys(("pinhole", "perspective", "rectified"), False),
    **dict.fromkeys(("kannalabrandt8", "fisheye"), True),
}


class Intrinsics(NamedTuple):
    """The arguments of a `Camera`, which checks them."""

    width: int
    height: int
    fx: float
    fy: float
    cx: float
    cy: float
    distortion: tuple[float, ...]
    model: str


def read_intrinsics(
    path: str | PathLike[str], *, size: Size | None = None, source: str = "", rectified: bool = False
) -> Intrinsics:
    """For `read_calibration`, which explains the arguments."""
    text = read_text(path, MAX_YAML_BYTES)
    is_kitti = re.search(r"(?m)^\s*(P[0-3]|P_rect_0[0-3]):[ \t]*[-+\d]", text)
    with naming(path):
        document = _kitti_fields(text) if is_kitti else other_dialect(text)
    document = parse_yaml(text, path) if document is None else document
    with naming(path):
        fields = fields_of(document)
        if is_kitti:
            return _kitti(fields, size, source)
        fields = with_lens_file(one_camera(fields, Path(path), source, rectified))
        if unknown := [name for name in _OTHER_LENSES if name in fields]:
            raise InputError(
                f"{unknown[0]} belongs to a lens model that is not supported; calibrate as pinhole"
            )
        if rectified and (projection := first_of(fields, "projection_matrix", "p")):
            return _camera(_size(fields, size), _intrinsics(fields, projection, 4))
        if "intrinsics" in fields:
            camera = _kalibr(fields, size)
        elif first_of(fields, "Camera.fx", "Camera1.fx", "Camera.cols"):
            camera = _orb_slam(fields, size)
        else:
            camera = _ros_or_opencv(fields, size)
        if rectified and (camera.model in ("equidistant", *UNIFIED) or any(camera.distortion)):
            raise InputError("the images are rectified, but there is no projection_matrix to say how")
        return camera


def _ros_or_opencv(fields: Fields, size: Size | None) -> Intrinsics:
    matrix = first_of(fields, "camera_matrix", "k", "mtx")
    if matrix is None:
        raise InputError(
            "no camera_matrix, intrinsics or P0: "
            "not a file of ROS, OpenCV, Kalibr, Basalt, VINS, ORB-SLAM, EuRoC or KITTI"
        )
    name = first_of(fields, "distortion_coefficients", "dist_coeffs", "dist_coeff", "dist", "d")
    if name is None and (unread := [key for key in fields if "dist" in key and key != "distortionmodel"]):
        raise InputError(f"cannot tell what {unread[0]} is; the distortion goes in distortion_coefficients")
    fisheye = str(fields.get("fisheyemodel")).lower() in ("1", "true")
    model = "equidistant" if fisheye else fields.get("distortionmodel") or _lens_model(fields)
    distortion = _distortion(fields, name, model)
    if model is None and len(distortion) == 4 and any(distortion):
        raise InputError("4 coefficients fit two lenses: add `distortion_model: plumb_bob` or `equidistant`")
    return _camera(_size(fields, size), _intrinsics(fields, matrix, 3), distortion, model)


def _kalibr(fields: Fields, size: Size | None) -> Intrinsics:
    """One camera of a Kalibr chain, or EuRoC's sensor.yaml, which differs in one name."""
    projection = str(fields.get("cameramodel", "pinhole")).lower()
    if projection not in _PROJECTIONS:
        raise InputError(
            f"camera_model {projection[:40]!r} is not supported; known are {', '.join(_PROJECTIONS)}"
        )
    (wide, count), model = _PROJECTIONS[projection], fields.get("distortionmodel")
    name = first_of(fields, "distortion_coeffs", "distortion_coefficients")
    distortion = _distortion(fields, name, model)
    *own, fx, fy, cx, cy = numbers_of(fields, "intrinsics", 4 + count)
    if name is None and not any(distortion) and model not in (None, "none"):
        raise InputError(f"distortion_model is {model}, but distortion_coeffs is missing")
    if wide is None:
        return _camera(_size(fields, size), [fx, fy, cx, cy], distortion, model)
    if any(distortion) and (projection != "omni" or model != "radtan" or any(distortion[4:])):
        raise InputError(f"camera_model {projection} is not supported together with the distortion {model}")
    rest = [*distortion, 0, 0, 0, 0][:4] * (projection == "omni")
    return Intrinsics(*_size(fields, size), fx, fy, cx, cy, (*own, *rest), wide)


def _orb_slam(fields: Fields, size: Size | None) -> Intrinsics:
    prefix = "Camera1" if "camera1fx" in fields else "Camera"
    model = str(fields.get("cameratype") or fields.get("cameramodel") or "pinhole")
    if (fisheye := _ORB_SLAM_MODELS.get(model.lower())) is None:
        raise InputError(f"the camera model {model[:40]!r} is not supported; calibrate as pinhole or fisheye")
    distortion = _single_terms(fields, f"{prefix}.", fisheye)
    if unread := [key for key in fields if "dist" in key and key.startswith("camera")]:
        raise InputError(f"cannot tell what {unread[0]} is; the distortion goes in {prefix}.k1 and so on")
    intrinsics = [numbers_of(fields, f"{prefix}.{term}", 1)[0] for term in ("fx", "fy", "cx", "cy")]
    return _camera(_size(fields, size), intrinsics, distortion, "equidistant" if fisheye else None)


def _lens_model(fields: Fields) -> str | None:
    """From a key that names the whole camera's model."""
    name = first_of(fields, "camera_model", "model", "model_type")
    model = str(fields[plain(name)]).lower() if name else "pinhole"
    if re.search("omni|^mei$|equirect|sphere|scaramuzza|ucm", model):
        raise InputError(f"{name} {model[:40]!r} is not supported; calibrate as pinhole or fisheye")
    return "equidistant" if re.search("fisheye|equi|kannala", model) else None


def _distortion(fields: Fields, name: str | None, model: object) -> list[float]:
    """The list of that name, or else k1, k2 and so on."""
    single = _single_terms(fields, "", bool(re.search("(?i)fisheye|equi|kannala", str(model))))
    listed = numbers_of(fields, name) if name else []
    if not any(single):
        return listed
    if name and any(a != b for a, b in zip_longest(listed, single, fillvalue=0)):
        raise InputError(f"{name} and the single coefficients such as k1 differ; keep one of them")
    return single


def _single_terms(fields: Fields, prefix: str, fisheye: bool) -> list[float]:
    found = {term: numbers_of(fields, prefix + term) for term in _TERMS if first_of(fields, prefix + term)}
    given = {term: numbers[0] for term, numbers in found.items() if len(numbers) == 1}
    if odd := [
        term for term, numbers in found.items() if len(numbers) not in (1, 9, 12)
    ]:  # a pair's K1 or P1
        raise InputError(f"{prefix}{odd[0]} must be one number")
    terms = _FISHEYE_TERMS if fisheye else _TERMS
    if foreign := [term for term in given if given[term] and term not in terms]:
        raise InputError(f"a fisheye lens has no {prefix}{foreign[0]}")
    return [given.get(term, 0.0) for term in terms]


def _kitti_fields(text: str) -> Fields:
    lines = (line.partition("#")[0].partition(":") for line in text.splitlines())
    return {name: values.split() for name, _, values in lines}


def _kitti(fields: Fields, size: Size | None, source: str) -> Intrinsics:
    match = re.search(r"image_0?([0-3])\b", source)
    n = match[1] if match else "0"
    if first_of(fields, f"P{n}"):  # odometry and stereo
        return _camera(_size(fields, size), _intrinsics(fields, f"P{n}", 4))
    raw = first_of(fields, f"S_0{n}")
    if size and raw and size == _whole(numbers_of(fields, raw, 2)):  # unrectified
        return _camera(size, _intrinsics(fields, f"K_0{n}", 3), numbers_of(fields, f"D_0{n}"))
    return _camera(_whole(numbers_of(fields, f"S_rect_0{n}", 2)), _intrinsics(fields, f"P_rect_0{n}", 4))


def _camera(
    size: Size, intrinsics: list[float], distortion: Sequence[float] = (), model: object = ""
) -> Intrinsics:
    name = str(model or "").strip().lower()
    if any(distortion) and name not in UNIFIED and len(distortion) not in (4, 5, 8, 12, 14):
        raise InputError(f"no lens model has {len(distortion)} distortion coefficients")
    fx, fy, cx, cy = intrinsics
    return Intrinsics(*size, fx, fy, cx, cy, *lens(_MODEL_NAMES.get(name, name), list(distortion)))


def _intrinsics(fields: Fields, name: str, columns: int) -> list[float]:
    m = numbers_of(fields, name, 3 * columns)
    if any(m[2 * columns : 2 * columns + 2]):
        raise InputError(f"the last row of {name} must begin with 0, 0; is the matrix transposed?")
    if abs(m[1] * m[columns + 2]) > abs(m[columns + 1]):  # over a pixel at the image's edge
        raise InputError(f"{name} has a skew of {m[1]:g}, which is not supported; calibrate without one")
    return [m[0], m[columns + 1], m[2], m[columns + 2]]


def _whole(pair: list[float]) -> Size:
    if not all(value.is_integer() for value in pair):
        raise InputError(f"a size must be whole numbers, not {pair[0]:g}x{pair[1]:g}")
    return int(pair[0]), int(pair[1])


def _size(fields: Fields, fallback: Size | None) -> Size:
    for prefix in ("image_", "", "Camera."):
        if first_of(fields, f"{prefix}width", f"{prefix}height"):
            return _whole(numbers_of(fields, f"{prefix}width", 1) + numbers_of(fields, f"{prefix}height", 1))
    if first_of(fields, "Camera.cols", "Camera.rows"):
        return _whole(numbers_of(fields, "Camera.cols", 1) + numbers_of(fields, "Camera.rows", 1))
    if name := first_of(fields, "resolution", "image_size", "camera_resolution"):
        return _whole(numbers_of(fields, name, 2))
    if fallback is None:
        raise InputError("the image size is missing: add lines for image_width and image_height")
    return fallback
