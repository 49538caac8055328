"""The camera is a suspect like any other sensor. While it is outvoted, the wheels carry the pose.

Wheels slip and skid, so they never outvote it alone. The second witness is the IMU, or its own residuals.
But a camera that has started anew must first earn its say: all that it sees may be a body that moves.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from mef_ros.estimate import State
from mef_ros.estimator.calibration_monitor import NOISE
from mef_ros.estimator.outputs import TrackedFrame
from mef_ros.filter import se3
from mef_ros.filter.scale import GATE, Scale
from mef_ros.filter.small import by_halves
from mef_ros.sensors.wheels import ALONG, ASKEW, LASTING, LEVER
from mef_ros.sensors.witnesses import Surges, Witnesses

PROBATION = 10  # frames in which it must be right again

UNFIT = "the camera is not used: it sees another motion than the wheels give, and its features fit badly"
OUTVOTED = "the camera is not used: the wheels and the IMU agree on another motion than it sees"
ANEW = "the camera is not used: tracking has restarted, and has not yet seen the motion that the wheels give"


class Arbiter:
    def __init__(self) -> None:
        self.verdict: str | None = None
        self._frames = 0  # in a row that speak for the opposite
        self._mounting: np.ndarray | None = None
        self._surges = Surges()
        self._measured = False  # there have been metres
        self._credit = 0  # frames in which the wheels were right while the camera travelled in metres
        self._seen = self._rolled = np.eye(4)  # the way that is in question: in the tracker's unit; in metres

    def judged(
        self,
        frame: TrackedFrame,
        scale: Scale,
        witnesses: Witnesses | None,
        mounting: np.ndarray | None,
        seconds: float,
    ) -> tuple[TrackedFrame, Scale]:
        """As they are, or as the wheels have them."""
        before, self._mounting = self._mounting, mounting
        if witnesses is None or before is None or mounting is None or not np.allclose(before, mounting):
            self.verdict, self._frames = None, 0  # they know nothing of a head that pans
            self._seen, self._rolled, self._surges = np.eye(4), np.eye(4), Surges()
            return frame, scale
        seen, metric = se3.log(se3.scaled(frame.motion, scale.metres)) / seconds, scale.source != "none"
        self._surges.follow(seen[:3] if frame.support and metric else None, witnesses, seconds)
        depthless = frame.support and not frame.local_map.initialized and _rolls(witnesses.twist)
        if (frame.reinitialized or depthless) and self._credit > LASTING and not witnesses.differ:
            self.verdict, self._frames = self.verdict or ANEW, 0
        elif frame.support and frame.correction is None:
            self._hear(frame, frame.support.noise, seen, scale, witnesses)
        (twist, sigmas), units = witnesses.together(), by_halves(scale.metres, 1)
        rolled, gap = se3.exp(seconds * twist), seconds * (seen - twist) / units
        if not self.verdict:
            self._measured |= metric
            step = frame.motion if frame.correction is None else frame.motion @ frame.correction
            self._seen, self._rolled = self._seen @ step, self._rolled @ rolled
            if self._measured and not self._frames:
                self._seen = self._rolled = np.eye(4)
            if self._frames:  # under suspicion
                frame = replace(frame, drift=frame.drift + np.outer(gap, gap))
            return frame, scale

        motion, true = (se3.scaled(each, 1 / scale.metres) for each in (rolled, self._rolled @ rolled))
        taken_back = se3.inverse(self._seen @ motion) @ true if (self._rolled != np.eye(4)).any() else None
        self._seen = self._rolled = np.eye(4)
        drift = np.diag(np.square(sigmas / units)) * seconds
        if self.verdict == ANEW and not witnesses.agree:  # nobody backs them: the robot may be carried
            drift += np.outer(gap, gap)
        frame = replace(frame, motion=motion, correction=taken_back, gathered=None, stands=False)
        if self.verdict == ANEW and frame.support:  # an atlas may know the place all the same
            frame = replace(frame, state=State.INITIALIZING)
        else:
            frame = replace(frame, state=State.LOST, support=None)
        return replace(frame, drift=drift, jitter=0 * drift), Scale(scale.metres, ALONG[1] ** 2, "speed")

    def _hear(
        self, frame: TrackedFrame, noise: float, seen: np.ndarray, scale: Scale, witnesses: Witnesses
    ) -> None:
        wheels, sigmas = witnesses.twist, witnesses.sigmas
        speed, turning = np.linalg.norm(wheels.reshape(2, 3), axis=1)
        way, turn = np.square(seen - wheels).reshape(2, 3).sum(1) / sigmas**2
        metric = scale.source != "none"
        agrees = metric and max(way, turn) < GATE / 4
        if self.verdict == ANEW:  # a ground beneath it also shows that it sees the world
            self.verdict = None if agrees or witnesses.differ or scale.source == "height" else ANEW
            return
        if metric and not (self.verdict or frame.stands) and _rolls(seen):
            self._credit = min(max(self._credit + (1 if way < GATE else -1), 0), PROBATION)

        astray = frame.stands or seen[:3] @ wheels[:3] < ASKEW * speed * np.linalg.norm(seen[:3])
        surge, felt = np.square([self._surges.seen, self._surges.felt]).sum(1) / sigmas[0] ** 2
        unfelt = way > GATE and surge > GATE * max(felt, 1 / 4)
        # A wrong mounting would explain another way, but not another size of the turn as well.
        unlike = ((np.linalg.norm(seen[3:]) - turning) / sigmas[1]) ** 2 > GATE
        charges = {
            OUTVOTED: witnesses.agree and (turn > GATE or unfelt),
            UNFIT: noise > (1 if unlike else NOISE) and _rolls(wheels) and astray,
        }
        charge = next((text for text, holds in charges.items() if holds), None)
        cleared = (agrees and noise < NOISE) or (self.verdict == UNFIT and noise < 1 and not charge)
        self._frames = self._frames + 1 if (cleared if self.verdict else charge) else 0
        if self._frames >= (PROBATION if self.verdict else LASTING):
            self.verdict, self._frames = None if self.verdict else charge, 0


def _rolls(twist: np.ndarray) -> bool:
    """Rather than stands, or turns on the spot."""
    speed, turning = np.linalg.norm(twist.reshape(2, 3), axis=1)
    return bool(speed > max(LEVER * turning, GATE * ALONG[0]))
