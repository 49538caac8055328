"""Which sensor measures the scale when, and what becomes of the scale when tracking starts anew."""

from __future__ import annotations

import math
from dataclasses import replace
from weakref import WeakKeyDictionary

from mef_ros.filter.scale import Measurement, Scale
from mef_ros.sensors.ground import MIRROR, NOT_LOWEST, Finding
from mef_ros.sensors.mirror import SAME
from mef_ros.sensors.moments import Unit
from mef_ros.settings import Settings
from mef_ros.tracking.segment import Segment
from mef_ros.tracking.tracker import Step

GUESSED = "tracking has started anew, so the unit of length is a guess and the heading may be off"
DISPUTED = "not metric: the surface beneath the camera is no longer at the ground's distance"
OTHER_HEIGHT = "camera_height does not fit the metres of the IMU or the wheels"


class Metres:
    def __init__(self, metres: float = 1.0) -> None:
        self._scale = Scale(metres)
        self._scales: WeakKeyDictionary[Segment, Scale] = WeakKeyDictionary()  # each segment has its own unit
        self._guessed: WeakKeyDictionary[Segment, bool] = WeakKeyDictionary()
        self._started = self._anew = self._aloft = False
        self._doubt: str | None = None  # of the ground
        self.warnings: list[str] = []

    @property
    def metres(self) -> float:
        return self._scale.metres

    @property
    def by_height(self) -> Scale:
        return self._scale

    def follow(self, step: Step) -> Scale:
        """The scale of the step's segment by the camera's height."""
        segment = step.segment
        scale = self._scales.get(segment) or replace(self._scale)
        if step.revised:
            scale = scale.guessed()
            self._guessed.setdefault(segment, self._started)
            self._started = True
        self._scale = self._scales[segment] = scale
        self._anew = self._guessed.get(segment, False)
        return scale

    def measure(self, finding: Finding | None, settings: Settings) -> None:
        """With what a map of the segment last followed has shown."""
        if finding is None:
            return
        self._doubt = finding.doubt if settings.camera_height else None
        if finding.renewed:
            self._scale.predict(finding.turned, settings.carry_anchors)
        if not (measurement := finding.measurement(settings.camera_height)):
            return
        scale, self._aloft = self._scale, finding.aloft(self._aloft)
        if self._aloft and (scale.source == "none" or not scale.settled):
            self._doubt = self._doubt or NOT_LOWEST
        refuted = self._doubt == MIRROR or (self._doubt == NOT_LOWEST and not scale.settled)
        if refuted and 1 / SAME < measurement.metres / scale.metres < SAME:
            scale.revoke()  # it came from this very plane
        # The frames of one reference share their errors, and must not add up to a sure scale.
        elif not self._doubt and (finding.renewed or measurement.decisive):
            scale.correct(measurement)
        else:
            scale.suggest(measurement.metres)

    def joined(self, unit: Unit, doubt: str | None) -> Scale:
        """The step's scale: that by the height, together with what the IMU and the wheels have found."""
        scale, self.warnings = self._scale, [doubt] if doubt and self._scale.source == "none" else []
        if unit.metric:
            found = Measurement(math.exp(unit.logarithm), unit.sigma**2, unit.source)
            if scale.source == "none":  # so that the unit stays if the claim lapses
                scale.metres = found.metres
            self.warnings += [OTHER_HEIGHT] * scale.contradicts(found)
            scale = scale.joined(found)
        if scale.source == "none":
            self.warnings += [GUESSED] * self._anew + [DISPUTED] * self._scale.disputed
            self.warnings += [f"not metric: {self._doubt}"] if self._doubt else []
        return scale

    def forget_height(self) -> None:
        """It has been given anew."""
        for segment, scale in self._scales.items():
            self._scales[segment] = scale.guessed()
