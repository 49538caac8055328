"""The wheels' term: the base's twist, carried to the camera and integrated over a link, is E in metres."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from mef_ros.filter import se3, so3
from mef_ros.filter.chain import SCALE, TURN, WAY, WHEEL_GAIN, Chain, Links, Term
from mef_ros.filter.scale import GATE
from mef_ros.sensors.camera import VisualMotion
from mef_ros.sensors.dead_reckoning import DeadReckoning
from mef_ros.sensors.samples import PATIENCE, SampleBuffer

FASTEST = 1e3  # m/s or rad/s; more is a broken sensor
HARDEST, PERIOD = 50.0, 0.02  # m/s² or rad/s² that no vehicle reaches; seconds that a sample may be late
# Standard deviations of a link's mean rate: a floor, and a share.
ALONG = 0.005, 0.02  # m/s
ACROSS = 0.02, 0.1  # a mounting is a little off, and a body sways
TURNING = 0.03, 0.1  # rad/s
LEVER = 0.5  # metres from the axle at which a camera without a mounting may sit
ASKEW = 0.9  # the cosine between two ways that are not the same
LASTING = 3  # links in a row that make a fault
LONGEST_SLIP = 15
VAGUE = 0.5  # the scale's error beyond which no slip can be told

STANDING = "the wheels' speed is zero while the camera travels: is their twist filled in?"
SLIPPING = "the wheels' speed does not fit what the camera sees, so they may be slipping"
ELSEWHERE = (
    "the wheels point another way than the camera travels, so only their speed is used: check the mounting"
)
LEAPING = "samples that rise faster than a vehicle can speed up; they are left out"
NOT_TURNING = "the wheels' turn rate does not fit what the camera sees, and is not used"


@dataclass(frozen=True, eq=False)
class WheelIncrements:
    """What the wheels say of each link. A standard deviation is infinite where they say nothing."""

    way: np.ndarray
    turn: np.ndarray
    along: np.ndarray
    across: np.ndarray
    turning: np.ndarray


class WheelSensor:
    """Without a mounting, or with a wrong one, they still give the length of the way."""

    def __init__(self) -> None:
        self.samples = SampleBuffer("the wheels' speed", 7, FASTEST)  # the twist, and 1 if it is the camera's
        self._last, self._top = -math.inf, 0.0  # of the samples that were taken: the stamp, the highest speed
        self.reset()

    def reset(self) -> None:
        self._agreed = self._disputed = 0  # links in which the camera travelled
        self.faults = dict.fromkeys((STANDING, SLIPPING, ELSEWHERE, NOT_TURNING), 0)  # links in a row
        self._heading = np.zeros((3, 3))  # takes the wheels' way to the camera's, as it was last seen

    def add(self, row: tuple[float, ...], mounting: np.ndarray | None) -> None:
        """An encoder that overflows gives a spike. A lasting step is believed once there was time for it."""
        if math.isfinite(row[0]) and (speed := math.hypot(*row[1:])) < FASTEST:
            if speed > self._top + HARDEST * (abs(row[0] - self._last) + PERIOD):
                self.samples.notice(LEAPING)
                return
            self._last, self._top = row[0], max(self._top, speed)
        if mounting is not None and np.isfinite(row).all():
            row = (row[0], *(se3.adjoint(se3.inverse(mounting)) @ row[1:]).tolist())
        self.samples.add((*row, float(mounting is not None)))

    def add_speed(self, stamp: float, interval: float, speed: float) -> None:
        """The camera's own, since the last frame."""
        if abs(speed) < FASTEST:
            for share in 0.999, 0:
                self.samples.add((stamp - share * interval, abs(speed), 0, 0, 0, 0, 0, 0.0))

    @property
    def measuring(self) -> bool:
        return self._agreed > 0 and not self.has(STANDING)

    def outvoting(self) -> int:
        """The links of slip, if they are so many that it is the scale which must be wrong."""
        links = self._disputed
        if links < np.clip(self._agreed, LASTING, LONGEST_SLIP):
            return 0
        self._disputed = self._agreed = 0
        return links

    def reckon(self, chain: Chain, start: float, end: float, scaled: bool) -> DeadReckoning:
        rolled, reckoning = self.rolled(chain.ahead([start], [end])), DeadReckoning.none(end - start)
        metres = np.exp(chain.states[-1, SCALE] - chain.states[-1, WHEEL_GAIN])
        way, turn = rolled.way[0] / metres, rolled.turn[0] * np.isfinite(rolled.turning[0])
        reckoning.twist[:], reckoning.sigma[3:] = (
            se3.log(se3.compose(so3.exp(turn), way)),
            rolled.turning[0] / reckoning.seconds,
        )
        if scaled:  # without a mounting, the direction is the last one seen
            across = min(rolled.across[0] / metres, math.acos(ASKEW) * float(np.linalg.norm(way)))
            reckoning.sigma[:3] = max(rolled.along[0] / metres, across) / reckoning.seconds
        return reckoning

    def twist(self, start: float, end: float) -> np.ndarray | None:
        """The camera's mean twist, unless samples or mounting are missing, or have proved wrong."""
        return None if self.has(STANDING) or self.has(ELSEWHERE) else self.stated(start, end)

    def stated(self, start: float, end: float) -> np.ndarray | None:
        """The same, whatever the camera has said of it."""
        span = np.array([start]), np.array([end])
        if not self.samples:
            return None
        mean = self.samples.mean(*span)[0]
        return mean[:6] if mean[6] > 0.999 and self.samples.gaps(*span)[0] < PATIENCE else None

    def has(self, fault: str) -> bool:
        return self.faults[fault] >= LASTING

    def rolled(self, links: Links, seen: VisualMotion | None = None) -> WheelIncrements:
        way, turn, mounted, covered = self._integrated(links)
        dt, length, angle = links.seconds[:, 0], np.linalg.norm(way, axis=1), np.linalg.norm(turn, axis=1)
        rolling = length > 2 * ALONG[0] * dt
        aimed, heading = mounted & (not self.faults[ELSEWHERE]), way @ self._heading.T
        known = covered & (rolling | (not self.has(STANDING)))
        if seen:
            heading = np.where(seen.travelled[:, None] > 0, seen.way, heading)
            aimed &= ~(_cosine(way, seen.way) < ASKEW) | (seen.travelled == 0)
            known &= rolling | (seen.travelled == 0)
        known &= aimed | heading.any(1) | ~rolling
        along = np.hypot(ALONG[0] * dt + ALONG[1] * length, LEVER * angle * ~aimed)
        across = np.where(aimed, ACROSS[0] * dt + ACROSS[1] * length, np.inf)
        turning = np.where(
            mounted & (not self.faults[NOT_TURNING]), TURNING[0] * dt + TURNING[1] * angle, np.inf
        )
        way = np.where(aimed[:, None], way, length[:, None] * _unit(heading))
        return WheelIncrements(
            way, turn, *(np.where(known, sigma, np.inf) for sigma in (along, across, turning))
        )

    @staticmethod
    def residuals(links: Links, rolled: WheelIncrements) -> Term:
        s, gain = np.exp(links.later[:, SCALE, None]), np.exp(links.later[:, WHEEL_GAIN, None])
        way, back = s * links.later[:, WAY], so3.exp(-rolled.turn)
        term = Term.of(way - gain * rolled.way, so3.log(back @ links.R))
        term.later[:, :3, WAY], term.later[:, 3:, TURN] = s[..., None] * np.eye(3), np.eye(3)
        term.later[:, :3, SCALE], term.later[:, :3, WHEEL_GAIN] = way, -gain * rolled.way
        return term

    def term(self, links: Links, seen: VisualMotion, sigma: float) -> Term:
        """A link that misses the camera's way is taken for slip. `sigma` is the scale's error so far."""
        rolled = self.rolled(links, seen)
        term, length = self.residuals(links, rolled), np.linalg.norm(rolled.way, axis=1)
        moved = np.maximum(1 - GATE * (rolled.along / (length + 1e-30)) ** 2, 0)
        term.unobserved(1 - np.where(seen.valid, seen.travelled * (moved > 0), 1))

        heading = _unit(rolled.way)
        along = heading[:, :, None] * heading[:, None]
        along[~heading.any(1)] = np.eye(3)
        root = np.zeros((len(length), 6, 6))
        root[:, :3, :3] = (
            along / rolled.along[:, None, None] + (np.eye(3) - along) / rolled.across[:, None, None]
        )
        root[:, 3:, 3:] = np.eye(3) / rolled.turning[:, None, None]
        slip, skid = self._misfits(links, seen, rolled, sigma)
        root[:, :3] *= (slip < GATE)[:, None, None]
        root[:, 3:] *= (skid < GATE)[:, None, None]
        return term.weighted(root)

    def review(self, links: Links, seen: VisualMotion, sigma: float) -> None:
        """Compare the newest link with the camera's."""
        way, turn, mounted, covered = (each[-1] for each in self._integrated(links))
        if not (seen.valid[-1] and covered):
            return
        dt, travelled = links.seconds[-1, 0], seen.travelled[-1] > 0.5
        rolling, angle = np.linalg.norm(way) > 4 * ALONG[0] * dt, np.linalg.norm(seen.turn[-1])
        metres = np.exp(links.later[-1, SCALE]) * np.linalg.norm(seen.way[-1])
        found: dict[str, object] = {}
        if rolling or (
            travelled and metres > 4 * ALONG[0] * dt + (not mounted) * LEVER * np.linalg.norm(turn)
        ):
            found[STANDING] = not rolling
        if rolling and travelled:
            found[ELSEWHERE] = mounted and _cosine(way, seen.way[-1]) < ASKEW
            self._heading = np.outer(_unit(seen.way[-1]), _unit(way))
        if mounted and max(angle, np.linalg.norm(turn)) > 4 * TURNING[0] * dt:
            found[NOT_TURNING] = np.linalg.norm(turn - seen.turn[-1]) > 3 * (
                TURNING[0] * dt + TURNING[1] * angle
            )
        if rolling:
            found[SLIPPING] = self._misfits(links, seen, self.rolled(links, seen), sigma)[0][-1] > GATE
            self._agreed += bool(travelled and not found[SLIPPING])
        self._disputed = self._disputed + bool(travelled) if found.setdefault(SLIPPING, False) else 0
        self.faults |= {fault: (self.faults[fault] + 1) * bool(holds) for fault, holds in found.items()}

    def warnings(self) -> list[str]:
        return [*filter(self.has, self.faults), *self.samples.warnings()] if self.samples.heard else []

    def _integrated(self, links: Links) -> tuple[np.ndarray, ...]:
        mean = self.samples.mean(links.starts, links.ends)
        way, turn, mounted = mean[:, :3] * links.seconds, mean[:, 3:6] * links.seconds, mean[:, 6] > 0.999
        way = so3.apply(so3.exp(turn * mounted[:, None] / 2), way)  # the chord of an arc
        covered = (self.samples.gaps(links.starts, links.ends) < PATIENCE) & (mounted | (mean[:, 6] < 0.001))
        return way, turn, mounted, covered

    @staticmethod
    def _misfits(
        links: Links, seen: VisualMotion, rolled: WheelIncrements, sigma: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """Of the length and of the turn, against the camera's."""
        s = np.exp(links.later[:, SCALE] - links.later[:, WHEEL_GAIN])
        length = np.linalg.norm(rolled.way, axis=1)
        slip = (s * np.linalg.norm(seen.way, axis=1) - length) * (sigma < VAGUE)
        variance = rolled.along**2 + s**2 * seen.noises + (min(sigma, VAGUE) * length) ** 2
        skid = np.square(rolled.turn - seen.turn).sum(1) / rolled.turning**2
        return seen.valid * slip**2 / variance, seen.valid * skid


def _unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / (np.linalg.norm(vectors, axis=-1, keepdims=True) + 1e-30)


def _cosine(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return (_unit(a) * _unit(b)).sum(-1)
