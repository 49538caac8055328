"""Which sensor measures the scale when, and what becomes of the scale when tracking starts anew."""

from __future__ import annotations

import math
from dataclasses import replace
from weakref import WeakKeyDictionary

import numpy as np

from mef_ros.estimate import State
from mef_ros.filter import se3
from mef_ros.filter.grid import Grid
from mef_ros.filter.scale import Measurement, Scale
from mef_ros.mapping.floor import Floor
from mef_ros.mapping.plane import Ground
from mef_ros.mapping.view import View
from mef_ros.sensors.ground import GroundSensor
from mef_ros.sensors.moments import Unit
from mef_ros.settings import Settings
from mef_ros.tracking.segment import Segment
from mef_ros.tracking.tracker import Step

GUESSED = "tracking has started anew, so the unit of length is a guess and the heading may be off"
DISPUTED = "not metric: the surface beneath the camera is no longer at the ground's distance"
OTHER_HEIGHT = "camera_height does not fit the metres of the IMU or the wheels"


class Metres:
    def __init__(self, metres: float = 1.0) -> None:
        self._scale, self._ground = Scale(metres), GroundSensor()
        self._scales: WeakKeyDictionary[Segment, Scale] = WeakKeyDictionary()  # each segment has its own unit
        self._guessed: WeakKeyDictionary[Segment, bool] = WeakKeyDictionary()
        self._started = False
        self.floor = Floor()
        self._doubts: list[str] = []
        self.warnings: list[str] = []

    @property
    def metres(self) -> float:
        return self._scale.metres

    def update(
        self, step: Step, view: View, grid: Grid, settings: Settings, mounting: np.ndarray | None
    ) -> tuple[Scale, Ground | None]:
        """The scale by the camera's height, and the ground if the view has become the reference."""
        segment, motion, height = step.segment, view.belief.motion, settings.camera_height
        scale = self._scales.get(segment) or replace(self._scale)
        if step.revised:
            scale = scale.guessed()
            self._guessed.setdefault(segment, self._started)
            self._started = True
        self._scale = self._scales[segment] = scale

        ground = None
        if view.renewed:
            scale.predict(float(np.linalg.norm(se3.log(motion.E)[3:])), settings.carry_anchors)
            self._ground.turned(motion.E)
        searched = view.measured is not None and step.state is not State.INITIALIZING
        wanted = (view.renewed or scale.source == "none") if height else view.renewed and mounting is not None
        if searched and wanted:
            ground = self._ground.find(view, grid, None if mounting is None else -mounting[2, :3])
        self.floor.follow(view, None if self._ground.doubt else ground, step.revised or step.fix is None)
        if ground and height:
            measurement = self._ground.measure(ground, height, view.unit)
            # The frames of one reference share their errors: vague ones must not add up to a sure scale.
            if not self._ground.doubt and (view.renewed or measurement.decisive):
                scale.correct(measurement)
            else:
                scale.suggest(measurement.metres)

        self._doubts = [GUESSED] * self._guessed.get(segment, False) + [DISPUTED] * scale.disputed
        self._doubts += [f"not metric: {self._ground.doubt}"] if height and self._ground.doubt else []
        return scale, ground if view.renewed else None

    def joined(self, unit: Unit, doubt: str | None) -> Scale:
        """The step's scale: that by the height, together with what the IMU and the wheels have found."""
        scale, self.warnings = self._scale, [doubt] if doubt and self._scale.source == "none" else []
        if unit.metric:
            found = Measurement(math.exp(unit.logarithm), unit.sigma**2, unit.source)
            if scale.source == "none":  # so that the unit stays if the claim lapses
                scale.metres = found.metres
            self.warnings += [OTHER_HEIGHT] * scale.contradicts(found)
            scale = scale.joined(found)
        self.warnings += self._doubts if scale.source == "none" else []
        return scale

    def forget_height(self) -> None:
        """It has been given anew."""
        for segment, scale in self._scales.items():
            self._scales[segment] = scale.guessed()
