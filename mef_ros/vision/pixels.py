"""From the bytes of a ROS image or an image file to a grey or BGR array."""

from __future__ import annotations

import re
import struct
from dataclasses import dataclass
from typing import Any

import cv2
import numpy as np

from mef_ros.errors import InputError
from mef_ros.vision.camera import check_size


@dataclass(frozen=True)
class Encoding:
    dtype: str
    channels: int
    conversion: int | None = None  # OpenCV's code for the way to BGR
    planes: float = 1  # of a planar image: its size over that of its first plane, the brightness


def _encodings() -> dict[str, Encoding]:
    colours = {
        "mono": (1, None),
        "bgr": (3, None),
        "rgb": (3, cv2.COLOR_RGB2BGR),
        "bgra": (4, cv2.COLOR_BGRA2BGR),
        "rgba": (4, cv2.COLOR_RGBA2BGR),
        # OpenCV names a Bayer pattern from its second row and column, ROS from the first.
        "bayer_rggb": (1, cv2.COLOR_BayerBG2BGR),
        "bayer_bggr": (1, cv2.COLOR_BayerRG2BGR),
        "bayer_gbrg": (1, cv2.COLOR_BayerGR2BGR),
        "bayer_grbg": (1, cv2.COLOR_BayerGB2BGR),
    }
    table = {f"{name}{8 * n}": Encoding(f"u{n}", *how) for name, how in colours.items() for n in (1, 2)}
    for bits in (8, 16):
        for channels, name in ((1, "mono"), (3, "bgr"), (4, "bgra")):
            table[f"{bits}uc{channels}"] = table[f"{name}{bits}"]
    table["32fc1"] = Encoding("f4", 1)
    table["uyvy"] = table["yuv422"] = Encoding("u1", 2, cv2.COLOR_YUV2BGR_UYVY)
    table["yuyv"] = table["yuv422_yuy2"] = Encoding("u1", 2, cv2.COLOR_YUV2BGR_YUY2)
    for name, code in ("nv12", cv2.COLOR_YUV2BGR_NV12), ("nv21", cv2.COLOR_YUV2BGR_NV21):
        table[name] = Encoding("u1", 1, code, 1.5)
    table["i420"] = table["yuv420"] = Encoding("u1", 1, cv2.COLOR_YUV2BGR_I420, 1.5)
    table["nv24"] = Encoding("u1", 1, None, 3)  # read as grey: OpenCV has no conversion
    return table


ENCODINGS = _encodings()
VIDEO_TYPES = "FFMPEGPacket|CompressedVideo|theora"  # of messages
DECODE_FIRST = "Decode them with image_transport's republish, or give mef run a video file"


def check_raw(length: int, width: int, height: int, step: int, encoding: str) -> Encoding:
    """The encoding of a raw image of `length` bytes, if its fields agree with each other."""
    layout = ENCODINGS.get(encoding.lower())
    if layout is None:
        raise InputError(
            f"unknown image encoding {encoding[:40]!r}; known are mono, rgb(a), bgr(a) and Bayer "
            "of 8 or 16 bits, UYVY, YUYV, NV12, NV21, NV24 and I420"
        )
    check_size(width, height)
    row = width * layout.channels * np.dtype(layout.dtype).itemsize
    if step < row:
        raise InputError(f"a row of {width} {encoding} pixels takes {row} bytes, but the step is {step}")
    if length < height * step:
        raise InputError(f"the image's data has {length} bytes, fewer than height x step = {height * step}")
    if layout.channels == 2 and width % 2:
        raise InputError(f"a {encoding} image must have an even width, not {width}")
    return layout


def to_grey_or_bgr(pixels: np.ndarray, layout: Encoding) -> np.ndarray:
    return pixels if layout.conversion is None else cv2.cvtColor(pixels, layout.conversion)


def decode_raw(
    data: Any, width: int, height: int, step: int, encoding: str, big_endian: bool = False
) -> np.ndarray:
    """The fields of a sensor_msgs/Image as H×W or H×W×3 BGR. The result may share `data`'s memory."""
    octets = np.frombuffer(data, np.uint8)
    layout = check_raw(octets.size, width, height, step, encoding)
    if layout.planes > 1:
        return _planar(octets, width, height, step, layout)
    stored = np.dtype(layout.dtype).newbyteorder(">" if big_endian else "<")
    rows = octets[: height * step].reshape(height, step)[:, : width * layout.channels * stored.itemsize]
    pixels = np.ascontiguousarray(rows).view(stored).astype(layout.dtype, copy=False)
    return to_grey_or_bgr(pixels.reshape(height, width, -1).squeeze(), layout)


def _planar(octets: np.ndarray, width: int, height: int, step: int, layout: Encoding) -> np.ndarray:
    """Publishers count the colour's planes into the step, into the height, or into neither."""
    if octets.size < layout.planes * height * step:
        if step >= layout.planes * width:
            step = int(step / layout.planes)
        elif octets.size == height * step and height % layout.planes == 0:
            height = int(height / layout.planes)
        else:
            raise InputError(f"the image's data has {octets.size} bytes, too few for its planes of colour")
    rows = octets[: int(layout.planes * height) * step].reshape(-1, step)
    if layout.conversion is None or step > width or width % 2 or height % 2:
        return np.ascontiguousarray(rows[:height, :width])
    return to_grey_or_bgr(rows, layout)


