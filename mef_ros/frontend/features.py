"""Two ways to relate images that need no prediction: ORB features, and the shift of the whole picture."""

from __future__ import annotations

from dataclasses import dataclass

import cv2
import numpy as np

from mef_ros.native.hamming import nearest_two

FEATURES = 1000
BORDER = 19  # pixels in which ORB finds nothing
DISTINCT = 0.85  # a match's distance over that of the next best
THUMBNAIL = 3000  # pixels


@dataclass(frozen=True, eq=False)
class Features:
    points: np.ndarray  # n×2, in pixels
    descriptors: np.ndarray

    @classmethod
    def of(
        cls, grey: np.ndarray, usable: np.ndarray, size: int, count: int = FEATURES, side: int = BORDER + 2
    ) -> Features:
        orb = cv2.ORB_create(count, 1.2, 6, BORDER, patchSize=side, fastThreshold=6)
        grey, mask = (
            cv2.copyMakeBorder(image, *[BORDER] * 4, border)
            for image, border in ((grey, cv2.BORDER_REPLICATE), (255 * usable.view(np.uint8), 0))
        )
        found, descriptors = orb.detectAndCompute(cv2.createCLAHE(3, (4, 4)).apply(grey), mask)
        return cls(size * (np.reshape([point.pt for point in found], (-1, 2)) - BORDER), descriptors)

    def match(self, other: Features) -> tuple[np.ndarray, np.ndarray]:
        """The points here and there that look alike, and like no other."""
        if not min(len(self.points), len(other.points)):
            return self.points[:0], other.points[:0]
        here, there = paired(self.descriptors, other.descriptors)
        return self.points[here], other.points[there]


def paired(ours: np.ndarray, theirs: np.ndarray) -> np.ndarray:
    """2×n: the numbers of the descriptors that are alike, and like no other."""
    if min(len(ours), len(theirs)) < 2:
        return np.zeros((2, 0), int)
    nearest, bits, next_bits = nearest_two(ours, theirs)
    (distinct,) = np.nonzero(bits < DISTINCT * next_bits)
    return np.array([distinct, nearest[distinct]])


def shift(earlier: np.ndarray, later: np.ndarray) -> np.ndarray:
    """By how many pixels the picture has moved, up to half its size. Blur does not hinder this."""
    height, width = later.shape
    shrink = max(np.sqrt(height * width / THUMBNAIL), 1)
    size = max(round(width / shrink), 4), max(round(height / shrink), 4)
    before, after = (_contrast(cv2.resize(f, size, interpolation=cv2.INTER_AREA)) for f in (earlier, later))
    x, y = size[0] // 2, size[1] // 2
    product, overlap = (
        cv2.matchTemplate(cv2.copyMakeBorder(a, y, y, x, x, cv2.BORDER_CONSTANT), b, cv2.TM_CCORR)
        for a, b in ((after, before), (np.ones_like(after),) * 2)
    )
    peak = cv2.minMaxLoc(product / np.sqrt(np.maximum(overlap, 1)))[3]
    return (np.array(peak) - [x, y]) * [width, height] / size


def _contrast(image: np.ndarray) -> np.ndarray:
    smooth = cv2.GaussianBlur(image.astype(np.float32), (0, 0), 0.8)
    detail = smooth - cv2.GaussianBlur(smooth, (0, 0), 3)
    return detail / (cv2.GaussianBlur(np.abs(detail), (0, 0), 4) + 1)
