"""Eight bits from a deeper image, whose values may fill only a part of their type."""

from __future__ import annotations

import cv2
import numpy as np

STRAY = 0.5  # per cent of the pixels at either end, such as a highlight or dead ones, that may be cut off
SLACK = 4  # how much wider than the picture the window may become
OVERSHOOT = 0.05  # the share of its range by which a picture that begins at zero may dip below that


class Levels:
    """A window of 2ⁿ values. It moves only when the picture leaves it or shrinks, so it does not flicker."""

    def __init__(self) -> None:
        self._black, self._span = 0.0, 0.0

    def follow(self, image: np.ndarray) -> None:
        if image.dtype == np.uint8:
            return
        low, high = np.percentile(image[::3, ::3], [STRAY, 100 - STRAY]).tolist()
        least = 1 if image.dtype.kind == "f" else 255
        high = min(high, 1) if high <= 1.5 else high  # floats from 0 to 1 may overshoot
        low = max(low, 0) if -low <= OVERSHOOT * (high - low) else low  # else signed, as degrees Celsius are
        inside = self._black <= low and high <= self._black + self._span
        if self._span and (high == low or (inside and self._span <= SLACK * max(high - low, least))):
            return
        whole, own = (max(2 ** int(reach).bit_length() - 1, least) for reach in (high, 1.25 * (high - low)))
        if low >= 0 and whole <= SLACK * max(high - low, least):
            self._black, self._span = 0, whole
        else:
            self._black, self._span = (low + high - own) / 2, own

    def __call__(self, image: np.ndarray) -> np.ndarray:
        if image.dtype == np.uint8:
            return image
        if not self._span:
            self.follow(image)
        above = (
            np.maximum(image - np.float32(self._black), 0)
            if self._black or image.dtype.kind == "f"
            else image
        )
        return cv2.convertScaleAbs(above, alpha=255 / self._span)
