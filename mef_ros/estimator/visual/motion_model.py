"""The kinematics Ė = E · mat(v), v̇ = 0: where the camera will be at the next frame."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from mef_ros.filter import se3, so3
from mef_ros.filter.dense.prediction import HORIZON
from mef_ros.filter.optics import Optics
from mef_ros.filter.small import by_halves, length
from mef_ros.filter.window import GATE, NOW, Prior, Window
from mef_ros.frontend.clock import Tick
from mef_ros.sensors.dead_reckoning import DeadReckoning
from mef_ros.settings import Settings

STEADY = 0.5  # seconds
COASTING = (0.3, 0.2), (2.5, 0.8)  # the least and the most seconds, for the translation and the rotation
AIDED = 3.0, 0.002  # a factor on the error that other sensors claim, and the last pose's own in radians
ASTRAY = 0.15  # radians that a heading may be off, beyond the error of the sensors that felt it
UNFELT = np.pi  # the error of a turn that no sensor has felt
HELD = 1e-7  # the standard deviation of what must not move


@dataclass(frozen=True, eq=False)
class PosePrediction:
    pose: np.ndarray
    sigma: np.ndarray  # of its six entries
    rate: np.ndarray
    start: np.ndarray  # the last pose that was seen,
    seconds: float  # and how long ago,
    jumped: bool = False  # unless the stamps have jumped

    @property
    def travels(self) -> bool:
        return bool(self.sigma[0] > HELD)

    def rate_at(self, pose: np.ndarray) -> np.ndarray:
        """The mean twist that leads there."""
        return se3.log(se3.inverse(self.start) @ pose) / self.seconds

    def reaches(self, pose: np.ndarray, P: np.ndarray) -> bool:
        """Whether the camera can have got to that place, which is known to P."""
        way = (pose - self.pose)[:3, 3]
        return bool(way @ way / 2 < GATE * (self.sigma[:3] ** 2 + P.diagonal()[:3]).sum())

    def may_face(self, pose: np.ndarray) -> bool:
        """Whether the camera can have turned that way, even by a jerk."""
        turn = so3.log(self.pose[:3, :3].T @ pose[:3, :3]) / self.loosened().sigma[3:]
        return self.jumped or bool(turn @ turn / 2 < GATE)

    def towards(self, pose: np.ndarray) -> PosePrediction:
        """Another guess, which the kinematics do not back."""
        if not self.travels:
            pose = se3.compose(pose[:3, :3], self.pose[:3, 3])
        return replace(self.loosened(), pose=pose, rate=self.rate_at(pose))

    def loosened(self) -> PosePrediction:
        return replace(self, sigma=np.where(self.sigma > HELD, 10 * self.sigma, HELD))

    def turning_only(self, there: np.ndarray) -> PosePrediction:
        """At the place of that pose."""
        pose = se3.compose(self.pose[:3, :3], there[:3, 3])
        return replace(
            self, pose=pose, sigma=np.r_[[HELD] * 3, self.sigma[3:]], rate=self.rate * [0, 0, 0, 1, 1, 1]
        )

    def prior(self, window: Window, optics: Optics) -> Prior:
        sigma = np.concatenate([self.sigma, [optics.skew_sigma(window.rates[NOW])] * 3])
        return Prior(np.array([NOW]), self.pose[None], None, np.diag(sigma**-2))


class MotionModel:
    def __init__(self) -> None:
        self.pose, self.rate = np.eye(4), np.zeros(6)
        self.reckoning: DeadReckoning | None = None  # for the present frame
        self.unseen = 0.0  # seconds since a frame was located
        self.attitude = np.zeros(4)  # by the sensors alone: a rotation vector, and the sum of their errors
        self._reliable = False  # the rate is that of the last two frames
        self._velocity = np.zeros(3)  # smoothed
        self._steady = 0.0  # seconds for which it has hardly changed

    @property
    def cruising(self) -> float:
        """The speed that a vehicle has kept up, and is likely still to have. 0 if there is none."""
        return length(self._velocity) if self._steady > max(STEADY, self.unseen / 4) else 0.0

    @property
    def speed(self) -> float:
        """No more than has lasted: the jitter of one pose is no travel."""
        return float(min(length(self.rate[:3]), length(self._velocity)))

    def flow(self, typical: float) -> float:
        """Radians per second, roughly."""
        return length(self.rate * by_halves(typical, 1))

    def take(self, reckoning: DeadReckoning | None) -> None:
        """A start is decided in its first frames, so even an unproven gyro tells the attitude."""
        felt = reckoning and (reckoning if reckoning.known[3:].all() else reckoning.unproven)
        if felt and felt.known[3:].all():
            turned = so3.log(so3.exp(self.attitude[:3]) @ so3.exp(felt.twist[3:]))
            self.attitude = np.r_[turned, self.attitude[3] + felt.sigma[3] * felt.seconds]
        else:
            self.attitude[3] += UNFELT
        self.reckoning = reckoning

    def may_have_turned(self, attitude: np.ndarray, start: np.ndarray, pose: np.ndarray) -> bool:
        """From the `start` at which it had that attitude, to this pose. Walls and streets look alike."""
        felt = start[:3, :3] @ so3.exp(attitude[:3]).T @ so3.exp(self.attitude[:3])
        return bool(length(so3.log(pose[:3, :3].T @ felt)) < ASTRAY + self.attitude[3] - attitude[3])

    def predictions(
        self, start: np.ndarray, seconds: float, tick: Tick, typical: float, settings: Settings
    ) -> list[PosePrediction]:
        """The likeliest first. `start` is the last pose that was seen, `seconds` ago."""
        noise = by_halves(settings.speed_noise / typical, settings.turn_noise)
        sigma = 2 * min(seconds, HORIZON) ** 1.5 * noise
        likeliest = PosePrediction(
            self.pose @ se3.exp(tick.interval * self.rate), sigma, self.rate, start, seconds, tick.jumped
        )
        aided = []
        if (reckoning := self.reckoning) and reckoning.known.any():
            step = np.where(reckoning.known, reckoning.twist, reckoning.seconds * self.rate)
            sigma = np.minimum(
                sigma, AIDED[0] * reckoning.sigma * seconds + AIDED[1] * by_halves(1 / typical, 1)
            )
            aided = [
                PosePrediction(self.pose @ se3.exp(step), sigma, step / reckoning.seconds, start, seconds)
            ]
        if tick.regular and self._reliable:
            return [*aided, likeliest]
        times = [tick.interval, tick.stated] if tick.backwards else [tick.interval, 0]
        return [
            *(prediction.loosened() for prediction in [*aided, likeliest]),
            *(likeliest.towards(start @ se3.exp(t * self.rate)) for t in times[not self.unseen :]),
        ]

    def arrive(self, pose: np.ndarray, rate: np.ndarray, tick: Tick, reliable: bool) -> None:
        self.pose, self.unseen, self._reliable = pose, 0.0, reliable
        if not tick.regular and self.rate[:3].any():
            return
        steady = length(rate[:3] - self._velocity) < 0.25 * length(rate[:3])
        self._velocity += min(tick.interval / 0.2, 1) * (rate[:3] - self._velocity)
        self.rate, self._steady = rate, self._steady + tick.interval if steady else 0.0

    def coast(self, tick: Tick) -> np.ndarray:
        """The step if the camera goes on as before: a vehicle does for seconds, a hand for a moment."""
        self.unseen, self._reliable = self.unseen + tick.interval, False
        lasting = np.clip([2 * self._steady, self._steady / 2], *COASTING) * (not tick.jumped)
        self.rate = self.rate * np.repeat(self.unseen <= lasting, 3)
        if reckoning := self.reckoning:
            self.rate = np.where(reckoning.known, reckoning.twist / reckoning.seconds, self.rate)
        step = se3.exp((reckoning.seconds if reckoning else tick.interval) * self.rate)
        self.pose = self.pose @ step
        return step
