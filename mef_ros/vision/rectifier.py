"""From the camera's images to the maps' geometry: undistorted, scaled down, eight bits deep."""

from __future__ import annotations

import math

import cv2
import numpy as np

from mef_ros.errors import InputError
from mef_ros.vision import wide_lenses
from mef_ros.vision.camera import MIN_SIDE, Camera
from mef_ros.vision.lenses import UNIFIED
from mef_ros.vision.levels import Levels

FINER = 2  # undistorting at this multiple of the maps' size keeps them sharp
MAX_TANGENT = 1.4  # a pinhole image stretches too much beyond 55° from its axis


class Rectifier:
    def __init__(self, source: Camera, working_pixels: int) -> None:
        self.source = source
        ideal = source if source.is_pinhole else _undistorted(source)
        shrink = math.sqrt(ideal.width * ideal.height / working_pixels)
        # A whole factor is quicker and sharper, which is worth up to a third of the pixels.
        if math.ceil(shrink) < 1.245 * shrink:
            shrink = math.ceil(shrink)
        shrink = max(min(shrink, min(ideal.width, ideal.height) / MIN_SIDE), 1)
        width, height = (max(int(n / shrink), MIN_SIDE) for n in (ideal.width, ideal.height))
        if shrink % 1 == 0:  # and is exact only without the last few pixels
            ideal = ideal.cropped(0, 0, int(shrink) * width, int(shrink) * height)
        self.camera, self._window = ideal.resized(width, height), np.s_[: ideal.height, : ideal.width]
        self.covered = np.ones((self.camera.height, self.camera.width), bool)
        finer = min(shrink, FINER)  # for following the landmarks
        self.fine_camera = self.camera.resized(round(finer * width), round(finer * height))
        self._halves = shrink > FINER  # the maps' image is then made from the fine one, which is quicker
        self._bytes = Levels()
        self._maps: tuple[np.ndarray, np.ndarray] | None = None
        if not source.is_pinhole:
            before = max(shrink / FINER, 1)  # averaging down first keeps the remapping from aliasing
            self._size = round(source.width / before), round(source.height / before)
            fine = self.camera.resized(FINER * self.camera.width, FINER * self.camera.height)
            x, y = self._maps = _lens_maps(
                source.resized(*self._size), fine.matrix, (fine.width, fine.height)
            )
            unfolded = (np.gradient(x, axis=1) > 0) & (np.gradient(y, axis=0) > 0)
            inside = (x > -1) & (x < self._size[0]) & (y > -1) & (y < self._size[1])
            self.covered = _resized((unfolded & inside).astype(np.float32), self.camera) > 0.99

    def __call__(self, image: np.ndarray) -> np.ndarray:
        """The image as uint8, grey or BGR as it was given."""
        return self._bytes(self.resample(_plain(image)))

    def grey(self, image: np.ndarray) -> np.ndarray:
        return self.greys(image)[0]

    def greys(self, image: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """At the maps' size, and at the fine camera's."""
        ideal = self._ideal(grey_of(image))
        fine = _resized(ideal, self.fine_camera)
        small = _resized(fine if self._halves else ideal, self.camera)
        self._bytes.follow(small)
        return self._bytes(small), self._bytes(fine)

    def resample(self, image: np.ndarray) -> np.ndarray:
        """An image of the source's size in the maps' geometry. Always a new array."""
        ideal = self._ideal(image)
        return _resized(_resized(ideal, self.fine_camera) if self._halves else ideal, self.camera)

    def _ideal(self, image: np.ndarray) -> np.ndarray:
        if self._maps is None:
            return image[self._window]
        image = cv2.resize(image, self._size, interpolation=cv2.INTER_AREA)
        return cv2.remap(image, *self._maps, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)


def _resized(image: np.ndarray, camera: Camera) -> np.ndarray:
    return cv2.resize(image, (camera.width, camera.height), interpolation=cv2.INTER_AREA)


def grey_of(image: np.ndarray) -> np.ndarray:
    """As uint8, uint16 or float32."""
    image = _plain(image)
    return cv2.cvtColor(image, cv2.COLOR_BGR2GRAY) if image.ndim == 3 else image


def image_size(image: np.ndarray) -> tuple[int, int]:
    """Width and height, if it is an image at all."""
    if not isinstance(image, np.ndarray):
        raise InputError(f"an image must be a NumPy array, not {type(image).__name__}")
    if image.ndim != 2 and (image.ndim != 3 or image.shape[2] not in (1, 3, 4)):
        raise InputError(f"an image must be grey, BGR or BGRA, not of shape {image.shape}")
    if image.dtype.kind not in "fiu":
        raise InputError(f"an image must hold numbers, not {image.dtype}")
    return image.shape[1], image.shape[0]


def _plain(image: np.ndarray) -> np.ndarray:
    """Grey or BGR, in a type that OpenCV scales."""
    if image.ndim == 3:
        image = image[..., 0] if image.shape[2] == 1 else image[..., :3]
    if image.dtype.kind == "u" and image.itemsize <= 2:
        return np.ascontiguousarray(image, image.dtype.newbyteorder("="))
    return np.clip(np.nan_to_num(image.astype(np.float32), posinf=0, neginf=0), -1e9, 1e9)


def _lens_maps(source: Camera, K: np.ndarray, size: tuple[int, int]) -> tuple[np.ndarray, np.ndarray]:
    """Where the source sees each pixel of the pinhole camera K."""
    if source.model in UNIFIED:
        rays = np.tensordot(np.linalg.inv(K), [*np.indices(size[::-1])[::-1], np.ones(size[::-1])], 1)
        x, y = wide_lenses.projected(source.model, source.distortion, rays)
        return (source.fx * x + source.cx).astype(np.float32), (source.fy * y + source.cy).astype(np.float32)
    fisheye = source.model == "equidistant"
    make = cv2.fisheye.initUndistortRectifyMap if fisheye else cv2.initUndistortRectifyMap
    D = np.array(source.distortion if any(source.distortion) else [0.0] * 4)
    x, y = make(source.matrix, D, np.eye(3), K, size, cv2.CV_32FC1)
    return np.nan_to_num(x), np.nan_to_num(y)


def _undistorted(source: Camera) -> Camera:
    """The pinhole camera that sees as far along both axes as the lens does."""
    steps, size = 500, (source.width, source.height)
    tangents = np.linspace(-MAX_TANGENT, MAX_TANGENT, 2 * steps + 1)
    fx, fy = (f * wide_lenses.magnification(source.model, source.distortion) for f in (source.fx, source.fy))
    reach = np.array([-source.cx, source.width - 1 - source.cx]) / fx
    tangents *= min(1.0, 2 * np.abs(reach).max() * max(size) / source.width / MAX_TANGENT)
    focal = steps / tangents[-1]
    extents = []
    for axis in (0, 1):
        K = np.diag([focal, focal, 1.0])
        K[axis, 2] = steps
        line = _lens_maps(source, K, (len(tangents), 1) if axis == 0 else (1, len(tangents)))[axis].ravel()
        # A polynomial lens model folds back outside the range where it was calibrated.
        folds = np.flatnonzero(np.diff(line) <= 0)
        first, last = folds[folds < steps].max(initial=-1) + 1, folds[folds >= steps].min(initial=2 * steps)
        extents.append(np.interp([0, size[axis] - 1], line[first : last + 1], tangents[first : last + 1]))
    (left, right), (top, bottom) = extents
    width, height = round((right - left) * fx) + 1, round((bottom - top) * fy) + 1
    if min(width, height) < MIN_SIDE:
        raise InputError(f"the distortion coefficients D leave no image: {source.distortion}")
    shrink = max(1.0, math.sqrt(width * height / (size[0] * size[1])), max(width, height) / max(size))
    fx, fy = fx / shrink, fy / shrink
    width, height = (max(int(n / shrink), MIN_SIDE) for n in (width, height))
    return Camera(width, height, fx, fy, float(-left * fx), float(-top * fy))
