"""Where the camera is since the reference, and where it will be at the next frame."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from mef_ros.filter import se3
from mef_ros.filter.belief import KINEMATICS, OPTICS, POSE, RATE, SIZE, TYPICAL, Motion
from mef_ros.filter.prediction import Prediction, predict
from mef_ros.settings import Settings
from mef_ros.tracking.clock import Tick
from mef_ros.tracking.view import View

VAGUE = np.repeat([1, 0.1, 1e-2, 1e-3], 3)  # the diagonal of P for E and v at a start
HORIZON = 0.5  # seconds beyond which the kinematics say nothing more
JERK = 0.6  # per second: the noise of v over that of E
OPTICS_DRIFT = 0.02  # in a second, as a share of their first uncertainty
OPTICS_BOUND = 3  # in their first standard deviations
WILD = 100  # the factor on R when the kinematics are in doubt
BRISK = np.array([0.5 / TYPICAL, 0.5])  # a speed and a rate of turn that an unseen camera may have


def first_motion(settings: Settings) -> Motion:
    """Before any image."""
    P = np.diag(np.append(VAGUE, _optics_variance(settings)))
    return Motion(np.eye(4), np.zeros(6), P, np.zeros(2))


def unknown_motion(E: np.ndarray, known: Motion) -> Motion:
    """Keeps only what is known of the optics."""
    P = np.zeros((SIZE, SIZE))
    P[:KINEMATICS, :KINEMATICS], P[OPTICS, OPTICS] = np.diag(VAGUE), known.P[OPTICS, OPTICS]
    return Motion(E, np.zeros(6), P, known.optics)


def _optics_variance(settings: Settings) -> np.ndarray:
    return np.square([settings.lens_sigma, settings.readout_sigma]) + 1e-14


class Reckoning:
    def __init__(self) -> None:
        self.E, self.seconds = np.eye(4), 0.0  # since the reference
        self.rate = np.zeros(6)  # the camera's twist per second

    def predictions(self, reference: View, tick: Tick, settings: Settings) -> Iterator[Prediction]:
        """The likeliest motion first, then others to fall back on."""
        span, before = min(self.seconds, HORIZON), reference.seconds or self.seconds
        timing = (span + min(before, HORIZON)) / 2, span / before
        noise = (span * np.repeat([settings.speed_noise / TYPICAL, settings.turn_noise], 3)) ** 2
        # Faults of the flow that repeat in every frame would in time outweigh any prior.
        bound = OPTICS_BOUND * np.sqrt(_optics_variance(settings))
        motion = replace(reference.motion, optics=np.clip(reference.motion.optics, -bound, bound))

        def predicted(doubt: float = 1.0) -> Prediction:
            R = np.empty(SIZE)
            R[POSE], R[RATE] = doubt * noise, doubt * JERK**2 * noise
            R[OPTICS] = OPTICS_DRIFT**2 * _optics_variance(settings)
            return predict(motion, R, *timing)

        def going_on(seconds: float, doubt: float = 1.0) -> Prediction:
            prediction, E = predicted(doubt), self.E @ se3.exp(seconds * self.rate)
            return replace(prediction, motion=replace(prediction.motion, E=E, v=np.zeros(6)))

        if not tick.regular:
            yield going_on(tick.interval, WILD)
        elif reference.frames == 1 and self.seconds == tick.interval:
            yield predicted()
        else:  # E is a mean since the reference; the frames in between know the present rate better
            yield going_on(tick.interval)
        yield going_on(0, WILD)
        if tick.backwards:
            yield going_on(tick.stated, WILD)

    def arrive(self, E: np.ndarray, tick: Tick, from_rest: bool) -> np.ndarray:
        """The step to E. `from_rest`: its translation was gathered, unnoticed, since the reference."""
        step, self.E = se3.inverse(self.E) @ E, E
        if from_rest:
            self.rate = se3.log(E) / self.seconds
        elif tick.regular or not self.rate.any():
            self.rate = se3.log(step) / tick.interval
        return step

    def coast(self, tick: Tick) -> np.ndarray:
        """The step if the camera went on as before."""
        step = se3.exp(tick.interval * self.rate)
        self.E = self.E @ step
        return step

    def blind_covariance(self, tick: Tick) -> np.ndarray:
        """Of a step that nobody saw."""
        spread = np.abs(self.rate).reshape(2, 3).max(1) + BRISK
        return np.diag(np.repeat(spread * min(max(tick.stated, tick.interval), 60), 3) ** 2)

    def rebase(self, factor: float) -> None:
        """The present frame is the reference now, in a unit that is `factor` times as long."""
        self.E, self.seconds = np.eye(4), 0.0
        self.rate[:3] /= factor
