"""The pixels that the user asks to ignore, such as a car's bonnet."""

from pathlib import Path

import cv2
import numpy as np

from mef_ros.errors import InputError
from mef_ros.settings import Settings
from mef_ros.vision.pixels import decode_compressed
from mef_ros.vision.rectifier import Rectifier


def usable_pixels(rectifier: Rectifier, settings: Settings) -> np.ndarray:
    """Which pixels of the maps show the scene."""
    source = rectifier.source
    mask = np.full((source.height, source.width), 255, np.uint8)
    if settings.mask_file:
        mask = read_mask(settings.mask_file)
        try:
            source.for_image(mask.shape[1], mask.shape[0])
        except InputError as error:
            raise InputError(f"mask_file {settings.mask_file}: {error}") from error
    height, width = source.height, source.width
    mask = cv2.resize(mask, (width, height), interpolation=cv2.INTER_AREA)
    mask[: round(settings.mask_top * height)] = 0
    mask[height - round(settings.mask_bottom * height) :] = 0
    mask[:, : round(settings.mask_left * width)] = 0
    mask[:, width - round(settings.mask_right * width) :] = 0
    usable = rectifier.covered & (rectifier.resample(mask) > 250)
    if usable.mean() < 0.005:
        raise InputError("the mask leaves nothing of the image: it must be white where the scene is")
    return usable


def read_mask(path: str) -> np.ndarray:
    """255 where the image file is bright, 0 where it is dark."""
    try:
        image = decode_compressed(Path(path).expanduser().read_bytes())
    except OSError as error:
        raise InputError(f"cannot read mask_file {path}: {error.strerror}") from error
    except InputError as error:
        raise InputError(f"mask_file {path}: {error}") from error
    brightness = image[..., :3].max(axis=2) if image.ndim == 3 else image
    return cv2.compare(brightness, float(brightness.max()) / 2, cv2.CMP_GT)
