"""Image files of an evaluation, in and out."""

from pathlib import Path

import cv2
import numpy as np

from mef_ros.errors import InputError
from mef_ros.vision.pixels import decode_compressed


def read_image(path: Path) -> np.ndarray:
    try:
        return decode_compressed(path.read_bytes())
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def read_truth(path: Path) -> np.ndarray:
    """KITTI's format for depth and for disparity: 256 times the value in 16 bits, and 0 where unknown."""
    steps = read_image(path)
    if steps.dtype != np.uint16 or steps.ndim != 2:
        raise InputError(f"{path} is no ground truth: that is a 16-bit PNG with one channel")
    return steps / 256


def write_image(path: Path, image: np.ndarray) -> None:
    path.write_bytes(cv2.imencode(path.suffix, image)[1].tobytes())
