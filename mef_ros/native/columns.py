"""Sums along the columns of an image. See columns.c."""

from __future__ import annotations

from typing import NamedTuple

import cv2
import numpy as np

from mef_ros.native import kernels


def summits(votes: np.ndarray) -> np.ndarray:
    """The row of each column at which the votes, added up from the bottom, first are highest."""
    return kernels.summits(votes).astype(int)


def summits_of_alike(values: np.ndarray, own: np.ndarray, share: float, lowest: np.ndarray) -> np.ndarray:
    """From each column's `lowest` row up, a value votes 1 if within a `share` of the `own`, and else −1."""
    return kernels.summits_of_alike(values, own, share, lowest).astype(int)


def lowest_rows(mask: np.ndarray) -> np.ndarray:
    """Of each column, or −1 if the mask has nothing there."""
    return kernels.lowest_rows(mask).astype(int)


class Odds(NamedTuple):
    """Whether a pixel shows an upright surface: by Laplacian errors, each hypothesis with its own scale."""

    unmatched: float  # the share of the detail that is left if neither holds
    noise: float  # grey levels,
    share: float  # and of the detail
    toll: float  # the log-odds against a surface going on for one more row

    def descents(self, *contrasts: np.ndarray, floor: np.ndarray, own: np.ndarray) -> tuple[np.ndarray, ...]:
        """The most that each column's log-odds add up to from the top, and the row; both 0 if it is nothing.

        `contrasts` are those of what a still world leaves, of what the surface leaves, and of the image.
        A pixel counts where the `floor` is nearer than its column's `own`, and is shared with FRINGE columns.
        """
        return kernels.descents(self, *contrasts, floor, own)


def contrast(image: np.ndarray) -> np.ndarray:
    """The size of its fine detail: over 3×3 pixels, how far each lies from the mean of 9×9."""
    return kernels.contrast(image)


def blank_stretches(grey: np.ndarray, horizon: np.ndarray, step: int, thin: int) -> tuple[np.ndarray, ...]:
    """The rows of each column's last edge up to the horizon and of its first below, or 0; and the steps.

    An edge is a `step` over two rows, plus a third of what a pixel differs from both that are `thin` aside.
    """
    padded = cv2.copyMakeBorder(grey, 1, 1, thin, thin, cv2.BORDER_REPLICATE)
    last = np.floor(horizon.clip(-1, len(grey))).astype(np.int16)
    steps, tops, feet = kernels.blank_stretches(*grey.shape[::-1], padded, thin, step, last)
    return tops.astype(int), feet.astype(int), steps


def running_median(rows: np.ndarray, reach: int) -> np.ndarray:
    """Of small whole numbers, with the ends continued."""
    return kernels.running_median(reach, rows.astype(int, copy=False))