def decode_compressed(data: Any, description: str = "") -> np.ndarray:
    """A JPEG, PNG, TIFF, WebP, BMP or PNM file as H×W or H×W×3 BGR, in its own bit depth.

    `description` is a CompressedImage's `format`, which alone tells of a Bayer mosaic.
    """
    content = bytes(data)
    if not any(re.match(signature, content, re.DOTALL) for signature, _ in _HEADERS):
        _refuse_foreign(content, description)
    check_size(*stated_size(content))
    # A calibration describes the sensor's rows and columns, whichever way up the camera was held.
    flags = cv2.IMREAD_ANYDEPTH | cv2.IMREAD_ANYCOLOR | cv2.IMREAD_IGNORE_ORIENTATION
    try:
        image = cv2.imdecode(np.frombuffer(content, np.uint8), flags)
    except cv2.error:
        image = None
    if image is None:
        raise InputError("the compressed image is damaged")
    original = description.partition(";")[0].strip().lower()
    demosaiced = "compressed mono" in description.lower()  # by image_transport
    if original.startswith("bayer") and original in ENCODINGS and image.ndim == 2 and not demosaiced:
        return to_grey_or_bgr(image, ENCODINGS[original])
    return image


def _refuse_foreign(content: bytes, description: str) -> None:
    if description.strip().lower() == "zstd":
        raise InputError("image_transport's zstd is not read; use the raw or the compressed topic beside it")
    codec = re.search(r"(?i)[hx]\.?26[45]|hevc|av1|vp[89]|theora", description)
    if codec or content.startswith((b"\0\0\0\1", b"\0\0\1")):
        raise InputError(f"the images are {codec[0] if codec else 'H.264 or H.265'} video. {DECODE_FIRST}")


def stated_size(content: bytes) -> tuple[int, int]:
    """Width and height as an image file's header gives them. Refuses a cut JPEG or PNG."""
    for signature, read in _HEADERS:
        if re.match(signature, content, re.DOTALL):
            try:
                return read(content)
            except (struct.error, LookupError):
                raise InputError("the compressed image is cut short, or its header is damaged") from None
    raise InputError(f"{len(content)} bytes that are no JPEG, PNG, TIFF, WebP, BMP or PNM image")


def _jpeg_size(content: bytes) -> tuple[int, int]:
    at, sizes = 2, []
    for _ in range(10_000):  # bounds the time spent on a file of nothing but markers
        at = content.find(b"\xff", at)
        if at < 0 or content[at + 1] == 0xDA:  # the pixels begin
            break
        marker = content[at + 1]
        if 0xC0 <= marker <= 0xCF and marker not in (0xC4, 0xC8, 0xCC):
            sizes.append(struct.unpack_from(">HH", content, at + 5))
        bare = marker in (0x00, 0x01, 0xFF) or 0xD0 <= marker <= 0xD9
        at += 1 if bare else 2 + struct.unpack_from(">H", content, at + 2)[0]
    if at < 0 or content.find(b"\xff\xd9", at) < 0:  # OpenCV would paint the missing rows grey
        raise InputError("the JPEG image is cut short")
    height, width = sizes[0]
    return width, height


def _png_size(content: bytes) -> tuple[int, int]:
    width, height = struct.unpack_from(">II", content, 16)
    check_size(width, height)
    if content.rfind(b"IEND") < 0:
        raise InputError("the PNG image is cut short")
    return width, height


def _tiff_size(content: bytes) -> tuple[int, int]:
    order = "<" if content.startswith(b"II") else ">"
    (start,) = struct.unpack_from(order + "I", content, 4)
    (count,) = struct.unpack_from(order + "H", content, start)
    tags: dict[int, int] = {}
    for at in range(start + 2, start + 2 + 12 * count, 12):
        tag, kind = struct.unpack_from(order + "HH", content, at)
        tags.setdefault(tag, struct.unpack_from(order + ("H" if kind == 3 else "I"), content, at + 8)[0])
    return tags[256], tags[257]


def _webp_size(content: bytes) -> tuple[int, int]:
    if content[12:16] == b"VP8 ":
        width, height = struct.unpack_from("<HH", content, 26)
        return width & 0x3FFF, height & 0x3FFF
    if content[12:16] == b"VP8L":
        (bits,) = struct.unpack_from("<I", content, 21)
        return (bits & 0x3FFF) + 1, (bits >> 14 & 0x3FFF) + 1
    return int.from_bytes(content[24:27], "little") + 1, int.from_bytes(content[27:30], "little") + 1


def _bmp_size(content: bytes) -> tuple[int, int]:
    width, height = struct.unpack_from("<HH" if content[14] == 12 else "<ii", content, 18)
    return width, abs(height)


def _pnm_size(content: bytes) -> tuple[int, int]:
    numbers = re.findall(rb"\d{1,20}", re.sub(rb"#[^\r\n]*", b"", content[2:4096]))
    return int(numbers[0]), int(numbers[1])


_HEADERS = (
    (rb"\xff\xd8\xff", _jpeg_size),
    (rb"\x89PNG\r\n\x1a\n", _png_size),
    (rb"II\*\x00|MM\x00\*", _tiff_size),
    (rb"RIFF....WEBP", _webp_size),
    (rb"BM", _bmp_size),
    (rb"P[1-6]\s", _pnm_size),
)
