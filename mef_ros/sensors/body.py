"""The body that carries the camera: its chain of states, corrected by every sensor that it has."""

from __future__ import annotations

import math

import numpy as np

from mef_ros.estimate import State
from mef_ros.filter.chain import GRAVITY, INERTIAL, SCALE, UNKNOWN, Chain, Links, Solution, Term
from mef_ros.filter.scale import Scale
from mef_ros.sensors import kinematics
from mef_ros.sensors.camera import Seen
from mef_ros.sensors.imu import ImuSensor
from mef_ros.sensors.imu_calibration import Imu
from mef_ros.sensors.imu_faults import Referee
from mef_ros.sensors.moments import Moments, Unit
from mef_ros.sensors.wheels import WheelSensor
from mef_ros.tracking.clock import Tick
from mef_ros.tracking.motion_model import Aid
from mef_ros.tracking.tracker import Step

MOMENTS = 16
LONGEST = 5.0  # seconds of one link
ITERATIONS, CONVERGED = 5, 0.03  # the second is a change of the scale's logarithm
MISFIT = 15.0  # of a link, beyond which the IMU's variance is inflated
# Standard deviations of the scale's logarithm.
CLAIMED = 0.055  # at which it is first called metres
USABLE = 0.25  # at which a sensor's way is of use to the tracker
MISLED = 0.02  # that an IMU may have added before its fault was found
HINT = 0.2  # that the camera's height is given here; it counts in full in metres.py

UNEXCITED = "not metric: the IMU needs a change of velocity"
COASTING = "the scale coasts, as the IMU feels no change of velocity"


