"""The body that carries the camera: its chain of states, corrected by every sensor that it has."""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass, replace
from weakref import WeakKeyDictionary

import numpy as np

from mef_ros.filter import scale, se3, so3
from mef_ros.filter.chain import CALIBRATION, GYRO_BIAS, WHEEL_GAIN, GRAVITY, JITTER, SCALE, SIZE, TURN, VELOCITY, WAY, Chain, Links, Solution, Term
from mef_ros.filter.scale import Scale
from mef_ros.filter.window import Tie
from mef_ros.sensors import kinematics
from mef_ros.sensors.camera import Seen, Sighting
from mef_ros.sensors.imu import ImuSensor
from mef_ros.sensors.imu_calibration import Imu
from mef_ros.sensors.imu_faults import Referee
from mef_ros.sensors.wheels import SLIPPING, WheelSensor
from mef_ros.tracking.clock import Tick
from mef_ros.tracking.keyframes import WINDOW
from mef_ros.tracking.motion_model import Aid
from mef_ros.tracking.segment import Segment
from mef_ros.tracking.tracker import Step

MOMENTS = 16
SPACING = 0.14, 0.24  # seconds from one moment to the next: for a keyframe, and for any frame
LONGEST = 5.0  # seconds of one link
ITERATIONS = 5
MISFIT = 15.0  # of a link, beyond which the IMU's variance is inflated
DEPTH = 4.0  # metres: the first guess at the scene's
# Standard deviations of the scale's logarithm.
UNKNOWN, NEW_UNIT, HINT, ROUGH = 2.0, 1.0, 0.2, 0.25
BLIND = 0.5  # the error of an inertial velocity, in m/s, at which it no longer carries the pose
GIVEN_UP = 15  # links of slip in a row, after which it is the camera's unit that has changed

# Of the biases, the misalignment, the lag and the wheels' gain: at first, and per √s.
SIGMAS = np.repeat([0.05, 0.15, 0.02, 0.02, 0.015], [3, 3, 3, 1, 1])
WALKS = np.repeat([5e-5, 3e-3, 2e-5, 2e-5, 2e-4], [3, 3, 3, 1, 1])
INERTIAL = slice(GYRO_BIAS.start, WHEEL_GAIN)


@dataclass(frozen=True)
class Unit:
    """A unit of length of the tracker's, and what is known of its metres."""

    name: int
    logarithm: float = 0.0
    sigma: float = math.inf
    source: str = "none"


@dataclass(eq=False)
class Moment:
    sighting: Sighting | None
    unit: Unit  # as it was known when the moment came
    drift: np.ndarray  # the covariance that the camera's way from the last has added,
    rescaling: float  # and the variance that its unit has gained
    inflation: float = 1.0


