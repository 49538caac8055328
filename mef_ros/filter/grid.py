"""Ω, the pixel grid of the maps."""

from __future__ import annotations

from functools import cached_property

import cv2
import numpy as np


class Grid:
    """Positions are (x, y) stacked along the first axis: a whole map of them, or a list."""

    def __init__(self, width: int, height: int, K: np.ndarray) -> None:
        self.width, self.height, self.shape, self.K = width, height, (height, width), K
        self.focal = float(K[0, 0] + K[1, 1]) / 2
        self._shaped: dict[tuple[np.dtype, int], tuple[np.ndarray, np.ndarray]] = {}

    @cached_property
    def inverse(self) -> np.ndarray:
        """K⁻¹"""
        return np.linalg.inv(self.K)

    @cached_property
    def pixels(self) -> np.ndarray:
        return np.indices(self.shape, np.float32)[::-1].copy()

    @cached_property
    def rays(self) -> np.ndarray:
        return np.array(np.broadcast_arrays(*self.axes, np.float32(1)))

    @cached_property
    def axes(self) -> tuple[np.ndarray, np.ndarray]:
        """The rays' x as a row, and their y as a column."""
        x, y = self.normalise(np.indices((2, max(self.shape)), np.float32)[1])
        return x[None, : self.width], y[: self.height, None]

    @cached_property
    def halved(self) -> Grid:
        """The grid of an image that is scaled to half the size."""
        width, height = self.width // 2, self.height // 2
        x, y = width / self.width, height / self.height
        return Grid(width, height, np.array([[x, 0, (x - 1) / 2], [0, y, (y - 1) / 2], [0, 0, 1]]) @ self.K)

    def plane(self, n: np.ndarray, stride: int = 1) -> np.ndarray:
        """n · z̄ at each pixel."""
        x, y, forward = n.tolist()
        return x * self.axes[0][:, ::stride] + (y * self.axes[1][::stride] + forward)

    def resample(self, image: np.ndarray) -> np.ndarray:
        """A map of another size, at this one."""
        return cv2.resize(image, (self.width, self.height))

    def to_pixels(self, z: np.ndarray) -> np.ndarray:
        focal, centre = self._intrinsics(z)
        return z[:2] * focal + centre

    def to_rays(self, pixels: np.ndarray) -> np.ndarray:
        return np.concatenate([self.normalise(pixels), np.ones_like(pixels[:1])])

    def normalise(self, pixels: np.ndarray) -> np.ndarray:
        focal, centre = self._intrinsics(pixels)
        return (pixels - centre) / focal

    def contains(self, pixels: np.ndarray, margin: float = -0.5) -> np.ndarray:
        x, y = pixels
        return (
            (x >= margin) & (x <= self.width - 1 - margin) & (y >= margin) & (y <= self.height - 1 - margin)
        )

    def nearest(self, pixels: np.ndarray) -> np.ndarray:
        """Flat indices of the nearest pixels. Valid even for NaN, as kernels read there."""
        x = np.fmin(np.fmax(pixels[0] + 0.5, 0), self.width - 1).astype(np.int32)
        y = np.fmin(np.fmax(pixels[1] + 0.5, 0), self.height - 1).astype(np.int32)
        return y * self.width + x

    def sample(self, image: np.ndarray, pixels: np.ndarray, method: int = cv2.INTER_LINEAR) -> np.ndarray:
        """Interpolate an image of one channel, continuing its border outwards."""
        x, y = (np.atleast_2d(axis).astype(np.float32, copy=False) for axis in pixels)
        return cv2.remap(image, x, y, method, borderMode=cv2.BORDER_REPLICATE).reshape(pixels.shape[1:])

    def _intrinsics(self, like: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        if (kind := (like.dtype, like.ndim)) not in self._shaped:
            shape, both = (
                (2, *[1] * (like.ndim - 1)),
                np.array([self.K.diagonal()[:2], self.K[:2, 2]], like.dtype),
            )
            self._shaped[kind] = both[0].reshape(shape), both[1].reshape(shape)
        return self._shaped[kind]
