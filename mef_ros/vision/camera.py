"""The camera model: a pinhole with one of ROS's lens distortions, or a wide lens."""

from __future__ import annotations

import dataclasses
import math
from dataclasses import dataclass
from os import PathLike

import cv2
import numpy as np

from mef_ros.errors import InputError, naming
from mef_ros.filter.grid import Grid
from mef_ros.vision import wide_lenses
from mef_ros.vision.calibration_formats import read_intrinsics
from mef_ros.vision.lenses import MODELS, UNIFIED

MIN_SIDE = 32
MAX_SIDE = 16_384
MAX_PIXELS = 64_000_000
OFF_CENTRE = 1.2  # the factor on the principal point, along both axes, that suggests another size


def check_size(width: int, height: int) -> None:
    """Refuse an image size outside the limits. Cheap enough to call before decoding."""
    if min(width, height) < MIN_SIDE:
        raise InputError(f"an image of {width}x{height} is too small: {MIN_SIDE} pixels a side at least")
    if max(width, height) > MAX_SIDE or width * height > MAX_PIXELS:
        raise InputError(
            f"an image of {width}x{height} is too large: the limit is "
            f"{MAX_PIXELS // 10**6} megapixels and {MAX_SIDE} pixels a side"
        )


def _whole(number: float) -> int:
    if number != int(number):
        raise ValueError(f"{number!r} is not a whole number")
    return int(number)


