"""The camera is a suspect like any other sensor. While it is outvoted, the wheels carry the pose.

Wheels slip and skid, so they never outvote it alone. The second witness is the gyro, or its own residuals.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from mef_ros.estimate import State
from mef_ros.estimator.calibration_monitor import NOISE
from mef_ros.estimator.outputs import TrackedFrame
from mef_ros.filter import se3
from mef_ros.filter.scale import Scale
from mef_ros.sensors.wheels import ACROSS, ALONG, ASKEW, GATE, LASTING, LEVER, TURNING

PROBATION = 10  # frames in which it must be right again

UNFIT = "the camera is not used: it does not see the way that the wheels roll, and its residuals are large"
OUTVOTED = "the camera is not used: the wheels and the gyro agree on another turn than it sees"

Rates = np.ndarray | None  # in the optical frame


class Arbiter:
    def __init__(self) -> None:
        self.verdict: str | None = None
        self._frames = 0  # in a row that speak for the opposite
        self._mounting: np.ndarray | None = None
        self._measured = False  # there have been metres
        self._seen = self._rolled = np.eye(4)  # the way that is in question: in the tracker's unit; in metres

    def judged(
        self,
        frame: TrackedFrame,
        scale: Scale,
        witnesses: tuple[Rates, Rates],
        mounting: np.ndarray | None,
        seconds: float,
    ) -> tuple[TrackedFrame, Scale]:
        """As they are, or as the wheels have them. The witnesses are the wheels and the gyro."""
        (wheels, gyro), before, self._mounting = witnesses, self._mounting, mounting
        if wheels is None or before is None or mounting is None or not np.allclose(before, mounting):
            self.verdict, self._frames = None, 0  # they know nothing of a head that pans
            self._seen = self._rolled = np.eye(4)
            return frame, scale
        if frame.support and frame.correction is None:
            self._hear(frame, frame.support.noise, scale, wheels, gyro, seconds)
        rolled = se3.exp(seconds * wheels)
        if not self.verdict:
            self._measured |= scale.source != "none"
            step = frame.motion if frame.correction is None else frame.motion @ frame.correction
            self._seen, self._rolled = self._seen @ step, self._rolled @ rolled
            if self._measured and not self._frames:
                self._seen = self._rolled = np.eye(4)
            return frame, scale

        motion, true = (se3.scaled(each, 1 / scale.metres) for each in (rolled, self._rolled @ rolled))
        taken_back = se3.inverse(self._seen @ motion) @ true if (self._rolled != np.eye(4)).any() else None
        self._seen = self._rolled = np.eye(4)
        drift = np.diag(np.repeat(_sigmas(wheels) / [scale.metres, 1], 3) ** 2) * seconds
        unseen = replace(frame, state=State.LOST, support=None, gathered=None, stands=False, jitter=0 * drift)
        by_wheels = Scale(scale.metres, ALONG[1] ** 2, "speed")
        return replace(unseen, motion=motion, correction=taken_back, drift=drift), by_wheels

    def _hear(
        self, frame: TrackedFrame, noise: float, scale: Scale, wheels: np.ndarray, gyro: Rates, seconds: float
    ) -> None:
        seen, sigmas = se3.log(se3.scaled(frame.motion, scale.metres)) / seconds, _sigmas(wheels)
        speed, turning = np.linalg.norm(wheels.reshape(2, 3), axis=1)
        way, turn = np.square(seen - wheels).reshape(2, 3).sum(1) / sigmas**2
        rolling = speed > max(LEVER * turning, GATE * ALONG[0])
        astray = frame.stands or seen[:3] @ wheels[:3] < ASKEW * speed * np.linalg.norm(seen[:3])
        backed = gyro is not None and np.linalg.norm(gyro - wheels[3:]) < sigmas[1]
        charges = {OUTVOTED: backed and turn > GATE, UNFIT: noise > NOISE and rolling and astray}
        charge = next((text for text, holds in charges.items() if holds), None)
        agrees = scale.source != "none" and noise < NOISE and max(way, turn) < GATE / 4
        cleared = agrees or (noise < 1 and not charge)
        self._frames = self._frames + 1 if (cleared if self.verdict else charge) else 0
        if self._frames >= (PROBATION if self.verdict else LASTING):
            self.verdict, self._frames = None if self.verdict else charge, 0


def _sigmas(wheels: np.ndarray) -> np.ndarray:
    """Of their speed and of their turn rate."""
    floors, shares = np.transpose([ACROSS, TURNING])
    return floors + shares * np.linalg.norm(wheels.reshape(2, 3), axis=1)
