"""One rectified image with what is derived from it, computed once and only when asked for."""

from __future__ import annotations

from functools import cached_property, lru_cache

import cv2
import numpy as np

from mef_ros.frontend.features import Features
from mef_ros.native import tracking
from mef_ros.native.blocks import magnified
from mef_ros.native.ranks import soft_ranks
from mef_ros.native.tracking import Pyramid

CONTRAST = 16  # grey levels of `texture` for a typical local deviation
RANKS = 2.2  # such deviations from the middle rank to the highest
NOISE = 6  # grey levels below which a difference counts less
RADIUS = 3
DARK = 20  # grey levels, below which shades are as far apart as greys
SHADES = np.rint(255 * np.log1p(np.arange(256) / DARK) / np.log1p(255 / DARK)).astype(np.uint8)
SEARCHED = 200_000  # pixels
LEVELS = 5  # that landmarks are followed through
COARSEST = 20  # pixels on the shorter side of the pyramid's top


class GreyFrame:
    def __init__(self, grey: np.ndarray, usable: np.ndarray | None = None) -> None:
        self.grey, self.mask = grey, usable  # None if all pixels are usable
        self.usable = _everywhere(grey.shape) if usable is None else usable

    def bare(self) -> GreyFrame:
        """Without what is derived, for whoever keeps many."""
        return GreyFrame(self.grey, self.mask)

    def __reduce__(self) -> tuple[type, tuple[np.ndarray, np.ndarray | None]]:
        """Without what is derived."""
        return GreyFrame, (self.grey, self.mask)

    @cached_property
    def coarse(self) -> np.ndarray:
        """At half size."""
        height, width = self.grey.shape
        return cv2.resize(cv2.GaussianBlur(self.grey, (3, 3), 0.7), (width // 2, height // 2))

    @cached_property
    def shade(self) -> np.ndarray:
        """Brightness by its logarithm, so that an edge in a shadow counts as much as one in the sun."""
        return cv2.LUT(self.grey, SHADES)

    @cached_property
    def halved(self) -> GreyFrame:
        size = self.coarse.shape[::-1]
        return GreyFrame(
            self.coarse, None if self.mask is None else cv2.resize(self.mask.view(np.uint8), size) > 0
        )

    @cached_property
    def padded(self) -> np.ndarray:
        """For the kernels that cut and align patches."""
        return tracking.padded(self.grey)

    @cached_property
    def pyramid(self) -> Pyramid:
        return Pyramid([self.padded, *map(tracking.padded, self._levels[1:LEVELS])])

    @cached_property
    def small(self) -> tuple[np.ndarray, np.ndarray, int]:
        """The first level small enough to be searched whole, where it is usable, and its pixel's size."""
        level = min(sum(level.size > SEARCHED for level in self._levels), len(self._levels) - 1)
        grey, size = self._levels[level], 2**level
        return grey, _everywhere(grey.shape) if self.mask is None else self.mask[::size, ::size].copy(), size

    @cached_property
    def features(self) -> Features:
        return Features.of(*self.small)

    @cached_property
    def _levels(self) -> list[np.ndarray]:
        levels = [self.grey]
        while min(levels[-1].shape) >= 2 * COARSEST:
            levels.append(cv2.pyrDown(levels[-1]))
        return levels

    @cached_property
    def gradients(self) -> np.ndarray:
        """Four float channels: brightness, its two derivatives, and one of padding."""
        value = self.grey.astype(np.float32)
        dx, dy = (cv2.Scharr(value, -1, x, 1 - x, scale=1 / 32) for x in (1, 0))
        return cv2.merge([value, dx, dy, value])

    @cached_property
    def texture(self) -> np.ndarray:
        """Local contrast about 128, which a change of exposure leaves alone. 0 where masked."""
        return self._contrast if self.mask is None else self._contrast * self.mask

    @cached_property
    def fine_texture(self) -> np.ndarray:
        """At twice the size, so that a search needs no interpolation. Also 0 on its border."""
        fine = magnified(self._contrast)
        if self.mask is not None:
            fine *= cv2.resize(self.usable.view(np.uint8), None, fx=2, fy=2, interpolation=cv2.INTER_NEAREST)
        fine[0] = fine[-1] = fine[:, 0] = fine[:, -1] = 0
        return fine

    @cached_property
    def _contrast(self) -> np.ndarray:
        """By rank, so that a strong edge does not drown the faint texture beside it."""
        return cv2.convertScaleAbs(soft_ranks(self.grey, RADIUS, NOISE), alpha=RANKS * CONTRAST, beta=128)


@lru_cache(16)
def _everywhere(shape: tuple[int, ...]) -> np.ndarray:
    usable = np.ones(shape, bool)
    usable.flags.writeable = False
    return usable
