"""ORB features, which relate two images without a prediction."""

from __future__ import annotations

from dataclasses import dataclass

import cv2
import numpy as np

from mef_ros.native.hamming import nearest_two

FEATURES = 1000
BORDER = 19  # pixels in which ORB finds nothing
DISTINCT = 0.85  # a match's distance over that of the next best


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