class Body:
    def __init__(self, imu: Imu | None) -> None:
        self.imu, self.wheels, self._referee = ImuSensor(imu), WheelSensor(), Referee()
        self.up: np.ndarray | None = None  # in the camera of this frame, if it has brought news of it
        self._chain: Chain | None = None
        self._moments: list[Moment] = []
        self._names = itertools.count(1)
        self._unit, self._units = Unit(0), WeakKeyDictionary[Segment, Unit]()
        self._now = self._before = -math.inf
        self._inertial = self._stamped = False
        self._drift, self._rescaling, self._pose, self._typical = np.zeros((6, 6)), 0.0, np.eye(4), 1.0
        self._hint: float | None = None

    @property
    def unit(self) -> Unit:
        return self._unit

    @property
    def warnings(self) -> list[str]:
        inertial = self.imu.samples.warnings() if self.imu.imu else []
        return [*self._referee.warnings, *inertial, *self.wheels.warnings()]

    def add_imu(self, row: tuple[float, ...]) -> None:
        assert self.imu.imu
        self._stamped = True
        self.imu.samples.add((row[0] - self.imu.imu.timeshift_cam_imu, *row[1:]))

    def add_twist(self, row: tuple[float, ...], mounting: np.ndarray | None) -> None:
        self._stamped = True
        self.wheels.add(row, mounting)

    def predict(self, stamp: float, tick: Tick, speed: float | None) -> Aid | None:
        """What the sensors have felt since the last frame."""
        own_clock = not self._stamped and self._chain is not None  # a speed needs no stamps
        self._before, self._now = self._now, self._now + tick.interval if own_clock else stamp
        if speed is not None:
            for share in 0.999, 0:
                self.wheels.add((self._now - share * tick.interval, abs(speed), 0, 0, 0, 0, 0), None)
        if not (self.imu.imu or self.wheels.samples.heard):
            return None
        self.imu.samples.advance(self._now)
        self.wheels.samples.advance(self._now)
        if self._chain and not -1 < self._now - self._chain.stamps[-1] < LONGEST:
            self._chain = None
        if not self._chain or not self._chain.stamps[-1] <= self._before < self._now:
            return None
        return self._aid(self._chain)

    def correct(self, step: Step, windowed: bool, ground: Scale) -> None:
        """`windowed` says that the step's motion is the window's; `ground` is what the height gives."""
        self.up = None
        if not (self.imu.imu or self.wheels.samples.heard):
            return
        segment, self._typical = step.segment, step.segment.map.typical
        self._hint = None if ground.source == "none" or step.revised else math.log(ground.metres)
        self._follow(step, windowed)
        if self._chain is None:
            self._begin(step, windowed)
        elif self._due(self._chain, step):
            self._extend(self._chain, step, windowed)
            self._settle(self._chain, segment, windowed)
        elif step.revised and len(self._chain) > 1:
            self._settle(self._chain, segment, windowed)
        self._units[segment] = self._unit

    def _follow(self, step: Step, windowed: bool) -> None:
        segment = step.segment
        self._unit = self._units.get(segment, self._unit)
        self._pose = self._pose @ step.motion @ (np.eye(4) if step.correction is None else step.correction)
        if step.fix:
            self._drift = self._drift + step.drift + step.keyframe * step.jitter
            turned = float(np.linalg.norm(so3.log(step.motion[:3, :3])))
            self._rescaling += scale.drift(turned, windowed) ** 2 if step.keyframe else 0
        if step.revised:
            self._unit = Unit(next(self._names))
            first = segment.initializer.since
            for moment in self._moments[1:]:
                seen = moment.sighting
                if seen and seen.segment() is segment and seen.serial >= first + seen.keyframe:
                    moment.unit = self._unit
                    seen.revoke(self._typical)

    def _due(self, chain: Chain, step: Step) -> bool:
        """A keyframe is the better moment, and takes the place of a frame just before it."""
        last, elapsed = self._moments[-1], self._now - chain.stamps[-1]
        if step.repeated:
            return elapsed > 2 * SPACING[1]
        if not step.keyframe or elapsed >= SPACING[0]:
            return elapsed >= SPACING[not step.keyframe]
        if elapsed <= 0 or not step.fix or len(chain) < 2 or (last.sighting and last.sighting.keyframe):
            return False
        chain.retract()
        self._moments.pop()
        self._drift, self._rescaling = self._drift + last.drift, self._rescaling + last.rescaling
        return True

    def _moment(self, step: Step, windowed: bool) -> Moment:
        last = self._moments[-1].sighting if self._moments else None
        pose = step.segment.last.pose if windowed else self._pose
        way = float(np.linalg.norm(pose[:3, 3] - last.pose[:3, 3])) if last else 0.0
        sighting = None if step.repeated else Sighting.of(step, self._drift, way, None if windowed else pose)
        moment = Moment(sighting, self._unit, self._drift, self._rescaling)
        self._drift, self._rescaling = np.zeros((6, 6)), 0.0
        return moment

    def _begin(self, step: Step, windowed: bool) -> None:
        self._moments, self._inertial = [], False
        self._moments.append(self._moment(step, windowed))
        mean, sigmas, unit = np.zeros(SIZE), np.ones(SIZE), self._unit
        mean[GRAVITY], sigmas[GRAVITY] = (0, kinematics.G, 0), kinematics.G
        sigmas[VELOCITY], sigmas[CALIBRATION] = 30 / self._typical, SIGMAS
        sigmas[JITTER] = np.repeat([1e-3 / self._typical, 1e-3], 3)
        guess = math.log(DEPTH * self._typical), UNKNOWN
        mean[SCALE], sigmas[SCALE] = (unit.logarithm, unit.sigma) if unit.sigma < UNKNOWN else guess
        self._chain = Chain(self._now, mean, np.diag(sigmas**2))
        self._admit(self._chain)
        if self._inertial:
            self.up = -self._chain.states[-1, GRAVITY] / kinematics.G

    def _admit(self, chain: Chain) -> None:
        """An IMU that comes, or comes back, begins with gravity where it feels it."""
        samples, now = self.imu.samples, np.array([self._now])
        present = self.imu.imu and len(samples.rows) and abs(samples.rows[-1, 0] - self._now) < 1
        admitted = bool(present and self._referee.admits(self.imu, self._now))
        if admitted and not self._inertial:
            assert self.imu.imu
            force = self.imu.imu.T_cam_imu[:3, :3] @ samples.mean(now - 0.2, now + 0.02)[0, 3:]
            chain.restart()
            del self._moments[:-1]
            chain.forget(GRAVITY, -kinematics.G * force / (np.linalg.norm(force) + 1e-9), np.full(3, 3.0))
        if admitted:
            self.imu.measure_noise()
        self._inertial = admitted or (self._inertial and not present)

    def _extend(self, chain: Chain, step: Step, windowed: bool) -> None:
        self._admit(chain)
        moment, guess = self._moment(step, windowed), chain.states[-1].copy()
        self._moments.append(moment)
        for each in self._moments:
            if each.sighting:
                each.sighting.refresh(step.segment)
        seen = Seen([each.sighting for each in self._moments[-2:]])
        seconds = self._now - chain.stamps[-1]
        guess[JITTER], guess[TURN], guess[WAY] = 0, 0, seconds * guess[VELOCITY]
        if seen.valid[0]:
            guess[TURN], guess[WAY], guess[VELOCITY] = seen.turn[0], seen.way[0], seen.way[0] / seconds
        elif self._inertial:
            R, way, v = self.imu.predict(self._ahead(chain, self._now))
            guess[TURN], guess[WAY], guess[VELOCITY] = so3.log(R[0]), *np.exp(-guess[SCALE]) * np.r_[way, v]
        guess[GRAVITY] = guess[GRAVITY] @ so3.exp(guess[TURN])
        chain.extend(self._now, guess)

    def _settle(self, chain: Chain, segment: Segment, windowed: bool) -> None:
        moments = self._moments
        for each in moments:
            if each.sighting:
                each.sighting.refresh(segment)
        seen = Seen([each.sighting for each in moments])
        scaled = self._unit.sigma < ROUGH / 4
        if self.wheels.faults[SLIPPING] >= GIVEN_UP:
            self.wheels.faults[SLIPPING], self._unit, scaled = 0, Unit(next(self._names)), False
            for moment in moments[1:]:
                moment.unit = self._unit
        terms, solution = self._minimise(chain, seen, scaled)
        if self._inertial:
            inflation = np.array([each.inflation for each in moments[1:]])
            inflation[np.isinf(self.imu.unsampled(chain.links))] = np.inf
            if not self._referee.judge(self.imu, chain.links, seen, inflation):
                self._inertial = False
                chain.forget(INERTIAL, np.zeros(10), SIGMAS[:10])
                terms, solution = self._minimise(chain, seen, False)
        if len(self.wheels.samples.rows):
            self.wheels.review(chain.links, seen, scaled)

        believed = self._inertial and self._referee.believed
        rolling = len(self.wheels.samples.rows) and not any(map(self.wheels.has, self.wheels.faults))
        if moments[-1].unit.name == self._unit.name and (believed or not self._inertial or rolling):
            source = "speed" if rolling else "imu" if believed else self._unit.source
            sigma = math.sqrt(chain.P[SCALE, SCALE])
            self._unit = Unit(self._unit.name, float(chain.states[-1, SCALE]), sigma, source)
        if believed:
            g = chain.states[-1, GRAVITY]
            self.up = -g / np.linalg.norm(g) if chain.stamps[-1] == self._now else None
        segment.tie = self._tied(chain, seen, terms, segment) if believed and windowed else None
        if len(chain) >= MOMENTS:
            chain.marginalise(solution)
            del moments[0]

    def _minimise(self, chain: Chain, seen: Seen, scaled: bool) -> tuple[list[Term], Solution]:
        moments = self._moments
        for _ in range(ITERATIONS):
            inflation = np.array([each.inflation for each in moments[1:]])
            terms = self._terms(chain.links, seen, inflation, scaled)
            solution = chain.solve(terms)
            chain.correct(solution)
            wanted = np.clip(inflation * solution.misfits() / MISFIT, 1, 1e8) if self._inertial else inflation
            for moment, value in zip(moments[1:], wanted.tolist()):
                moment.inflation = value
            if np.abs(solution.step[:, SCALE]).max() < 0.03 and (wanted < 2 * inflation).all():
                break
        return terms, solution

    def _terms(self, links: Links, seen: Seen, inflation: np.ndarray, scaled: bool) -> list[Term]:
        moments, walks = self._moments, WALKS.copy()
        changed = np.array([a.unit.name != b.unit.name for a, b in zip(moments, moments[1:])])
        rescaling = np.where(changed, NEW_UNIT, np.sqrt([each.rescaling + 1e-8 for each in moments[1:]]))
        expected = np.array([(each.unit.logarithm, 2 * each.unit.sigma) for each in moments[1:]])
        expected[~changed, 1] = np.inf
        if self._hint is not None and moments[-1].unit.name == self._unit.name:
            expected[-1] = self._hint, HINT
        if imu := self.imu.imu:
            walks[:6] = np.repeat([imu.gyroscope_random_walk, imu.accelerometer_random_walk], 3) + 1e-5
        terms = [
            *seen.terms(links),
            kinematics.motion(links, self._typical),
            kinematics.drift(links, walks, rescaling),
            kinematics.expected_scale(links, *expected.T),
        ]
        if self._inertial and len(self.imu.samples.rows):
            terms.append(self.imu.term(links, inflation))
        if len(self.wheels.samples.rows):
            terms.append(self.wheels.term(links, seen, scaled))
        return terms

    def _tied(self, chain: Chain, seen: Seen, terms: list[Term], segment: Segment) -> Tie | None:
        """The sensors' energy on the keyframes that the window may still move."""
        sightings, oldest = [each.sighting for each in self._moments], max(segment.map.count - WINDOW + 2, 2)
        free = np.array([bool(s and s.segment() is segment and s.serial >= oldest) for s in sightings])
        tied = [i for i, s in enumerate(sightings) if s and free[i] and s.keyframe]
        if not (tied and segment.initializer.proven):
            return None
        # Their poses are the window's to find, so the camera's word on them is taken out.
        links, loose = chain.links, np.diag(np.repeat([10 * self._typical, 10], 3))
        seen.jitters[free[1:]] = loose
        solution = chain.solve([*seen.terms(links), *self._terms(links, seen, np.array([each.inflation for each in self._moments[1:]]), True)[2:]], JITTER if free[0] else None)
        entries = (SIZE * np.array(tied)[:, None] + np.arange(JITTER.start, JITTER.stop)).ravel()
        offsets = (chain.states + solution.step).ravel()[entries].reshape(-1, 6)
        frames = np.array([s.place for i in tied if (s := sightings[i])])
        poses = np.array([segment.map.window.poses[k] @ se3.exp(offset) for k, offset in zip(frames, offsets)])
        return Tie(frames, poses, np.linalg.inv(solution.covariance(entries)))

    @staticmethod
    def _ahead(chain: Chain, *ends: float) -> Links:
        states = np.repeat(chain.states[-1:], len(ends), axis=0)
        return Links(states, states, np.full(len(ends), chain.stamps[-1]), np.array(ends))

    def _aid(self, chain: Chain) -> Aid:
        twist, sigma, seconds = np.zeros(6), np.full(6, np.inf), self._now - self._before
        P, metres = np.diag(chain.P), math.exp(chain.states[-1, SCALE])
        scaled = P[SCALE] < ROUGH**2 and self._moments[-1].unit.name == self._unit.name
        if len(self.wheels.samples.rows):
            states = chain.states[-1:]
            rolled = self.wheels.rolled(Links(states, states, np.array([self._before]), np.array([self._now])))
            twist[3:], sigma[3:] = rolled.turn[0], rolled.turning[0] / seconds
            if scaled:
                twist[:3] = se3.log(se3.compose(so3.exp(twist[3:] * np.isfinite(sigma[3:])), rolled.way[0] / metres))[:3]
                spread = min(rolled.across[0], rolled.along[0] + 0.3 * np.linalg.norm(rolled.way))
                sigma[:3] = max(rolled.along[0], spread) / metres / seconds
        links = self._ahead(chain, self._before, self._now)
        if self._inertial and self._referee.believed and np.isfinite(gap := self.imu.unsampled(links)[1]):
            R, way, _ = self.imu.predict(links)
            felt = se3.log(se3.compose(R[0].T @ R[1], (way[1] - way[0]) @ R[0] / metres))
            gyro, accel = self.imu.noise
            turning = math.sqrt(P[GYRO_BIAS].max() + gyro**2) + 0.01 * np.linalg.norm(felt[3:]) / seconds
            twist[3:], sigma[3:] = felt[3:], turning + 2 * gap
            speed = math.sqrt(P[VELOCITY].max()) * metres + accel
            if scaled and speed < BLIND and speed / metres < sigma[0]:
                twist[:3], sigma[:3] = felt[:3], speed / metres
        return Aid(twist, sigma, seconds)
