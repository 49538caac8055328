"""Whatever is done to a file, its reader gives a value or an InputError."""

import re
from contextlib import suppress

import cv2
import numpy as np
import pytest

from mef_ros import Imu, InputError
from mef_ros.config import load_settings
from mef_ros.evaluation.trajectory import read_trajectory
from mef_ros.recording.frames import Warnings
from mef_ros.recording.imu_table import read_imu_table
from mef_ros.recording.times import read_times
from mef_ros.vision.calibration import read_calibration
from mef_ros.vision.pixels import ENCODINGS, decode_compressed, decode_raw

K = "500, 0, 320, 0, 500, 240, 0, 0, 1"
SPACED = K.replace(",", "")
FILES = {
    "ros": (
        read_calibration,
        f"width: 640\nheight: 480\ncamera_matrix: {{rows: 3, cols: 3, data: [{K}]}}\nd: [0.1, 0, 0, 0, 0]\n",
    ),
    "stella": (
        read_calibration,
        "Camera: {model: fisheye, fx: 500, fy: 500, cx: 320, cy: 240, k1: 0.1, cols: 640, rows: 480}\n",
    ),
    "kalibr": (read_calibration, "cam0:\n  intrinsics: [500, 500, 320, 240]\n  resolution: [640, 480]\n"),
    "kitti": (lambda path: read_calibration(path, size=(640, 480)), "P0: 500 0 320 0 0 500 240 0 0 0 1 0\n"),
    "colmap": (read_calibration, "1 OPENCV 640 480 500 500 320 240 0.1 0 0 0\n"),
    "ost": (
        read_calibration,
        f"width\n640\nheight\n480\ncamera matrix\n{SPACED}\ndistortion\n0 0 0 0 0\n",
    ),
    "xml": (
        read_calibration,
        f"<opencv_storage><imageSize>640 480</imageSize><K><data>{SPACED}</data></K></opencv_storage>",
    ),
    "config": (
        load_settings,
        "/**:\n  ros__parameters:\n    config: fast\n    anchors: 300\n    doubt: true\n    beta: 0.5\n",
    ),
    "truth": (read_trajectory, "# t x y z qw qx qy qz\n1.0 0 0 0 1 0 0 0\n2.0 0 0 1 1 0 0 0\n"),
    "times": (read_times, "frame,time [ms]\n0,100\n1,200\n2,300\n"),
    "imu": (
        lambda path: read_imu_table(path, Warnings()),
        "t,wx,wy,wz,ax,ay,az\n0.01,0,0,0,0,0,9.8\n0.02,0,0,0,0,0,9.8\n",
    ),
    "imu calibration": (
        Imu.from_file,
        "T_cam_imu: [[1, 0, 0, 0], [0, 1, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1]]\ntimeshift_cam_imu: 0.01\n",
    ),
}
ODD = [
    "",
    "\n",
    "0",
    "-1",
    "1e999",
    "nan",
    ".inf",
    "9" * 400,
    "[]",
    "{}",
    "{a: 1}",
    "[[1], 2]",
    "null",
    "true",
    "é",
    ":",
    "#",
    '"',
]


@pytest.mark.parametrize("kind", FILES)
def test_text(kind, tmp_path):
    (read, text), path, random = FILES[kind], tmp_path / "file", np.random.default_rng(0)
    path.write_text(text)
    assert read(path)
    for _ in range(300):
        parts = re.split(r"(\[[^\[\]]*\]|[\w.]+)" if random.random() < 0.3 else r"([\w.]+)", text)
        for at in random.integers(len(parts), size=random.integers(1, 3)):
            parts[at] = random.choice(ODD if random.random() < 0.8 else parts)
        path.write_text("".join(parts))
        with suppress(InputError):
            read(path)


@pytest.mark.parametrize("suffix", [".jpg", ".png", ".tiff", ".webp", ".bmp", ".pgm"])
def test_compressed_images(suffix):
    random = np.random.default_rng(0)
    whole = cv2.imencode(suffix, random.integers(0, 256, (40, 48), np.uint8))[1].ravel()
    for _ in range(100):
        data = whole[: random.integers(2 * len(whole))].copy()
        data[random.integers(200, size=2)[: len(data) // 200]] = random.integers(256)
        with suppress(InputError):
            assert decode_compressed(data.tobytes()).ndim in (2, 3)


def test_raw_images():
    random = np.random.default_rng(0)
    for encoding in list(ENCODINGS) * 40:
        width, height = random.integers(32, 38, 2).tolist()
        step = int(width * random.choice([1, 1.5, 2, 3, 4, 8])) + int(random.integers(2))
        data = bytes(int(height * step * random.choice([0.9, 1, 1.5, 3])))
        with suppress(InputError):
            assert decode_raw(data, width, height, step, encoding).shape[1] == width
