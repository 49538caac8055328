"""Which sensor measures the scale when, and what becomes of the scale when tracking starts anew."""

from __future__ import annotations

from dataclasses import replace
from weakref import WeakKeyDictionary

import numpy as np

from mef_ros.estimate import State
from mef_ros.filter import se3
from mef_ros.filter.grid import Grid
from mef_ros.filter.scale import Scale
from mef_ros.mapping.plane import Ground
from mef_ros.mapping.view import View
from mef_ros.sensors.ground import GroundSensor
from mef_ros.sensors.speed import SpeedSensor
from mef_ros.settings import Settings
from mef_ros.tracking.segment import Segment
from mef_ros.tracking.tracker import Step

GUESSED = "tracking has started anew, so the unit of length is a guess and the heading may be off"
DISPUTED = "not metric: the surface beneath the camera is no longer at the ground's distance"


class Metres:
    def __init__(self) -> None:
        self._scale, self._speed, self._ground = Scale(), SpeedSensor(), GroundSensor()
        self._scales: WeakKeyDictionary[Segment, Scale] = WeakKeyDictionary()  # each segment has its own unit
        self._guessed: WeakKeyDictionary[Segment, bool] = WeakKeyDictionary()
        self._started = self._repeated = False
        self.warnings: list[str] = []

    def update(
        self,
        step: Step,
        view: View,
        grid: Grid,
        speed: float | None,
        interval: float,
        settings: Settings,
        down: np.ndarray | None,
    ) -> tuple[Scale, Ground | None]:
        """The step's scale, and the ground if the view has become the reference and shows it."""
        segment, motion, height = step.segment, view.belief.motion, settings.camera_height
        scale = self._scales.get(segment) or replace(self._scale)
        if step.revised:
            scale = scale.guessed()
            self._guessed.setdefault(segment, self._started)
            self._started = True
        self._scale = self._scales[segment] = scale

        self._speed.add(None if step.unseen > 1.5 * interval and not self._repeated else speed, interval)
        self._repeated, ground = step.repeated, None
        if view.renewed:
            scale.predict(float(np.linalg.norm(se3.log(motion.E)[3:])), settings.carry_anchors)
            self._ground.turned(motion.E)
        if (
            view.measured is not None
            and step.state is not State.INITIALIZING
            and (view.renewed or scale.source == "none")
        ):
            ground = self._ground.find(view, grid, down) if height else None
            by_speed = self._speed.measure(view.unit * motion.E[:3, 3], view.unit**2 * motion.P[:3, :3])
            by_height = ground and self._ground.measure(ground, height, view.unit)
            # The frames of one reference share their errors: vague ones must not add up to a sure scale.
            measurement = by_speed or by_height
            if (
                measurement
                and (by_speed or not self._ground.doubt)
                and (view.renewed or measurement.decisive)
            ):
                scale.correct(measurement)
            elif measurement:
                scale.suggest(measurement.metres)
        if view.renewed:
            self._speed.restart()

        self.warnings = []
        if scale.source == "none":
            self.warnings += [GUESSED] * self._guessed.get(segment, False) + [DISPUTED] * scale.disputed
            self.warnings += [f"not metric: {self._ground.doubt}"] if height and self._ground.doubt else []
        return scale, ground if view.renewed else None

    def forget_height(self) -> None:
        """It has been given anew."""
        for segment, scale in self._scales.items():
            if scale.source != "speed":
                self._scales[segment] = scale.guessed()
