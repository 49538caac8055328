"""Metres per unit: by the camera's height, joined with what the smoother has found."""

from __future__ import annotations

import math
from dataclasses import replace

from mef_ros.estimate import OTHER
from mef_ros.estimator.clones import SensedScale
from mef_ros.estimator.outputs import TrackedFrame
from mef_ros.filter.scale import Scale
from mef_ros.filter.window import WINDOW
from mef_ros.sensors.ground import MIRROR, NOT_LOWEST, GroundMeasurement

FASTER = 2.0  # than it has ever been, a vehicle is taken not to go

GUESSED = "tracking has started anew, so the unit of length is a guess and the heading may be off"
DISPUTED = "not metric: the surface beneath the camera is no longer at the ground's distance"
OTHER_HEIGHT = "camera_height does not fit the metres of the IMU or the wheels"


class ScaleEstimator:
    def __init__(self, metres: float | None = None) -> None:
        """`metres` are those that the same frames have given before."""
        self.by_height = Scale(metres or 1.0)  # of the local map that was last followed
        self._rehearsed = metres is not None
        self._scales: dict[int, Scale] = {}  # of each local map
        self._guessed: dict[int, bool] = {}  # whether its unit is not the first
        self._anew = self._elevated = False
        self._proven = 0  # the last local map whose unit has stood firm
        self._stood = False  # some unit has, or has at least lasted for a window
        self._fastest = 0.0  # in m/s
        self._doubt: str | None = None  # of the ground
        self.warnings: list[str] = []

    def of(self, frame: TrackedFrame) -> Scale:
        """By the height. A new local map or unit begins with the last value."""
        scale = self._scales.get(frame.local_map.id) or replace(self.by_height)
        return scale.guessed() if frame.reinitialized else scale

    def follow(self, frame: TrackedFrame) -> None:
        self.by_height = self._scales[frame.local_map.id] = self.of(frame)
        if frame.reinitialized:
            anew = self._guessed.get(frame.local_map.id, self._stood)
            self._guessed[frame.local_map.id] = anew or self._proven == frame.local_map.id
        self._proven = frame.local_map.id if frame.local_map.proven else self._proven
        lasted = frame.local_map.initialized and len(frame.local_map.keyframe_ids) >= WINDOW
        self._stood |= frame.local_map.proven or lasted
        self._scales, self._guessed = frame.pruned(self._scales), frame.pruned(self._guessed)
        self._anew = self._guessed.get(frame.local_map.id, False)

    def measure(self, ground: GroundMeasurement) -> bool:
        """Of a frame in the unit that was last followed. Whether it is taken for the ground."""
        scale, self._doubt = self.by_height, ground.doubt if ground.camera_height else None
        if ground.drift is not None:
            scale.predict(ground.drift)
        if not (measurement := ground.of_scale()):
            return False
        self._elevated = ground.elevated(self._elevated)
        if self._elevated and (scale.source == "none" or not scale.settled):
            self._doubt = self._doubt or NOT_LOWEST
        refuted = self._doubt == MIRROR or (self._doubt == NOT_LOWEST and not scale.settled)
        if refuted and 1 / OTHER < measurement.metres / scale.metres < OTHER:
            scale.revoke()  # it came from this very plane
        # The frames of one reference share their errors, and must not add up to a sure scale.
        elif not self._doubt and (ground.drift is not None or measurement.decisive):
            return scale.correct(measurement)
        elif not self._rehearsed:
            scale.suggest(measurement.metres)
        return False

    def joined(self, sensed: SensedScale, doubt: str | None, camera_height: float) -> Scale:
        """The frame's scale: the smoother's, once an IMU or wheels have given it one."""
        scale, self.warnings = self.by_height, [doubt] if doubt and self.by_height.source == "none" else []
        if refuted := sensed.refutes(camera_height):
            self.warnings.append(OTHER_HEIGHT)
        if sensed.metric:
            scale = sensed.given(camera_height)
            if self.by_height.source == "none":  # so that the unit stays if the claim lapses
                self.by_height.metres = scale.metres
        elif refuted and scale.source != "none":
            scale = Scale(scale.metres * math.exp(sensed.height) / camera_height)
        self._rehearsed &= scale.source == "none"
        if scale.source == "none":
            self.warnings += [GUESSED] * self._anew + [DISPUTED] * self.by_height.disputed
            self.warnings += [f"not metric: {self._doubt}"] if self._doubt else []
        return scale

    def bound(self, scale: Scale, frame: TrackedFrame, seconds: float) -> None:
        """A guessed unit shrinks before it makes the vehicle far faster than it has ever been in metres."""
        way = frame.motion[:3, 3] - (0 if frame.gathered is None else frame.gathered[:3])
        speed = scale.metres * math.hypot(*way) / seconds
        if scale.source != "none":
            self._fastest = max(self._fastest, speed)
        elif self._anew and 0 < FASTER * self._fastest < speed:
            scale.metres *= FASTER * self._fastest / speed

    def forget_height(self) -> None:
        """It has been given anew."""
        self._scales = {local_map: scale.guessed() for local_map, scale in self._scales.items()}
