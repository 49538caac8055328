"""What all pictures are made with. They are BGR, uint8."""

from __future__ import annotations

import math

import cv2
import numpy as np

GAP = 6
PAPER, GRID, INK = (38, 31, 27), (62, 53, 48), (240, 236, 232)

Color = tuple[int, int, int]


def round_step(most: float) -> float:
    """The largest of 1, 2 and 5 times a power of ten that is at most this."""
    power = 10.0 ** math.floor(math.log10(most))
    return power * max((factor for factor in (2, 5) if factor * power <= most), default=1)


def depth_ticks(near: float) -> dict[float, float]:
    """Round depths, by their share of a colour bar that runs from infinity to the inverse depth `near`."""
    ticks: dict[float, float] = {}
    power, last = 10.0 ** math.floor(-math.log10(near)), 1.08
    for depth in power * np.outer([1, 10, 100], [1, 1.5, 2, 3, 5, 7]).ravel():
        if 0.09 < (share := 1 / (depth * near)) < last - 0.12:
            ticks[share], last = float(f"{depth:.2g}"), share
    return ticks


def beside(pictures: list[np.ndarray]) -> np.ndarray:
    height = max(map(len, pictures))
    margins = [(0, height - len(picture), GAP, 0) for picture in pictures]
    padded = [cv2.copyMakeBorder(p, *m, cv2.BORDER_CONSTANT, value=PAPER) for p, m in zip(pictures, margins)]
    return np.ascontiguousarray(np.hstack(padded)[:, GAP:])


def scaled(image: np.ndarray, width: int) -> np.ndarray:
    """As 8-bit BGR of this width, or narrower if it would be taller than wide."""
    if image.dtype != np.uint8:
        image = cv2.normalize(image, None, 0, 255, cv2.NORM_MINMAX, cv2.CV_8U)
    if image.ndim == 2:
        image = cv2.cvtColor(image, cv2.COLOR_GRAY2BGR)
    zoom = width / max(image.shape[:2])
    size = [max(round(side * zoom), 1) for side in image.shape[1::-1]]
    return cv2.resize(image[..., :3], size, interpolation=cv2.INTER_AREA if zoom < 1 else cv2.INTER_LINEAR)


def stacked(pictures: list[np.ndarray]) -> np.ndarray:
    return cv2.transpose(beside([cv2.transpose(picture) for picture in pictures]))


def write(picture: np.ndarray, text: str, x: float, y: float, color: Color = INK, size: float = 1) -> int:
    """Returns the column at which the text ends."""
    text = text.encode("ascii", "replace").decode()  # OpenCV 4 has no other letters
    font = cv2.FONT_HERSHEY_SIMPLEX, 0.5 * size
    cv2.putText(picture, text, (round(x), round(y)), *font, color, 1, cv2.LINE_AA)
    return round(x) + cv2.getTextSize(text, *font, 1)[0][0]