class Body:
    def __init__(self, imu: Imu | None) -> None:
        self.imu = ImuSensor(imu) if imu else None
        self.wheels = WheelSensor()
        self._stamped = False  # a sensor has come that goes by the images' stamps
        self.reset()

    def reset(self) -> None:
        """All but the samples, which may be for frames to come."""
        self._chain: Chain | None = None
        self._moments, self._referee = Moments(), Referee()
        self._now = self._before = -math.inf
        self._inertial: ImuSensor | None = None  # the IMU, while its term is in the energy
        self._up: np.ndarray | None = None
        self._news, self._cruising = False, False
        self.wheels.reset()

    @property
    def unit(self) -> Unit:
        return self._moments.unit

    @property
    def warnings(self) -> list[str]:
        inertial = [*self._referee.warnings, *self.imu.samples.warnings()] if self.imu else []
        return [*inertial, *self.wheels.warnings()]

    @property
    def scale_doubt(self) -> str | None:
        """What the user may want to know if nothing else gives the scale."""
        if not (self._cruising and self.imu):
            return None
        if not self.unit.metric:
            return UNEXCITED
        return COASTING if self.imu.calm and self.unit.source == "imu" else None

    @property
    def reckoned(self) -> np.ndarray | None:
        """The camera's twist since the last frame, by the wheels alone."""
        since = self._before if 0 < self._now - self._before < LONGEST else None
        return None if since is None else self.wheels.twist(since, self._now)

    def set_imu(self, imu: Imu | None) -> None:
        self.imu, self._inertial, self._referee = ImuSensor(imu) if imu else None, None, Referee()

    def add_imu(self, row: tuple[float, ...]) -> None:
        assert self.imu
        self._stamped = True
        self.imu.add(row)

    def add_twist(self, row: tuple[float, ...], mounting: np.ndarray | None) -> None:
        self._stamped = True
        self.wheels.add(row, mounting)

    def predict(self, stamp: float, tick: Tick, speed: float | None) -> Aid | None:
        """What the sensors have felt since the last frame."""
        own_clock = not self._stamped and self._chain is not None  # a speed needs no stamps
        self._before, self._now = self._now, self._now + tick.interval if own_clock else stamp
        if speed is not None:
            self.wheels.add_speed(self._now, tick.interval, speed)
        self.wheels.samples.advance(self._now)
        if self.imu:
            self.imu.samples.advance(self._now)
        if self._chain and not -1 < self._now - self._chain.stamps[-1] < LONGEST:
            self._chain = None
        chain = self._chain
        if not chain or not chain.stamps[-1] <= self._before < self._now:
            return None
        aid, span = Aid.none(self._now - self._before), (self._before, self._now)
        scaled = chain.sigma(SCALE) < USABLE and self._moments.current
        if self.wheels.samples:
            aid = self.wheels.aid(chain, *span, scaled)
        if self._inertial and self._referee.believed:
            aid = aid.improved(self._inertial.aid(chain, *span, scaled))
        return aid

    def correct(self, step: Step, windowed: bool, by_height: Scale) -> None:
        """`windowed` says that the step's motion is the window's."""
        if not (self.imu or self.wheels.samples.heard):
            return
        moments, chain, self._news = self._moments, self._chain, False
        moments.follow(step, windowed)
        if chain is None:
            self._begin(step)
            return
        if superseded := moments.superseded(step, self._now - chain.stamps[-1]):
            moments.retract()
            chain.retract()
        if extended := superseded or moments.due(step, self._now - chain.stamps[-1]):
            self._admit(chain)
            moments.add(step)
        elif not step.revised or len(chain) < 2:
            return
        seen = moments.seen(step.segment)
        if extended:
            chain.extend(self._now, kinematics.guess(chain, self._now, seen, self._inertial))
        hint = None if by_height.source == "none" else math.log(by_height.metres)
        try:
            self._settle(chain, seen, step, hint, windowed)
        except np.linalg.LinAlgError:  # readings that are absurd in a way that nobody has foreseen
            self._chain, step.segment.tie = None, None

    def up(self, pose: np.ndarray) -> np.ndarray | None:
        """The vertical in the frame that this camera's pose is given in."""
        if self._news and self._chain:
            g = self._chain.states[-1, GRAVITY]
            self._up = -pose[:3, :3] @ g / np.linalg.norm(g)
        elif self._referee.never_right:
            self._up = None
        return None if self._up is None else self._up.copy()

    def _begin(self, step: Step) -> None:
        moments, self._inertial = self._moments, None
        moments.clear()
        moments.add(step)
        known = (self.unit.logarithm, self.unit.sigma) if self.unit.sigma < UNKNOWN else None
        self._chain = kinematics.first_state(self._now, moments.typical, known)
        self._admit(self._chain)

    def _admit(self, chain: Chain) -> None:
        """An IMU that comes, or comes back, begins with gravity where it feels it."""
        imu, oldest = self.imu, chain.stamps[0] if self._inertial else self._now
        if not (imu and imu.reaches(oldest, self._now) and self._referee.admits(imu, self._now)):
            self._inertial = None
            return
        imu.measure_noise()
        if not self._inertial:
            chain.restart()
            del self._moments[:-1]
            chain.forget(GRAVITY, *imu.gravity(self._now))
            self._inertial, self._news = imu, self._up is None and not self._referee.fault

    def _settle(self, chain: Chain, seen: Seen, step: Step, hint: float | None, windowed: bool) -> None:
        """Correct the chain, judge the sensors by the result, and let the oldest moment go."""
        moments, segment = self._moments, step.segment
        if links := self.wheels.outvoting():
            moments.doubt_unit(segment, links)
        solution = self._minimise(chain, seen, hint)
        if self._inertial and not self._referee.judge(self._inertial, chain.links, seen, moments.inflation):
            self._inertial = None
            chain.forget(INERTIAL, 0, kinematics.CALIBRATED[:-1])
            void = self.unit.source == "none" or self._referee.never_right
            sigma = UNKNOWN if void else math.hypot(self.unit.sigma, MISLED)
            chain.forget(slice(SCALE, SCALE + 1), self.unit.logarithm, sigma)
            solution = self._minimise(chain, seen, hint)
        if self.wheels.samples:
            self.wheels.review(chain.links, seen, self.unit.sigma)

        inertial = self._inertial if self._referee.believed else None
        if moments.current and (inertial is self._inertial or self.wheels.measuring):
            source = "speed" if self.wheels.measuring else "imu" if inertial else self.unit.source
            sigma, sure = chain.sigma(SCALE), step.state is not State.INITIALIZING
            source = source if self.unit.source != "none" or (sure and sigma < CLAIMED) else "none"
            moments.know(segment, Unit(self.unit.name, float(chain.states[-1, SCALE]), sigma, source))
        self._news |= bool(inertial) and chain.stamps[-1] == self._now
        self._cruising = bool(inertial and len(chain) >= MOMENTS and seen.travelled.all())
        segment.tie = seen.tie(chain, solution, segment) if inertial and windowed else None
        if len(chain) >= MOMENTS:
            chain.marginalise(solution)
            del moments[0]

    def _minimise(self, chain: Chain, seen: Seen, hint: float | None) -> Solution:
        """A link that does not fit has the IMU's variance inflated until it does."""
        moments = self._moments
        for _ in range(ITERATIONS):
            links, inflation = chain.links, moments.inflation
            solution = chain.solve(links, self._terms(links, seen, hint))
            chain.correct(solution)
            if self._inertial:
                moments.inflation = np.clip(inflation * solution.misfits() / MISFIT, 1, 1e8)
            if np.abs(chain.moved[:, SCALE]).max() < CONVERGED and (moments.inflation < 2 * inflation).all():
                break
        return solution

    def _terms(self, links: Links, seen: Seen, hint: float | None) -> list[Term]:
        """The camera's comes first."""
        moments, imu = self._moments, self._inertial
        scales = moments.scales()
        if hint is not None and moments.current:
            scales[1:, -1] = hint, HINT
        return [
            seen.term(links),
            kinematics.motion(links, moments.typical),
            kinematics.drift(links, imu.walks if imu else None, *scales),
            *([imu.term(links, moments.inflation, self.unit.sigma)] if imu else []),
            *([self.wheels.term(links, seen, self.unit.sigma)] if self.wheels.samples else []),
        ]
