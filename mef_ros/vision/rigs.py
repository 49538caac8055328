"""From any rig's file, all that it says of one camera and its IMU, under Kalibr's names.

Lens, mounting, noise and time shift come through here together, so that they are of the same camera.
"""

from __future__ import annotations

import logging
import re
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from mef_ros.errors import InputError, naming
from mef_ros.files import read_yaml
from mef_ros.filter import se3
from mef_ros.vision.fields import Fields, fields_of, first_of, numbers_of, plain

NOISES = (
    "gyroscope_noise_density",
    "gyroscope_random_walk",
    "accelerometer_noise_density",
    "accelerometer_random_walk",
)
VINS_RATE = 200  # Hz. Its noise is that of one sample, and its files do not say how many there are
_RIGHT = re.compile(r"(?i)(?<![a-z])right|(^|/)(cam1|image_0?[13]|infra2|fisheye2)($|/)")
# For each lens: Kalibr's camera_model, its intrinsics, its distortion_model and its coefficients.
_BASALT = {
    "pinhole": ("pinhole", "fx fy cx cy", "none", ""),
    "pinhole-radtan8": ("pinhole", "fx fy cx cy", "radtan", "k1 k2 p1 p2 k3 k4 k5 k6"),
    "kb4": ("pinhole", "fx fy cx cy", "equidistant", "k1 k2 k3 k4"),
    "ds": ("ds", "xi alpha fx fy cx cy", "none", ""),
    "eucm": ("eucm", "alpha beta fx fy cx cy", "none", ""),
    "ucm": ("eucm", "alpha one fx fy cx cy", "none", ""),
}
_VINS = {
    "pinhole": ("pinhole", "fx fy cx cy", "radtan", "k1 k2 p1 p2"),
    "pinhole_full": ("pinhole", "fx fy cx cy", "radtan", "k1 k2 p1 p2 k3 k4 k5 k6"),
    "kannala_brandt": ("pinhole", "mu mv u0 v0", "equidistant", "k2 k3 k4 k5"),
    "mei": ("omni", "xi gamma1 gamma2 u0 v0", "radtan", "k1 k2 p1 p2"),
}

log = logging.getLogger("mef_ros")


def one_camera(fields: Fields, path: Path, source: str, rectified: bool) -> Fields:
    """`source` is the images' topic or folder, which picks it. Other files stay as they are."""
    source = source.strip("/").removesuffix("/compressed")
    for group in "camera", "stereorectifier":  # stella_vslam nests what ORB-SLAM joins with dots
        if isinstance(fields.get(group), dict):
            fields = fields | {group + name: value for name, value in fields_of(fields[group]).items()}
    for name in "relativeconfigimu", "relativeconfigimucam":  # OpenVINS keeps Kalibr's files beside its own
        if name in fields:
            fields = fields_of(read_yaml(path.parent / str(fields[name]))) | fields
    if isinstance(fields.get("value0"), dict):
        return _basalt(fields_of(fields["value0"]), path, source)
    if any(re.fullmatch(r"cam\d+|imu0", name) and isinstance(fields[name], dict) for name in fields):
        return _kalibr(fields, path, source)
    if first_of(fields, "projection_parameters", "cam0_calib", "extrinsicRotation", "body_T_cam0"):
        return _vins(fields, path, source)
    if first_of(fields, "Camera.fx", "Camera1.fx", "IMU.T_b_c1", "Tbc"):
        return _orb_slam(fields, bool(_RIGHT.search(source)), rectified)
    return fields


def pose_of(fields: Fields, name: str) -> np.ndarray:
    """A 4×4, which may lack its last row."""
    if len(numbers := numbers_of(fields, name)) not in (12, 16):
        raise InputError(f"{name} must be a 4×4 matrix, not {len(numbers)} numbers")
    if not np.isfinite(numbers).all():
        raise InputError(f"{name} must hold finite numbers")
    return np.reshape([*numbers, 0, 0, 0, 1][:16], (4, 4))


def _chosen(topics: Mapping[int, object], path: Path, source: str) -> int:
    """The number of the camera whose topic this is, or of which alone it has the name or a part."""
    names = {n: {f"cam{n}", *str(topic or "").split("/")} for n, topic in topics.items()}
    parts = {part for part in source.split("/") if not re.fullmatch(r"(image(_\D+)?|camera)?", part)}
    parts -= set.intersection(*names.values())
    by_topic = [n for n, topic in topics.items() if str(topic).strip("/") == source]
    by_name = [n for n in topics if names[n] & parts]
    by_side = [1] * (sorted(topics) == [0, 1] and not any(topics.values()) and bool(_RIGHT.search(source)))
    found = by_topic or by_name * (len(by_name) == 1) or by_side
    if source and len(topics) > 1 and not found:
        log.warning("%s has several cameras, and none is named like %s: taking the first", path, source)
    return (found or [min(topics)])[0]


