"""Metres per unit of the filter: one number, fused over time from the ground or from a speed."""

import math

import numpy as np

from mef_ros.filter import se3
from mef_ros.tracking.tracker import Step

# Standard deviations, as shares.
DRIFT = 0.005  # of the unit, from one reference to the next
DRIFT_IN_TURNS = 0.1  # and per radian turned
GROUND_SIGMA = 0.03  # roads are not planes, and vehicles pitch
SPEED_SIGMA = 0.02
UNKNOWN = 100.0

STUBBORN = 4  # measurements in a row that agree with each other and not with the scale overrule it


class Scale:
    """A Kalman filter on the logarithm. It coasts while there is nothing to measure."""

    def __init__(self) -> None:
        self.metres, self.source = 1.0, "none"
        self._variance = UNKNOWN**2
        self._distance = 0.0  # by the speed, since the reference; NaN if it was missing
        self._dissent: list[float] = []

    @property
    def sigma(self) -> float:
        """As a share. An arbitrary unit has no error."""
        return 0.0 if self.source == "none" else math.sqrt(min(self._variance, 1))

    def forget(self) -> None:
        """The present value stays until the next measurement replaces it."""
        self._variance, self.source = UNKNOWN**2, "none"

    def regauge(self, factor: float) -> None:
        """The filter's unit has become this much longer. The bounds keep a unit that runs away finite."""
        self.metres = min(max(self.metres * factor, 1e-9), 1e9)

    def update(self, step: Step, distance: float, camera_height: float) -> None:
        """`distance` is what the speed says of this step, or NaN."""
        motion, ground = step.view.motion, step.view.ground
        self._distance += distance
        if step.fresh:
            self.forget()
        if step.renewed:
            self._variance += DRIFT**2 + (DRIFT_IN_TURNS * np.linalg.norm(se3.log(motion.E)[3:])) ** 2
        if step.view.anchors and (step.renewed or self.source == "none"):
            length = float(np.linalg.norm(motion.E[:3, 3]))
            if self._distance > 1e-4 and length > 0:
                doubt = float(np.trace(motion.P[:3, :3])) / length**2
                self._observe(self._distance / length, SPEED_SIGMA**2 + doubt, "speed")
            elif camera_height and ground:
                self._observe(camera_height / ground.height, GROUND_SIGMA**2 + ground.sigma**2, "height")
        if step.renewed:
            self._distance = 0.0

    def _observe(self, metres: float, variance: float, source: str) -> None:
        surprise = math.log(metres / self.metres)
        oddness = surprise**2 / (variance + self._variance)
        self._dissent = [*self._dissent[1 - STUBBORN :], surprise] if oddness > 9 else []
        if len(self._dissent) == STUBBORN and np.ptp(self._dissent) < abs(surprise) / 3:
            self._variance, oddness = surprise**2, 0.0
        variance *= 1 + oddness / 4  # heavy tails: a pavement is not the road
        gain = self._variance / (self._variance + variance)
        self.metres *= math.exp(gain * surprise)
        self._variance *= 1 - gain
        self.source = source
