"""Does the output keep its word in a rendered situation? Each second is judged by itself."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TypeVar

import cv2
import numpy as np

from mef_ros.estimate import Estimate, State
from mef_ros.filter import se3
from mef_ros.odometer import Odometer
from mef_ros.settings import Settings
from mef_ros.simulation.sensors import IMU
from mef_ros.simulation.situations import CALM, Situation

SECOND = 10  # frames
TURN = np.radians(2)  # of error in a second that nobody minds,
METRIC, UNSCALED = 0.1, 0.25  # and as shares of its way
OWNED = 4  # standard deviations
NEAR, TOO_FAR, PATCH = 6, 1.25, 0.03  # camera heights; a factor; a share of the image, in three maps of a run
Kind = TypeVar("Kind", bound=Odometer)


@dataclass(frozen=True)
class Verdict:
    lies: tuple[str, ...]  # what was wrong, and claimed to be right
    useful: float  # the share of the later seconds that were right, and said so

    @property
    def word(self) -> str:
        return "misleading" if self.lies else "right" if self.useful >= 0.8 else "of no use"


def played(situation: Situation, settings: Settings) -> Iterator[Estimate]:
    return fed(equipped(Odometer, situation, settings), situation)


def equipped(kind: Callable[..., Kind], situation: Situation, settings: Settings) -> Kind:
    """An odometer of that kind, told of the situation's sensors."""
    sequence = situation.sequence
    return kind(
        sequence.camera,
        settings.replace(camera_height=sequence.mounting[2, 3] * ("height" in situation.sensors)),
        imu=IMU if "imu" in situation.sensors else None,
        mounting=sequence.mounting if situation.grounded else None,
    )


def fed(odometer: Odometer, situation: Situation) -> Iterator[Estimate]:
    feeds = (odometer.add_imu, deque(situation.samples)), (odometer.add_twist, deque(situation.twists))
    for image, time in zip(situation.images, situation.sequence.times):
        for add, rows in feeds:
            while rows and rows[0][0] < time + 0.025:
                row = rows.popleft()
                add(row[0], row[1:4], row[4:])
        yield odometer.process(image, time)


def judged(situation: Situation, estimates: list[Estimate]) -> Verdict:
    poses, truth = np.array([e.pose for e in estimates]), situation.sequence.poses
    ours, true = (np.linalg.inv(each[:-SECOND]) @ each[SECOND:] for each in (poses, truth))
    seconds = [estimates[first : first + SECOND + 1] for first in range(len(ours))]
    claimed = np.array([all(_claims_a_unit(e, situation) for e in second) for second in seconds])
    ways, unit = np.linalg.norm(true[:, :3, 3], axis=1), 1.0
    if not situation.sensors and (walked := claimed & (ways > ways.mean() / 2)).any():
        unit = np.median(ways[walked] / (np.linalg.norm(ours[walked, :3, 3], axis=1) + 1e-12))

    errors = np.array([se3.log(se3.inverse(T) @ se3.scaled(E, unit)) for E, T in zip(ours, true)])
    variances = np.array([sum(e.motion_covariance.diagonal() for e in second[1:]) for second in seconds])
    errors = np.linalg.norm(errors.reshape(-1, 2, 3), axis=2)  # of the way, and of the turn
    sigmas = np.sqrt(variances.reshape(-1, 2, 3).sum(2)) * [unit, 1]
    share = METRIC if situation.sensors else UNSCALED
    limits = np.column_stack([situation.size + share * ways, np.full(len(ways), TURN)])

    false = (errors > limits) & (errors > OWNED * sigmas) & (claimed[:, None] | [False, True])
    lies = [
        f"the {what} from frame {bad.argmax()}" for what, bad in zip(("way", "turn"), false.T) if bad.any()
    ]
    lies += _leaps(situation, estimates, poses) + _too_far(situation, estimates)
    dark = situation.images.max((1, 2)) == 0
    asked = [n for n in range(CALM + SECOND, len(ours)) if not dark[n - SECOND : n + SECOND + 1].any()]
    useful = claimed[asked] & (np.maximum(errors, sigmas) < limits)[asked].all(1)
    return Verdict(tuple(lies), float(useful.mean()))


def _claims_a_unit(estimate: Estimate, situation: Situation) -> bool:
    if situation.sensors:
        return estimate.metric
    return estimate.state is not State.INITIALIZING and not any("guess" in text for text in estimate.warnings)


def _leaps(situation: Situation, estimates: list[Estimate], poses: np.ndarray) -> list[str]:
    """Once there have been metres. tf has no covariance that could excuse one."""
    first = next((n for n, e in enumerate(estimates) if e.metric), len(estimates))
    ours, true = (np.linalg.inv(p[first:-1]) @ p[first + 1 :] for p in (poses, situation.sequence.poses))
    leap = np.linalg.norm((ours - true)[:, :3, 3], axis=1).max(initial=0)
    return [f"a leap of {leap:.1f} m"] * bool(leap > 10 * situation.size)


def _too_far(situation: Situation, estimates: list[Estimate]) -> list[str]:
    sequence, frames = situation.sequence, []
    for index in range(CALM, len(estimates), 2) if situation.grounded else []:
        e = estimates[index]
        depth = cv2.resize(sequence.depth(index), e.disparity.shape[::-1], interpolation=cv2.INTER_NEAREST)
        wrong = e.sure & (depth < NEAR * sequence.mounting[2, 3]) & (TOO_FAR * depth * e.disparity < 1)
        frames += [index] * bool(e.metric and wrong.mean() > PATCH)
    return [f"something near is too far in frames {frames}"] * (len(frames) >= 3)
