"""From an image message to an array: through cv_bridge where that is sound, else by our own decoder."""

from __future__ import annotations

import contextlib
import functools
from typing import Any

import cv2
import numpy as np

from mef_ros.vision import pixels


@functools.cache
def bridge() -> Any:
    """A CvBridge, or None. Its binary is built for NumPy 1 and OpenCV 4, and crashes beside others."""
    if np.__version__.startswith("1.") and cv2.__version__.startswith("4."):
        with contextlib.suppress(Exception):  # absent, or a broken installation
            from cv_bridge import CvBridge

            return CvBridge()
    return None


def decode(message: Any) -> np.ndarray:
    """An Image or a CompressedImage as grey or BGR."""
    if hasattr(message, "format"):
        return pixels.decode_compressed(message.data, message.format)
    fields = message.width, message.height, message.step, message.encoding
    layout = pixels.check_raw(len(message.data), *fields)
    # Some of its versions misread padded rows, 16 bits or the byte order.
    plain = layout.dtype == "u1" and message.step == message.width * layout.channels
    if plain and layout.planes == 1 and not message.is_bigendian and bridge():
        with contextlib.suppress(TypeError, ImportError):  # CvBridgeError, for an encoding new to it
            return pixels.to_grey_or_bgr(bridge().imgmsg_to_cv2(message, "passthrough"), layout)
    return pixels.decode_raw(message.data, *fields, bool(message.is_bigendian))
