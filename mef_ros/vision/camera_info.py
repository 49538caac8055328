"""The camera that a sensor_msgs/CameraInfo describes, without ROS."""

from __future__ import annotations

import re
from typing import Any

from mef_ros.errors import InputError
from mef_ros.vision.camera import Camera
from mef_ros.vision.lenses import lens


def is_rectified_topic(topic: str, option: str = "auto") -> bool:
    """By ROS's habit of names such as image_rect, image_rect_color and rect/image, unless the option says."""
    if option != "auto":
        return option == "true"
    return re.search(r"(^|[/_])rect(ified)?($|[/_])", topic.lower()) is not None


def camera_from_info(info: Any, *, rectified: bool = False) -> Camera:
    """The camera of the published images, so after region of interest and binning.

    `info` is a message of ROS 2 or ROS 1. K and D describe a raw image, P a `rectified` one.
    """
    K, D, P = ([float(x) for x in getattr(info, n if hasattr(info, n) else n.upper())] for n in "kdp")
    size = int(info.width), int(info.height)
    if 0 in size:
        raise InputError(f"the calibration is for {size[0]}x{size[1]} pixels: the camera is not calibrated")
    if rectified and any(P):
        camera = Camera(*size, P[0], P[5], P[2], P[6])
    elif rectified:
        camera = Camera(*size, K[0], K[4], K[2], K[5])
    else:
        camera = Camera(*size, K[0], K[4], K[2], K[5], *lens(info.distortion_model, D))
    return _binned(_windowed(camera, info.roi), int(info.binning_x) or 1, int(info.binning_y) or 1)


def _windowed(camera: Camera, roi: Any) -> Camera:
    x, y, width, height = int(roi.x_offset), int(roi.y_offset), int(roi.width), int(roi.height)
    if not width or not height:
        return camera
    if x + width > camera.width or y + height > camera.height:
        raise InputError(
            f"the region of interest, {width}x{height} at ({x}, {y}), "
            f"leaves the calibrated {camera.width}x{camera.height}"
        )
    return camera.cropped(x, y, width, height)


def _binned(camera: Camera, across: int, down: int) -> Camera:
    if across == down == 1:
        return camera
    width, height = camera.width // across, camera.height // down
    return camera.cropped(0, 0, width * across, height * down).resized(width, height)
