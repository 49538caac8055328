"""What the wheels and the IMU have stated, to be held against the camera directly."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from mef_ros.filter.scale import GATE
from mef_ros.filter.small import cross
from mef_ros.sensors.wheels import ACROSS, TURNING

LATELY = 1.0  # seconds


@dataclass(frozen=True, eq=False)
class Witnesses:
    """Means since the last frame, in the optical frame."""

    twist: np.ndarray  # by the wheels
    turn_rate: np.ndarray | None = None  # by the IMU,
    acceleration: np.ndarray | None = None  # and without gravity, once that is known

    @property
    def sigmas(self) -> np.ndarray:
        """Of the wheels' velocity and of their turn rate."""
        floors, shares = np.transpose([ACROSS, TURNING])
        return floors + shares * np.linalg.norm(self.twist.reshape(2, 3), axis=1)

    @property
    def agree(self) -> bool:
        """On the turn."""
        return self.turn_rate is not None and bool(
            np.linalg.norm(self.turn_rate - self.twist[3:]) < self.sigmas[1]
        )

    @property
    def differ(self) -> bool:
        """Beyond doubt, as when the robot is carried."""
        return self.turn_rate is not None and bool(
            np.square(self.turn_rate - self.twist[3:]).sum() > GATE * self.sigmas[1] ** 2
        )

    def together(self) -> tuple[np.ndarray, np.ndarray]:
        """The twist and its six standard deviations. A gyro that agrees knows the turn better."""
        if self.turn_rate is None or not self.agree:
            return self.twist, np.repeat(self.sigmas, 3)
        return np.r_[self.twist[:3], self.turn_rate], np.repeat(self.sigmas / [1, 3], 3)


class Surges:
    """By how much the camera's and the IMU's velocity have lately changed against the wheels'.

    An accelerometer knows no velocity, but it tells which of the two is right about a sudden change.
    """

    def __init__(self) -> None:
        self.seen, self.felt = np.zeros((2, 3))
        self._last: tuple[np.ndarray, np.ndarray] | None = None

    def follow(self, seen: np.ndarray | None, witnesses: Witnesses, seconds: float) -> None:
        last, (rolled, turning) = self._last, witnesses.twist.reshape(2, 3)
        self._last = None if seen is None else (seen, rolled)
        if last is None or seen is None or witnesses.acceleration is None:
            self.seen, self.felt = np.zeros((2, 3))
            return
        kept, change = np.exp(-seconds / LATELY), rolled - last[1]
        self.seen = kept * self.seen + seen - last[0] - change
        self.felt = kept * self.felt + seconds * (witnesses.acceleration - cross(turning, rolled)) - change
