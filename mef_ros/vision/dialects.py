"""Calibration files that are no YAML, as the fields that a YAML file would have."""

from __future__ import annotations

import re
from typing import Any
from xml.etree import ElementTree

from mef_ros.errors import InputError

# Each model's parameters, in their order.
_COLMAP = {
    "SIMPLE_PINHOLE": "f cx cy",
    "PINHOLE": "fx fy cx cy",
    "SIMPLE_RADIAL": "f cx cy k1",
    "RADIAL": "f cx cy k1 k2",
    "OPENCV": "fx fy cx cy k1 k2 p1 p2",
    "FULL_OPENCV": "fx fy cx cy k1 k2 p1 p2 k3 k4 k5 k6",
    "SIMPLE_RADIAL_FISHEYE": "f cx cy k1",
    "RADIAL_FISHEYE": "f cx cy k1 k2",
    "OPENCV_FISHEYE": "fx fy cx cy k1 k2 k3 k4",
}
_COLMAP_LINE = re.compile(r"(?m)^ *\d+ +([A-Z_]{3,}) +(\d+ +\d+ +[-+.\d].*)")
_OST_TITLES = "width|height|camera matrix|distortion|rectification|projection"


def other_dialect(text: str) -> dict[str, Any] | None:
    if "<opencv_storage" in text:
        return _opencv_xml(text)
    if re.search(r"(?m)^ *camera matrix *$", text):
        return _ost(text)
    if cameras := _COLMAP_LINE.findall(text):
        return _colmap(cameras)
    return None


def _opencv_xml(text: str) -> dict[str, Any]:
    if "<!DOCTYPE" in text:  # its entities could fill the memory
        raise InputError("OpenCV's XML has no DOCTYPE")
    try:
        root = ElementTree.fromstring(re.sub(r"<\?xml.*?\?>", "", text).strip())
    except ElementTree.ParseError as error:
        raise InputError(f"bad XML: {error}") from None
    fields: dict[str, Any] = {}
    for entry in root:
        data = entry.find("data")
        words = ((entry if data is None else data).text or "").replace('"', "").split()
        fields[entry.tag] = words[0] if len(words) == 1 else words
    return fields


def _ost(text: str) -> dict[str, Any]:
    """As camera_calibration saves it. Of a stereo pair, the first camera is taken."""
    parts = re.split(rf"(?m)^ *({_OST_TITLES}) *$", re.sub(r"(?m)#.*|^ *\[.*", "", text))
    fields: dict[str, Any] = {}
    for title, numbers in zip(parts[1::2], parts[2::2]):
        fields.setdefault({"distortion": "d", "projection": "p"}.get(title, title), numbers.split())
    if len(fields.get("d", ())) == 4:  # for any other lens, it writes five or more
        fields["distortion_model"] = "equidistant"
    return fields


def _colmap(cameras: list[tuple[str, str]]) -> dict[str, Any]:
    if len({(model, *numbers.split()) for model, numbers in cameras}) > 1:
        raise InputError(f"it holds {len(cameras)} cameras; keep the line of the right one")
    model, words = cameras[0][0], cameras[0][1].partition("#")[0].split()
    if model not in _COLMAP:
        raise InputError(f"the camera model {model[:40]} is not supported; known are {', '.join(_COLMAP)}")
    names = ["width", "height", *_COLMAP[model].split()]
    try:
        values = dict(zip(names, map(float, words), strict=True))
    except ValueError:
        raise InputError(f"the model {model} takes the numbers {' '.join(names)}") from None
    if "f" in values:
        values["fx"] = values["fy"] = values.pop("f")
    values["cx"], values["cy"] = values["cx"] - 0.5, values["cy"] - 0.5  # COLMAP counts from a pixel's corner
    return {"camera": {**values, "model": "fisheye" if "FISHEYE" in model else "perspective"}}
