"""A fixed-lag smoother over the camera's poses, an IMU and wheels: velocity, gravity, biases and scale."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from mef_ros.estimate import State
from mef_ros.estimator.clones import Clones, SensedScale
from mef_ros.estimator.outputs import LONGEST_LINK, KeyframePrior, TrackedFrame
from mef_ros.estimator.visual_pose import prior_on_keyframes
from mef_ros.filter.chain import (
    BIASES,
    GRAVITY,
    HEIGHT,
    INERTIAL,
    SCALE,
    UNKNOWN,
    Chain,
    Links,
    Solution,
    Term,
)
from mef_ros.filter.scale import GATE
from mef_ros.frontend.clock import Tick
from mef_ros.sensors import kinematics
from mef_ros.sensors.camera import VisualMotion
from mef_ros.sensors.dead_reckoning import DeadReckoning
from mef_ros.sensors.ground import GroundMeasurement
from mef_ros.sensors.height import fits, ground_term
from mef_ros.sensors.imu import SCALED, ImuSensor
from mef_ros.sensors.imu_calibration import Imu
from mef_ros.sensors.imu_monitor import OUTLIER, ImuMonitor
from mef_ros.sensors.wheels import WheelSensor
from mef_ros.sensors.witnesses import Witnesses

CLONES = 16
ITERATIONS, CONVERGED = 5, 0.03  # the second is a change of the scale's logarithm
CLAIMED = 0.055  # the standard deviation of the scale, as a share, at which it is first called metres

UNEXCITED = "not metric: the IMU needs a change of velocity"
COASTING = "the scale is not being measured and may drift, as the IMU feels no change of velocity"


@dataclass(eq=False)
class _Inertial:
    """All that hangs on one IMU, so that it goes when the IMU does."""

    sensor: ImuSensor | None
    used: ImuSensor | None = None  # the same, while its term is in the energy
    monitor: ImuMonitor = field(default_factory=ImuMonitor)
    priors: dict[int, KeyframePrior] = field(default_factory=dict)  # for each local map
    biases: np.ndarray = field(default_factory=lambda: np.zeros(6))  # from before any link that misfits

    @property
    def believed(self) -> ImuSensor | None:
        return self.used if self.monitor.believed else None


class Smoother:
    def __init__(self, imu: Imu | None) -> None:
        self._imu, self._wheels = _Inertial(ImuSensor(imu) if imu else None), WheelSensor()
        self._stamped = False  # a sensor has come that goes by the images' stamps
        self.reset()

    def reset(self) -> None:
        """All but the samples, which may be for frames to come."""
        self._chain: Chain | None = None
        self._clones, self._imu = Clones(), _Inertial(self._imu.sensor)
        self._now = self._before = -math.inf
        self._up: np.ndarray | None = None
        self._pose = np.eye(4)  # of the present frame, once `up` has been told it
        self._news, self._cruising = False, False
        self._left: Callable[[], None] | None = None
        self._wheels.reset()

    @property
    def imu(self) -> Imu | None:
        return self._imu.sensor.imu if self._imu.sensor else None

    @property
    def scale(self) -> SensedScale:
        return self._clones.scale

    @property
    def priors(self) -> Mapping[int, KeyframePrior]:
        return self._imu.priors

    @property
    def warnings(self) -> list[str]:
        imu = self._imu
        inertial = [*imu.monitor.warnings, *imu.sensor.samples.warnings()] if imu.sensor else []
        return [*inertial, *self._wheels.warnings()]

    @property
    def scale_doubt(self) -> str | None:
        """What the user may want to know if nothing else gives the scale."""
        if not (self._cruising and self._imu.sensor):
            return None
        if not self.scale.metric:
            return UNEXCITED
        return COASTING if self._imu.sensor.unexcited and self.scale.source == "imu" else None

    @property
    def wheel_twist(self) -> np.ndarray | None:
        """The camera's since the last frame, by the wheels alone."""
        linked = 0 < self._now - self._before < LONGEST_LINK
        return self._wheels.twist(self._before, self._now) if linked else None

    def witnesses(self) -> Witnesses | None:
        """What the wheels and the IMU have stated since the last frame, whatever the camera says of it."""
        span, sensor = (self._before, self._now), self._imu.sensor
        if not 0 < self._now - self._before < LONGEST_LINK or (wheels := self._wheels.stated(*span)) is None:
            return None
        if not (sensor and sensor.reaches(*span)):
            return Witnesses(wheels)
        felt = sensor.samples.mean(*np.array(span)[:, None])[0, :6] - self._imu.biases
        turn_rate, force = felt.reshape(2, 3) @ sensor.imu.T_cam_imu[:3, :3].T
        if self._up is None or not self._chain:
            return Witnesses(wheels, turn_rate)
        return Witnesses(wheels, turn_rate, force + self._chain.states[-1, GRAVITY])

    def set_imu(self, imu: Imu | None) -> None:
        self.catch_up()
        self._imu = _Inertial(ImuSensor(imu) if imu else None)

    def add_imu(self, row: tuple[float, ...]) -> None:
        assert self._imu.sensor
        self._stamped = True
        self._imu.sensor.add(row)

    def add_twist(self, row: tuple[float, ...], mounting: np.ndarray | None) -> None:
        self._stamped = True
        self._wheels.add(row, mounting)

    def add_ground(self, ground: GroundMeasurement) -> None:
        """Of a frame in the present unit. It counts from the next correction on."""
        if self._chain and self._clones.current:
            if not fits(ground, self._chain):
                self._forget_height(self._chain)
            self._clones[-1].ground = ground

    def predict(self, stamp: float, tick: Tick, speed: float | None) -> DeadReckoning | None:
        """What the sensors have felt since the last frame."""
        own_clock = not self._stamped and self._chain is not None  # a speed needs no stamps
        self._before, self._now = self._now, self._now + tick.interval if own_clock else stamp
        if speed is not None:
            self._wheels.add_speed(self._now, tick.interval, speed)
        self._wheels.samples.advance(self._now)
        if self._imu.sensor:
            self._imu.sensor.samples.advance(self._now)
        if self._chain and not -1 < self._now - self._chain.stamps[-1] < LONGEST_LINK:
            self._chain = None
        chain = self._chain
        if not chain or not chain.stamps[-1] <= self._before < self._now:
            return None
        reckoning, span = DeadReckoning.none(self._now - self._before), (self._before, self._now)
        scaled = chain.sigma(SCALE) < SCALED and self._clones.current
        if self._wheels.samples:
            reckoning = self._wheels.reckon(chain, *span, scaled)
        if imu := self._imu.believed:
            reckoning = reckoning.improved(imu.reckon(chain, *span, scaled))
        elif self._imu.used and not self._imu.monitor.fault:
            reckoning = replace(reckoning, unproven=self._imu.used.reckon(chain, *span, False))
        return reckoning

    def update(self, frame: TrackedFrame, mounting: np.ndarray | None) -> None:
        """The chain's correction is left to `catch_up`."""
        if not (self._imu.sensor or self._wheels.samples.heard):
            return
        self._imu.monitor.mounted_up = None if mounting is None else mounting[2, :3]
        clones, chain, self._news = self._clones, self._chain, False
        clones.follow(frame)
        if chain is None:
            self._begin(frame)
            return
        if superseded := clones.superseded(frame, self._now - chain.stamps[-1]):
            clones.retract()
            chain.retract()
        if extended := superseded or clones.due(frame, self._now - chain.stamps[-1]):
            self._admit(chain)
            clones.add(frame)
        elif not frame.reinitialized or len(chain) < 2:
            return
        seen = VisualMotion(clones.poses(frame))
        if extended:
            chain.extend(self._now, kinematics.guess(chain, self._now, seen, self._imu.used))
        self._imu.priors = frame.pruned(self._imu.priors)
        self._imu.priors.pop(frame.local_map.id, None)
        self._left = partial(self._settle, chain, seen, frame)

    def catch_up(self) -> None:
        """Due before the next frame, and before any other change."""
        left, self._left = self._left, None
        if left:
            try:
                left()
            except np.linalg.LinAlgError:  # readings that are absurd in a way that nobody has foreseen
                self._chain = None
            self.up(self._pose)

    def up(self, pose: np.ndarray) -> np.ndarray | None:
        """The vertical in the frame that this camera's pose is given in."""
        self._pose = pose
        if self._news and self._chain:
            g = self._chain.states[-1, GRAVITY]
            self._up = -pose[:3, :3] @ g / np.linalg.norm(g)
        elif self._imu.monitor.never_right:
            self._up = None
        return None if self._up is None else self._up.copy()

    def _begin(self, frame: TrackedFrame) -> None:
        clones, self._imu.used = self._clones, None
        clones.clear()
        clones.add(frame)
        known = (self.scale.logarithm, self.scale.sigma) if self.scale.sigma < UNKNOWN else None
        self._chain = kinematics.first_state(self._now, clones.typical, known)
        self._admit(self._chain)

    def _admit(self, chain: Chain) -> None:
        """An IMU that comes, or comes back, begins with gravity where it feels it."""
        imu, sensor = self._imu, self._imu.sensor
        oldest = chain.stamps[0] if imu.used else self._now
        if not (sensor and sensor.reaches(oldest, self._now) and imu.monitor.admits(sensor, self._now)):
            imu.used = None
            return
        sensor.measure_noise()
        if not imu.used:
            chain.restart()
            del self._clones[:-1]
            chain.forget(GRAVITY, *sensor.gravity(self._now))
            imu.used, self._news = sensor, self._up is None and not imu.monitor.fault

    def _settle(self, chain: Chain, seen: VisualMotion, frame: TrackedFrame) -> None:
        """Correct the chain, judge the sensors by the result, and let the oldest clone go."""
        clones, imu, wheels, prior = self._clones, self._imu, self._wheels, None
        if links := wheels.outvoting():
            clones.doubt_scale(links)
            self._forget_height(chain)
        solution = self._minimise(chain, seen)
        if imu.used and not imu.monitor.judge(imu.used, chain.links, seen, clones.inflation):
            self._leave_imu_out(chain)
            solution = self._minimise(chain, seen)
        if wheels.samples:
            wheels.review(chain.links, seen, self.scale.sigma)

        if clones.current and (imu.believed is imu.used or wheels.measuring):
            source = "speed" if wheels.measuring else "imu" if imu.believed else self.scale.source
            sigma, sure = chain.sigma(SCALE), frame.state is not State.INITIALIZING
            source = source if self.scale.source != "none" or (sure and sigma < CLAIMED) else "none"
            clones.know(SensedScale.of(chain, self.scale.epoch, source))
        self._news |= bool(imu.believed) and chain.stamps[-1] == self._now
        self._cruising = bool(imu.believed and len(chain) >= CLONES and seen.travelled.all())
        if imu.believed:
            imu.biases = imu.biases if clones.inflation[-1] > OUTLIER else chain.states[-1, BIASES].copy()
            prior = prior_on_keyframes(
                [clone.seen for clone in clones], seen, chain, solution, frame.local_map
            )
        if len(chain) >= CLONES:
            chain.marginalise(solution)
            del clones[0]
        if prior:
            imu.priors[frame.local_map.id] = prior

    def _leave_imu_out(self, chain: Chain) -> None:
        self._imu.used = None
        kinematics.forget(chain, INERTIAL)
        self._forget_height(chain)
        void = self.scale.source == "none" or (self._imu.monitor.never_right and not self._wheels.measuring)
        sigma = UNKNOWN if void else self.scale.sigma
        chain.forget(slice(SCALE, SCALE + 1), self.scale.logarithm, sigma)

    def _forget_height(self, chain: Chain) -> None:
        kinematics.forget(chain, slice(HEIGHT, HEIGHT + 1))
        for clone in self._clones:
            clone.ground = None

    def _minimise(self, chain: Chain, seen: VisualMotion) -> Solution:
        """A link that does not fit has the IMU's variance inflated until it does."""
        clones = self._clones
        for _ in range(ITERATIONS):
            links, inflation = chain.links, clones.inflation
            solution = chain.solve(links, self._terms(links, seen))
            chain.correct(solution)
            if self._imu.used:
                clones.inflation = np.clip(inflation * solution.misfits() / GATE, 1, 1e8)
            if np.abs(chain.moved[:, SCALE]).max() < CONVERGED and (clones.inflation < 2 * inflation).all():
                break
        return solution

    def _terms(self, links: Links, seen: VisualMotion) -> list[Term]:
        """The camera's comes first."""
        clones, imu = self._clones, self._imu.used
        grounds = [clone.ground for clone in clones[1:]]
        return [
            seen.term(links),
            kinematics.motion(links, clones.typical),
            kinematics.drift(links, imu.walks if imu else None, *clones.scales()),
            *([imu.term(links, clones.inflation, self.scale.sigma)] if imu else []),
            *([self._wheels.term(links, seen, self.scale.sigma)] if self._wheels.samples else []),
            *([ground_term(links, grounds)] if any(grounds) else []),
        ]
