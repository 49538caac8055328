"""Which frames are the chain's moments, what the camera saw at each, and in which unit of length."""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np

from mef_ros.filter import scale
from mef_ros.sensors.camera import Seen, Sighting
from mef_ros.tracking.segment import Segment
from mef_ros.tracking.tracker import Step

SPACING = 0.14, 0.24  # seconds from one moment to the next: for a keyframe, and for any frame
NEW_UNIT = 1.0  # the standard deviation of its logarithm, given the old one


@dataclass(frozen=True)
class Unit:
    """One of the tracker's units of length, and what the sensors have found of its metres."""

    name: int
    logarithm: float = 0.0
    sigma: float = math.inf
    source: str = "none"

    @property
    def metric(self) -> bool:
        return self.source != "none" and self.sigma < scale.LOOSEST


@dataclass(eq=False)
class Moment:
    sighting: Sighting | None
    unit: Unit  # as it was known when the moment came
    drift: np.ndarray  # the covariance that the camera's way has gained since the last one,
    rescaling: float  # and the variance that its unit has
    inflation: float = 1.0  # of the IMU's variance


class Moments(list[Moment]):
    """They also follow the frames between them."""

    def __init__(self) -> None:
        self.unit, self.typical = Unit(0), 1.0  # of the present frame
        self._units, self._names = WeakKeyDictionary[Segment, Unit](), itertools.count(1)
        self._drift, self._rescaling = np.zeros((6, 6)), 0.0
        self._pose: np.ndarray | None = None  # of the paper's filter, whose motion is not the window's

    def follow(self, step: Step, windowed: bool) -> None:
        segment = step.segment
        self.unit, self.typical = self._units.setdefault(segment, self.unit), segment.map.typical
        if windowed or self._pose is None or step.correction is not None:
            self._pose = None if windowed else segment.last.pose
        else:
            self._pose = self._pose @ step.motion
        if step.fix:
            self._drift = self._drift + step.drift + step.keyframe * step.jitter
        if step.fix and step.keyframe:
            turned = segment.map.mean_rate()[3:] * np.ptp(segment.map.stamps[segment.map.newest(2)])
            self._rescaling += scale.drift(float(np.linalg.norm(turned)), windowed) ** 2
        if step.revised:
            self.know(segment, Unit(next(self._names)))
            for moment in self[1:]:
                seen = moment.sighting
                if (
                    seen
                    and seen.segment() is segment
                    and seen.serial >= segment.initializer.since + seen.keyframe
                ):
                    moment.unit = self.unit
                    seen.revoke(self.typical)

    def know(self, segment: Segment, unit: Unit) -> None:
        self.unit = self._units[segment] = unit

    def doubt_unit(self, segment: Segment, links: int) -> None:
        """It seems to have changed, so many links ago."""
        self.know(segment, Unit(next(self._names)))
        for moment in self[1:][-links:]:
            moment.unit = self.unit

    def due(self, step: Step, elapsed: float) -> bool:
        return elapsed >= (2 * SPACING[1] if step.repeated else SPACING[not step.keyframe])

    def superseded(self, step: Step, elapsed: float) -> bool:
        """A keyframe is the better moment, and takes the place of a frame just before it."""
        last = self[-1].sighting
        sooner = step.keyframe and step.fix is not None and 0 < elapsed < SPACING[0]
        return sooner and len(self) > 1 and not (last and last.keyframe)

    def retract(self) -> None:
        last = self.pop()
        self._drift, self._rescaling = self._drift + last.drift, self._rescaling + last.rescaling

    def add(self, step: Step) -> None:
        last = self[-1].sighting if self else None
        sighting = None if step.repeated else Sighting.of(step, self._drift, last, self._pose)
        self.append(Moment(sighting, self.unit, self._drift, self._rescaling))
        self._drift, self._rescaling = np.zeros((6, 6)), 0.0

    def seen(self, segment: Segment) -> Seen:
        return Seen([moment.sighting for moment in self], segment)

    @property
    def current(self) -> bool:
        """Whether the newest is in the present unit."""
        return self[-1].unit.name == self.unit.name

    @property
    def inflation(self) -> np.ndarray:
        return np.array([moment.inflation for moment in self[1:]])

    @inflation.setter
    def inflation(self, values: np.ndarray) -> None:
        for moment, value in zip(self[1:], values.tolist(), strict=True):
            moment.inflation = value

    def scales(self) -> np.ndarray:
        """Three rows: each link's σ of the unit, and the scale and its σ as known from elsewhere."""
        return np.transpose(
            [
                (math.sqrt(later.rescaling + 1e-8), 0.0, math.inf)
                if later.unit.name == earlier.unit.name
                else (NEW_UNIT, later.unit.logarithm, 2 * later.unit.sigma)
                for earlier, later in itertools.pairwise(self)
            ]
        )
