"""The frames whose states the smoother keeps, what the camera saw at each, and in which unit of length."""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass

import numpy as np

from mef_ros.estimator.outputs import TrackedFrame
from mef_ros.estimator.visual_pose import VisualPose
from mef_ros.filter import scale
from mef_ros.filter.chain import HEIGHT, SCALE, Chain
from mef_ros.sensors.ground import STATED, GroundMeasurement

SPACING = 0.14, 0.24  # seconds from one clone to the next: for a keyframe, and for any frame
NEW_UNIT = 1.0  # the standard deviation of its logarithm, given the old one


@dataclass(frozen=True)
class SensedScale:
    """What the sensors have found of the metres per unit. An epoch ends if the unit changes, or seems to."""

    epoch: int
    logarithm: float = 0.0
    sigma: float = math.inf
    source: str = "none"
    height: float = 0.0  # the logarithm of the camera's, in metres
    height_sigma: float = math.inf
    covariance: float = 0.0  # of the two

    @classmethod
    def of(cls, chain: Chain, epoch: int, source: str) -> SensedScale:
        own, height = ((float(chain.states[-1, part]), chain.sigma(part)) for part in (SCALE, HEIGHT))
        return cls(epoch, *own, source, *height, float(chain.P[SCALE, HEIGHT]))

    @property
    def metric(self) -> bool:
        return self.source != "none" and self.sigma < scale.LOOSEST

    def refutes(self, camera_height: float) -> bool:
        """The state has been found without it, so that it cannot vouch for itself."""
        known = camera_height > 0 and self.height_sigma < scale.LOOSEST
        return known and self._innovation(camera_height) ** 2 > scale.GATE * self._spread

    def given(self, camera_height: float) -> scale.Scale:
        """With the height that the user has stated, if any, as one more measurement of the state."""
        if not camera_height or self.refutes(camera_height):
            return scale.Scale(math.exp(self.logarithm), self.sigma**2, self.source)
        gain = self.covariance / self._spread
        metres = math.exp(self.logarithm + gain * self._innovation(camera_height))
        variance = self.sigma**2 - gain * self.covariance
        mostly = self.source == "imu" and 2 * variance < self.sigma**2
        return scale.Scale(metres, variance, "height" if mostly else self.source)

    def _innovation(self, camera_height: float) -> float:
        return math.log(camera_height) - self.height

    @property
    def _spread(self) -> float:
        return self.height_sigma**2 + STATED**2


@dataclass(eq=False)
class Clone:
    seen: VisualPose | None
    scale: SensedScale  # as it was known when the clone was made
    drift: np.ndarray  # the covariance that the camera's way has gained since the last one,
    rescaling: float  # and the variance that its unit has
    inflation: float = 1.0  # of the IMU's variance
    ground: GroundMeasurement | None = None  # the last before the next clone


class Clones(list[Clone]):
    """They also follow the frames between them."""

    def __init__(self) -> None:
        self.scale, self.typical = SensedScale(0), 1.0  # of the present frame
        self._scales: dict[int, SensedScale] = {}  # of each local map
        self._epochs, self._local_map = itertools.count(1), 0
        self._drift, self._rescaling = np.zeros((6, 6)), 0.0

    def follow(self, frame: TrackedFrame) -> None:
        local_map = frame.local_map
        self._local_map, self._scales, self.typical = (
            local_map.id,
            frame.pruned(self._scales),
            local_map.typical,
        )
        self.scale = self._scales.setdefault(local_map.id, self.scale)
        if frame.support:
            self._drift = self._drift + frame.drift + bool(frame.keyframe) * frame.jitter
        if frame.support and frame.keyframe:
            self._rescaling += (scale.drift(frame.keyframe.turned) * frame.unit_drift) ** 2
        if frame.reinitialized:
            self.know(SensedScale(next(self._epochs)))
            for clone in self[1:]:
                if clone.seen and clone.seen.lies_in_new_unit(local_map):
                    clone.seen, clone.scale = clone.seen.revoked(self.typical), self.scale

    def know(self, scale: SensedScale) -> None:
        self.scale = self._scales[self._local_map] = scale

    def doubt_scale(self, links: int) -> None:
        """The unit seems to have changed, so many links ago."""
        self.know(SensedScale(next(self._epochs)))
        for clone in self[1:][-links:]:
            clone.scale = self.scale

    def due(self, frame: TrackedFrame, elapsed: float) -> bool:
        return elapsed >= (2 * SPACING[1] if frame.repeated else SPACING[not frame.keyframe])

    def superseded(self, frame: TrackedFrame, elapsed: float) -> bool:
        """A keyframe is the better clone, and takes the place of a frame just before it."""
        last = self[-1].seen
        sooner = bool(frame.keyframe and frame.support) and 0 < elapsed < SPACING[0]
        return sooner and len(self) > 1 and not (last and last.is_keyframe)

    def retract(self) -> None:
        last = self.pop()
        self._drift, self._rescaling = self._drift + last.drift, self._rescaling + last.rescaling

    def add(self, frame: TrackedFrame) -> None:
        seen = None if frame.repeated else VisualPose.of(frame, self._drift, self[-1].seen if self else None)
        self.append(Clone(seen, self.scale, self._drift, self._rescaling))
        self._drift, self._rescaling = np.zeros((6, 6)), 0.0

    def poses(self, frame: TrackedFrame) -> list[VisualPose | None]:
        """As the window has corrected them by now."""
        for clone in self:
            clone.seen = clone.seen and clone.seen.corrected(frame.local_map)
        return [clone.seen for clone in self]

    @property
    def current(self) -> bool:
        """Whether the newest is in the present unit."""
        return self[-1].scale.epoch == self.scale.epoch

    @property
    def inflation(self) -> np.ndarray:
        return np.array([clone.inflation for clone in self[1:]])

    @inflation.setter
    def inflation(self, values: np.ndarray) -> None:
        for clone, value in zip(self[1:], values.tolist(), strict=True):
            clone.inflation = value

    def scales(self) -> np.ndarray:
        """Three rows: each link's σ of the unit, and the scale and its σ as known from elsewhere."""
        return np.transpose(
            [
                (math.sqrt(later.rescaling + 1e-8), 0.0, math.inf)
                if later.scale.epoch == earlier.scale.epoch
                else (NEW_UNIT, later.scale.logarithm, 2 * later.scale.sigma)
                for earlier, later in itertools.pairwise(self)
            ]
        )
