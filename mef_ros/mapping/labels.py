"""The disparities that a search tries, by their numbers, and the repairs of a map of those."""

from __future__ import annotations

import functools

import cv2
import numpy as np

from mef_ros.native.outlines import like_quantiles

BOW = 0.6  # how much denser the labels lie among far disparities
FINE = 4  # steps to a label once it is interpolated, so that it still fits a byte
HIDDEN = 1  # labels beyond which two pixels on one spot of the reference differ if one hides the other
THIN = 0.55  # the quantile of like pixels' labels that a pixel takes, as a median would wear away a pole,
SNAP = 1, 0.03  # if that is so many fine labels away, plus this share


class Labels:
    def __init__(self, count: int, nearest: float) -> None:
        self._fine = (nearest * _shares(count)).astype(np.float32)
        self.tried, self.spacing = self._fine[::FINE][:count], nearest / count

    def of(self, d: np.ndarray, beyond: int) -> np.ndarray:
        """The label nearest to each disparity; `beyond` where that is out of range."""
        levels = cv2.convertScaleAbs(cv2.max(d, 0.0), alpha=254 / float(self.tried[-1]))
        return cv2.LUT(levels, _nearest(len(self.tried), beyond))

    def disparity(self, fine: np.ndarray) -> np.ndarray:
        return cv2.LUT(fine, self._fine)


@functools.cache
def _shares(count: int) -> np.ndarray:
    """Of the nearest disparity, for each fine label."""
    steps = np.arange(256) / (FINE * (count - 1))
    return steps * (1 - BOW + BOW * steps)


@functools.cache
def _nearest(count: int, beyond: int) -> np.ndarray:
    """The label for each 254th of the nearest disparity."""
    labels = np.interp(np.arange(256) / 254, _shares(count)[::FINE][:count], np.arange(count), right=beyond)
    return np.rint(labels).astype(np.uint8)


def uncovered(fine: np.ndarray, claims: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Background that has just come out from behind a thing tends to get that thing's label.

    So it takes its rival's, if that is farther. Also gives the pixels that have lost their claim.
    """
    rival = fine.take(claims)
    clash = cv2.absdiff(fine, rival) > HIDDEN * FINE
    return cv2.copyTo(cv2.min(fine, rival), clash.view(np.uint8), fine), clash


def snapped(fine: np.ndarray, shade: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """With its outlines moved to the image's edges, and which pixels have changed sides."""
    like = like_quantiles(fine, shade, THIN)
    moved = cv2.absdiff(like, fine) > cv2.convertScaleAbs(fine, alpha=SNAP[1], beta=SNAP[0])
    return cv2.medianBlur(cv2.copyTo(like, moved.view(np.uint8), fine), 3), moved