@dataclass(frozen=True)
class Camera:
    """Intrinsics in pixels, with the first pixel's centre at (0, 0). Always valid; compares by value."""

    width: int
    height: int
    fx: float
    fy: float
    cx: float
    cy: float
    distortion: tuple[float, ...] = ()
    model: str = "plumb_bob"

    def __post_init__(self) -> None:
        try:
            flat = np.ravel(() if self.distortion is None else self.distortion)  # OpenCV's is 1×5
            object.__setattr__(self, "distortion", tuple(map(float, flat)))
            for name in "fx", "fy", "cx", "cy":
                math.isfinite(getattr(self, name))
            for name in "width", "height":
                object.__setattr__(self, name, _whole(getattr(self, name)))
        except (TypeError, ValueError, OverflowError) as error:
            raise InputError(
                f"a camera takes a whole size, fx, fy, cx, cy and coefficients: {error}"
            ) from None
        check_size(self.width, self.height)
        self._check_matrix()
        self._check_distortion()

    def _check_matrix(self) -> None:
        values = f"fx={self.fx:g}, fy={self.fy:g}, cx={self.cx:g}, cy={self.cy:g}"
        if not all(map(math.isfinite, (self.fx, self.fy, self.cx, self.cy))):
            raise InputError(f"the camera matrix K is not finite: {values}")
        if self.fx == self.fy == 0:
            raise InputError("the camera matrix K is zero: the camera is not calibrated")
        side = max(self.width, self.height)
        plausible = all(0.05 * side <= f <= 200 * side for f in (self.fx, self.fy))
        if not plausible or not 0.25 <= self.fx / self.fy <= 4:
            raise InputError(
                f"the camera matrix K has focal lengths that no {self.width}x{self.height} camera has: "
                + values
            )
        if abs(self.cx - self.width / 2) > 10 * side or abs(self.cy - self.height / 2) > 10 * side:
            raise InputError(f"the camera matrix K has its principal point far off the image: {values}")

    def _check_distortion(self) -> None:
        if self.model not in MODELS:
            raise InputError(f"unknown distortion model {self.model!r}; known are {', '.join(MODELS)}")
        if not all(map(math.isfinite, self.distortion)):
            raise InputError(f"the distortion coefficients D are not finite: {self.distortion}")
        if (any(self.distortion) or self.model in UNIFIED) and len(self.distortion) not in MODELS[self.model]:
            counts = " or ".join(map(str, MODELS[self.model]))
            raise InputError(f"{self.model} takes {counts} coefficients, not {len(self.distortion)}")
        if fault := wide_lenses.fault(self.model, self.distortion):
            raise InputError(f"in the lens model {self.model}, {fault}")

    @classmethod
    def from_file(cls, path: str | PathLike[str]) -> Camera:
        """Read a calibration file in any of the supported formats."""
        intrinsics = read_intrinsics(path)
        with naming(path):
            return cls(*intrinsics)

    @classmethod
    def from_fov(cls, width: int, height: int, degrees: float) -> Camera:
        """An ideal camera with this horizontal field of view."""
        if not 1 <= degrees <= 160:
            raise InputError(f"the field of view must lie between 1 and 160 degrees, not {degrees:g}")
        f = width / 2 / math.tan(math.radians(degrees) / 2)
        return cls(width, height, f, f, (width - 1) / 2, (height - 1) / 2)

    @property
    def matrix(self) -> np.ndarray:
        return np.array([[self.fx, 0, self.cx], [0, self.fy, self.cy], [0, 0, 1.0]])

    @property
    def doubt(self) -> str | None:
        """What makes these numbers unlikely, though possible."""
        across, down = (2 * self.cx + 1) / self.width, (2 * self.cy + 1) / self.height
        if max(across, down) < 1 / OFF_CENTRE or min(across, down) > OFF_CENTRE:
            return (
                f"the calibration's principal point fits images of about {2 * self.cx:.0f}x{2 * self.cy:.0f},"
                f" not {self.width}x{self.height}: unless they are cropped, it was made for another size"
            )
        if (degrees := math.degrees(2 * math.atan(self.width / 2 / self.fx))) < math.pi:
            return f"the calibration has a field of view of only {degrees:.2g}°: was it given in radians?"
        return None

    @property
    def is_pinhole(self) -> bool:
        return self.model not in ("equidistant", *UNIFIED) and not any(self.distortion)

    def resized(self, width: int, height: int) -> Camera:
        """The camera whose images are this one's, stretched to another size."""
        sx, sy = width / self.width, height / self.height
        cx, cy = (self.cx + 0.5) * sx - 0.5, (self.cy + 0.5) * sy - 0.5
        return dataclasses.replace(
            self, width=width, height=height, fx=self.fx * sx, fy=self.fy * sy, cx=cx, cy=cy
        )

    def cropped(self, x: int, y: int, width: int, height: int) -> Camera:
        """The camera whose images are this window of this one's."""
        return dataclasses.replace(self, width=width, height=height, cx=self.cx - x, cy=self.cy - y)

    def for_image(self, width: int, height: int) -> Camera:
        """The camera of an image that may have been scaled since the calibration."""
        if (width, height) == (self.width, self.height):
            return self
        check_size(width, height)
        # A few pixels less are a crop; only a clear change with the same shape is a scaling.
        same_shape = abs(height - self.height * width / self.width) <= 1
        if not same_shape or abs(width / self.width - 1) < 0.03:
            raise InputError(
                f"the image is {width}x{height} but the calibration is for {self.width}x{self.height}"
            )
        return self.resized(width, height)

    def undistort(self, pixels: np.ndarray) -> np.ndarray:
        """Normalised coordinates of pixels, (x, y) along the first axis."""
        if self.is_pinhole:
            return np.stack([(pixels[0] - self.cx) / self.fx, (pixels[1] - self.cy) / self.fy]).astype(
                pixels.dtype
            )
        if self.model in UNIFIED:
            x, y, z = bearings_of(self, pixels)
            return (
                np.nan_to_num(np.array([x, y]) / np.maximum(z, 1e-9), nan=100)
                .clip(-100, 100)
                .astype(pixels.dtype)
            )
        points = np.ascontiguousarray(pixels.reshape(2, -1).T[:, None], float)
        undistort = cv2.fisheye.undistortPoints if self.model == "equidistant" else cv2.undistortPoints
        rays = undistort(
            points, self.matrix, np.array(self.distortion if any(self.distortion) else [0.0] * 4)
        )
        return np.nan_to_num(rays[:, 0].T).clip(-100, 100).reshape(pixels.shape).astype(pixels.dtype)

    def grid(self) -> Grid:
        """Of a pinhole camera's pixels."""
        return Grid(self.width, self.height, self.matrix)

    def rays(self) -> tuple[np.ndarray, np.ndarray]:
        """Normalised x as a row and y as a column, float32, of a pinhole camera's pixels."""
        return self.grid().axes

    def pixels_of(self, points: np.ndarray) -> tuple[tuple[np.ndarray, np.ndarray], np.ndarray]:
        """The nearest rows and columns of points …×3 in a pinhole camera, and which are in view."""
        z = np.maximum(points[..., 2], 1e-6)
        u, v = self.fx * points[..., 0] / z + self.cx + 0.5, self.fy * points[..., 1] / z + self.cy + 0.5
        in_view = (u >= 0) & (u < self.width) & (v >= 0) & (v < self.height) & (z > 1e-6)
        return (np.where(in_view, v, 0).astype(int), np.where(in_view, u, 0).astype(int)), in_view


def bearings_of(camera: Camera, pixels: np.ndarray) -> np.ndarray:
    """For a wide lens: the unit vectors that these pixels see, or NaN."""
    m = np.array([(pixels[0] - camera.cx) / camera.fx, (pixels[1] - camera.cy) / camera.fy], float)
    return wide_lenses.bearings(camera.model, camera.distortion if any(camera.distortion) else (0.0,) * 4, m)
