"""What stands still in the image although the camera moves: a repeated picture, a projector's dots, dirt."""

from __future__ import annotations

from collections import deque
from functools import reduce

import cv2
import numpy as np

from mef_ros.frontend.frame import GreyFrame

REPEATED = 0.5, 0.1  # the most that a repeated picture changes: in grey levels, and over the change before it
SAMPLES = 4  # pictures of different views that must all show a pattern
CELLS = 8, 6
MOVED = 0.25  # the change of a cell's coarse structure between them, over its contrast
STRONG = 0.3  # the pattern's best corner in a cell, over the image's
WIDESPREAD = 0.4  # the share of the cells that have moved
DOT = 1 / 90  # the largest that is removed, over the image's longer side


class Repeats:
    def __init__(self) -> None:
        self._last: np.ndarray | None = None
        self._change = 0.0

    def check(self, frame: GreyFrame) -> bool:
        """Whether the picture has stopped changing at once, and to below the noise of any sensor."""
        last, self._last = self._last, frame.grey
        change = 0.0 if last is None else cv2.norm(frame.grey, last, cv2.NORM_L1) / last.size
        if change < min(REPEATED[0], REPEATED[1] * self._change):
            return True
        self._change = change
        return False


class Pattern:
    """Fine detail that stays in place all over the image while its coarse structure changes."""

    def __init__(self) -> None:
        self.sign = 0  # 1 for bright dots, −1 for dark ones
        self._coarse: deque[np.ndarray] = deque(maxlen=SAMPLES)
        self._frames: deque[GreyFrame] = deque(maxlen=SAMPLES)
        self._due = SAMPLES  # until the next test
        self._resting = 0  # frames, after a test that has found nothing

    def watch(self, frame: GreyFrame) -> bool:
        """Whether a pattern has just been found."""
        before, self._resting = self.sign, self._resting - 1
        if self._resting < 0:
            self._sample(frame)
        return bool(self.sign and not before)

    def _sample(self, frame: GreyFrame) -> None:
        size = 8 * CELLS[0], 8 * CELLS[1]
        block = tuple(have // want | 1 for have, want in zip(frame.coarse.shape[::-1], size))
        coarse = _band(cv2.resize(cv2.blur(frame.coarse, block), size), 1, 4)
        if self._coarse and _moved(coarse, self._coarse[-1]).mean() < 0.5:
            return
        self._coarse.append(coarse)
        self._frames.append(GreyFrame(frame.grey.copy(), frame.mask))
        self._due -= 1
        if self._due > 0:
            return
        details = [
            cv2.subtract(each.grey, cv2.blur(each.grey, (5, 5)), dtype=cv2.CV_16S) for each in self._frames
        ]
        low, high = reduce(cv2.min, details), reduce(cv2.max, details)
        standing, last = (detail * frame.usable for detail in (cv2.max(low, cv2.min(high, 0)), details[-1]))
        theirs, ours = (_cells(np.square(each, dtype=np.float32)) for each in (last, standing))
        moved = _moved(coarse, self._coarse[0])
        share = np.mean((ours > STRONG * theirs + 1) & moved) / max(float(moved.mean()), 0.5)
        if share > WIDESPREAD:
            self.sign = self.sign or int(np.sign(np.sum(standing**3.0)))
        elif share < WIDESPREAD / 4:
            self.sign, self._due, self._resting = 0, SAMPLES, 2 * SAMPLES

    def removed(self, frame: GreyFrame) -> GreyFrame:
        side = round(DOT * max(frame.grey.shape)) | 1
        operation = cv2.MORPH_OPEN if self.sign > 0 else cv2.MORPH_CLOSE
        disc = cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (max(side, 5),) * 2)
        return GreyFrame(cv2.blur(cv2.morphologyEx(frame.grey, operation, disc), (3, 3)), frame.mask)


def _band(image: np.ndarray, fine: float, coarse: float) -> np.ndarray:
    image = image.astype(np.float32)
    return cv2.GaussianBlur(image, (0, 0), fine) - cv2.GaussianBlur(image, (0, 0), coarse)


def _cells(values: np.ndarray) -> np.ndarray:
    (columns, rows), (height, width) = CELLS, values.shape
    whole = values[: height - height % rows, : width - width % columns]
    return cv2.resize(whole, CELLS, interpolation=cv2.INTER_AREA)


def _moved(coarse: np.ndarray, other: np.ndarray) -> np.ndarray:
    """By their correlation, which a change of exposure leaves alone."""
    return _cells(coarse * other) + 0.1 < (1 - MOVED**2) * np.sqrt(_cells(coarse**2) * _cells(other**2))