def _kalibr(fields: Fields, path: Path, source: str) -> Fields:
    cameras = {int(name[3:]): fields_of(fields[name]) for name in fields if re.fullmatch(r"cam\d{1,3}", name)}
    imu = fields_of(fields.get("imu0", {}))
    if "imu1" in fields:
        log.warning("%s has several IMUs: taking imu0", path)
    if not cameras:
        return fields | imu
    number = _chosen({n: camera.get("rostopic") for n, camera in cameras.items()}, path, source)
    camera, T = cameras[number], np.eye(4)
    # A later camera may be given only by its place in the one before.
    while not first_of(cameras[number], "T_cam_imu", "T_imu_cam") and number - 1 in cameras:
        if not first_of(cameras[number], "T_cn_cnm1"):
            break
        T, number = T @ pose_of(cameras[number], "T_cn_cnm1"), number - 1
    if cameras[number] is not camera and first_of(cameras[number], "T_cam_imu"):
        camera = camera | {"tcamimu": (T @ pose_of(cameras[number], "T_cam_imu")).tolist()}
    return fields | {name: value for name, value in imu.items() if name != "model"} | camera


def _basalt(fields: Fields, path: Path, source: str) -> Fields:
    lenses = fields.get("intrinsics")
    if not (isinstance(lenses, list) and lenses):
        raise InputError("value0 has no list of intrinsics, as Basalt's files do")
    number = _chosen(dict.fromkeys(range(len(lenses))), path, source)
    own = {n: v[number] for n, v in fields.items() if isinstance(v, list) and len(v) == len(lenses)}
    lens = fields_of(lenses[number])
    found = _lens(_BASALT, lens.get("cameratype"), fields_of(lens.get("intrinsics")) | {"one": 1})
    found |= {name: value for name, value in fields.items() if name.startswith("calib")}
    found["resolution"] = own.get("resolution")
    if "timucam" in own:
        pose = np.array(_each(fields_of(own["timucam"]), "px py pz qx qy qz qw"))
        if not abs(np.linalg.norm(pose[3:]) - 1) < 0.01:
            raise InputError("the quaternion of T_imu_cam is not of unit length")
        found["T_imu_cam"] = se3.from_quaternion(pose[3:], pose[:3]).tolist()
    found |= _noises(fields, ["gyro_noise_std", "gyro_bias_std", "accel_noise_std", "accel_bias_std"])
    if first_of(fields, "cam_time_offset_ns"):
        found["timeshift_cam_imu"] = numbers_of(fields, "cam_time_offset_ns", 1)[0] / 1e9
    return fields_of(found)


def _vins(fields: Fields, path: Path, source: str) -> Fields:
    count = 1 + (bool(first_of(fields, "cam1_calib")) and fields.get("numofcam") != 1)
    number = _chosen({n: fields.get(f"image{n}topic") for n in range(count)}, path, source)
    found = _noises(fields, ["gyr_n", "gyr_w", "acc_n", "acc_w"], VINS_RATE**-0.5)
    found |= {"timeshift_cam_imu": fields.get("td")}
    if fields.get("estimateextrinsic") != 2:  # which says that the mounting is not known
        if first_of(fields, f"body_T_cam{number}"):
            found["T_imu_cam"] = pose_of(fields, f"body_T_cam{number}").tolist()
        elif first_of(fields, "extrinsicRotation"):
            R = np.reshape(numbers_of(fields, "extrinsicRotation", 9), (3, 3))
            place = np.array(numbers_of(fields, "extrinsicTranslation", 3))
            found["T_imu_cam"] = se3.compose(R, place).tolist()
    if name := fields.get(f"cam{number}calib"):
        found["lens_file"] = str(path.parent / str(name))
    return fields_of(found) | (_vins_lens(fields) if first_of(fields, "projection_parameters") else {})


def with_lens_file(fields: Fields) -> Fields:
    """VINS-Fusion keeps each lens in a file of its own, which only those need who want the lens."""
    if "lensfile" not in fields:
        return fields
    document = read_yaml(fields["lensfile"])
    with naming(fields["lensfile"]):
        return fields | _vins_lens(fields_of(document))


