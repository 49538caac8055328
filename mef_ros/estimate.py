"""What the odometer knows after one frame."""

from __future__ import annotations

from dataclasses import dataclass
from enum import Enum

import numpy as np

from mef_ros.filter import se3
from mef_ros.vision.camera import Camera

SURE = 0.1  # a pixel is sure when its standard deviation is at most this share of its disparity
OTHER = 1.25  # the factor between two distances that are not those of one surface


class State(str, Enum):
    """Compares and prints as its plain name."""

    INITIALIZING = "initializing"
    TRACKING = "tracking"
    ROTATING = "rotating"
    STILL = "still"
    LOST = "lost"

    def __str__(self) -> str:
        return self.value


@dataclass(frozen=True, eq=False)
class Estimate:
    """Lengths are metres if `metric`, else in an arbitrary but steady unit. All values are finite.

    Twists and covariances are ordered (translation, rotation) and lie in the newest optical
    frame: the truth is `pose @ se3.exp(error)`. Later frames never change an estimate's arrays.
    """

    stamp: float
    state: State
    pose: np.ndarray  # 4×4, the optical frame in the first frame's optical frame
    pose_covariance: np.ndarray  # 6×6, accumulated since the origin
    motion: np.ndarray  # 4×4, the optical frame in the previous frame's
    motion_covariance: np.ndarray  # 6×6
    interval: float  # seconds that the motion took; always positive
    disparity: np.ndarray  # float32 inverse depth of every pixel, sure or not; positive
    disparity_sigma: np.ndarray  # its standard deviation
    image: np.ndarray  # the grey uint8 frame in the maps' geometry
    camera: Camera  # the maps' pinhole model
    scale_source: str  # "height", "speed", "imu", or "none" until one of them has given the scale
    warnings: tuple[str, ...] = ()  # what makes this estimate doubtful, in words for the user
    up: np.ndarray | None = None  # the vertical in the first optical frame, if an IMU tells it
    ground: np.ndarray | None = None  # n, with n · p = 1 for its points in the optical frame
    # The twist and its covariance, for a `motion` that also corrects earlier ones.
    velocity: tuple[np.ndarray, np.ndarray] | None = None

    @property
    def metric(self) -> bool:
        return self.scale_source != "none"

    @property
    def sure(self) -> np.ndarray:
        """Which pixels of the disparity map to trust."""
        return self.disparity_sigma <= SURE * self.disparity

    @property
    def depth(self) -> np.ndarray:
        """Along the optical axis; NaN where unsure."""
        return np.where(self.sure, 1 / self.disparity, np.float32("nan"))

    @property
    def corrected(self) -> bool:
        """Whether `motion` also makes up for earlier frames, as after a loss."""
        return self.velocity is not None

    @property
    def twist(self) -> np.ndarray:
        """Linear and angular velocity. No correction shows in it."""
        return self.velocity[0] if self.velocity else se3.log(self.motion) / self.interval

    @property
    def twist_covariance(self) -> np.ndarray:
        return self.velocity[1] if self.velocity else self.motion_covariance / self.interval**2