def _vins_lens(fields: Fields) -> Fields:
    groups = "mirrorparameters", "distortionparameters", "projectionparameters"
    terms = {name: value for group in groups for name, value in fields_of(fields.get(group, {})).items()}
    size = {name: fields[name] for name in ("imagewidth", "imageheight") if name in fields}
    return fields_of(_lens(_VINS, fields.get("modeltype", "mei"), terms)) | size


def _orb_slam(fields: Fields, right: bool, rectified: bool) -> Fields:
    """Its stereo files, and stella_vslam's, have the rectified camera as Camera, and the raw ones apart."""
    side = "right" if right else "left"
    found = _noises(fields, ["IMU.NoiseGyro", "IMU.GyroWalk", "IMU.NoiseAcc", "IMU.AccWalk"])
    names = (f"{side.upper()}.{{}}", f"StereoRectifier.{{}}_{side}")
    raw = next((name for name in names if first_of(fields, name.format("K"))), None)
    if raw and not rectified:
        K = numbers_of(fields, raw.format("K"), 9)
        fisheye = str(fields.get("stereorectifiermodel")).lower() == "fisheye"
        found |= {"intrinsics": [K[0], K[4], K[2], K[5]], "camera_model": "pinhole"}
        found["distortion_model"] = "equidistant" if fisheye else "radtan"
        found["distortion_coeffs"] = numbers_of(fields, raw.format("D"))
        found |= {f"image_{key}": fields.get(side + key) for key in ("width", "height")}
    elif right and "camera2fx" in fields:
        fields = fields | {
            f"camera1{name[7:]}": fields[name] for name in fields if name.startswith("camera2")
        }
    body, between = first_of(fields, "IMU.T_b_c1", "Tbc"), first_of(fields, "Stereo.T_c1_c2", "Tlr")
    if body and right and between:
        found["T_imu_cam"] = (pose_of(fields, body) @ pose_of(fields, between)).tolist()
    elif body and (not right or _baseline(fields) or not (raw or "camera2fx" in fields)):
        # From the raw left camera by way of the rectified pair, whose right one lies along x.
        T = _rectification(fields, "left").T @ se3.compose(
            np.eye(3), np.eye(3)[0] * right * _baseline(fields)
        )
        T = T if rectified else T @ _rectification(fields, side)
        found["T_imu_cam"] = (pose_of(fields, body) @ T).tolist()
    return fields | fields_of(found)


def _rectification(fields: Fields, side: str) -> np.ndarray:
    name = first_of(fields, f"{side.upper()}.R", f"StereoRectifier.R_{side}")
    R = np.reshape(numbers_of(fields, name, 9), (3, 3)) if name else np.eye(3)
    return se3.compose(R, np.zeros(3))


def _baseline(fields: Fields) -> float:
    """Of a rectified pair, in metres. That of a depth camera is made up."""
    if first_of(fields, "DepthMapFactor", "RGBD.DepthMapFactor"):
        return 0.0
    if first_of(fields, "Stereo.b"):
        return numbers_of(fields, "Stereo.b", 1)[0]
    if "camerabf" in fields and "camera2fx" not in fields:
        times_fx, fx = _each(fields, "Camera.bf Camera.fx")
        return times_fx / fx if fx else 0.0
    return 0.0


def _lens(known: Mapping[str, tuple[str, ...]], kind: object, terms: Fields) -> Fields:
    if str(kind).lower() not in known:
        raise InputError(f"the lens model {str(kind)[:40]!r} is not supported; known are {', '.join(known)}")
    projection, intrinsics, model, coefficients = known[str(kind).lower()]
    lens = {"camera_model": projection, "intrinsics": _each(terms, intrinsics), "distortion_model": model}
    return lens | {"distortion_coeffs": _each(terms, coefficients)}


def _each(fields: Fields, names: str) -> list[float]:
    return [numbers_of(fields, name, 1)[0] for name in names.split()]


def _noises(fields: Fields, names: Sequence[str], factor: float = 1.0) -> Fields:
    """In the order of NOISES. Of a figure for each axis, the largest."""
    given = {ours: theirs for ours, theirs in zip(NOISES, names) if plain(theirs) in fields}
    return {ours: factor * max(numbers_of(fields, theirs), default=np.nan) for ours, theirs in given.items()}
