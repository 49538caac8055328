"""The pose of each frame: in the present segment, in one that was lost, or by coasting."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from mef_ros.estimate import State
from mef_ros.filter import se3
from mef_ros.filter.grid import Grid
from mef_ros.filter.optics import Optics
from mef_ros.frontend.flow import Flow
from mef_ros.frontend.frame import Frame
from mef_ros.frontend.pattern import Repeats
from mef_ros.settings import Settings
from mef_ros.tracking import covariance
from mef_ros.tracking.blur import Blur
from mef_ros.tracking.clock import Tick
from mef_ros.tracking.initializer import DECISIVE
from mef_ros.tracking.local_map import LocalMap
from mef_ros.tracking.locator import FEWEST, Fix
from mef_ros.tracking.motion_model import Aid, MotionModel, Prediction
from mef_ros.tracking.segment import Segment

# The least support of a fix. One street looks much like the next, so a gap asks for more.
SUPPORT, AFTER_A_LOSS, AFTER_A_JUMP = 0.3, 0.45, 0.6
REMEMBERED = 2  # lost segments,
MEMORY = 30.0  # for so many seconds
EAGER = 0.5  # seconds of a new segment in which each frame is tried in the lost ones; later, each keyframe
FROZEN = 0.35  # seconds of one picture after which the camera counts as lost
RESTING = 0.015  # rad/s of flow
NO_PARALLAX = 0.2  # pixels
AMBIGUOUS = np.radians(0.5)  # between rival explanations


@dataclass(frozen=True, eq=False)
class Step:
    """What one frame brought, in the tracker's unit."""

    state: State
    segment: Segment
    motion: np.ndarray  # since the previous frame
    jitter: np.ndarray  # the covariance of this pose alone,
    drift: np.ndarray  # and of what the motion's error adds for good
    fix: Fix | None = None
    keyframe: bool = False
    revised: bool = False  # the segment has a new explanation, and so a new unit
    correction: np.ndarray | None = None  # of earlier motions, to be added after this one
    unseen: float = 0.0  # seconds since the last frame of this segment
    repeated: bool = False
    gathered: np.ndarray | None = None  # at a start: the twist in `motion` that earlier frames have travelled

    @property
    def stands(self) -> bool:
        """Whether the camera is seen to stay in its place, or to have crept too little to be measured."""
        initializer = self.segment.initializer
        if self.state is State.INITIALIZING:
            return not initializer.started and initializer.parallax < DECISIVE
        return self.state in (State.STILL, State.ROTATING)


class Tracker:
    def __init__(self, grid: Grid, settings: Settings, typical: float) -> None:
        self._grid, self._model, self._repeats = grid, MotionModel(), Repeats()
        self._optics, self.typical = Optics.of(settings.lens_sigma, settings.readout_sigma, grid), typical
        self._blur = Blur(grid.focal)
        self._lost: list[Segment] = []
        self._last: Step | None = None
        self._time = self._began = 0.0
        self._arrived = False

    def advance(
        self, frame: Frame, tick: Tick, flow: Flow | None, settings: Settings, aid: Aid | None = None
    ) -> Step:
        self.catch_up()
        self._time += tick.interval
        self._model.take(aid)
        repeated = self._repeats.check(frame) and tick.regular and flow is None
        if self._last is None:
            segment, certain = self._begin(frame, flow, settings), 1e-12 * np.eye(6)
            step = Step(State.INITIALIZING, segment, np.eye(4), certain, certain, keyframe=True)
        elif repeated and self._should_have_moved(self._last, tick):
            step = self._coast(self._last.segment, tick)
            state = self._last.state if self._model.unseen < FROZEN else State.LOST
            step = replace(step, state=state, repeated=True)
        elif (found := self._find(self._last, frame, tick, flow, settings)) and not self._blur.spoils(
            found[1], self._model
        ):
            step = self._arrive(*found, frame, tick, flow, settings)
        else:
            step = self._lose(self._last.segment, frame, tick, flow, settings)
        self._last = replace(step, fix=None)
        return step

    def catch_up(self) -> None:
        if self._last and self._arrived:
            self._last.segment.catch_up()
            self.typical, self._arrived = self._last.segment.map.typical, False

    def _should_have_moved(self, last: Step, tick: Tick) -> bool:
        """A camera that has come to rest may repeat its picture too, but not from full speed."""
        pixels = self._model.flow(self.typical) * tick.interval * self._grid.focal
        return last.repeated or (not self._model.unseen and pixels > 1)

    def _find(
        self, last: Step, frame: Frame, tick: Tick, flow: Flow | None, settings: Settings
    ) -> tuple[Segment, Fix] | None:
        """In a segment that was lost if possible, as that has the heading and the unit."""
        self._lost = [
            segment for segment in self._lost if self._time - segment.stamp < MEMORY and not tick.jumped
        ]
        eager = self._model.unseen > 0 or self._time - self._began <= max(EAGER, 1.5 * tick.interval)

        def predictions(segment: Segment) -> list[Prediction]:
            seconds = self._time - segment.stamp
            return self._model.predictions(segment.last.pose, seconds, tick, segment.map.typical, settings)

        for segment in self._lost if eager or last.keyframe else []:
            likeliest = predictions(segment)[0].loosened()
            fix = segment.find(frame, None, [likeliest], AFTER_A_LOSS, settings, follow=eager)
            if fix and fix.count >= 2 * FEWEST and self._model.may_face(fix.pose, self._time - segment.stamp):
                return segment, fix
        segment, least = last.segment, AFTER_A_JUMP if tick.jumped else SUPPORT
        fix = segment.find(frame, flow, predictions(segment), least, settings)
        return (segment, fix) if fix else None

    def _arrive(
        self, segment: Segment, fix: Fix, frame: Frame, tick: Tick, flow: Flow | None, settings: Settings
    ) -> Step:
        if segment in self._lost:
            del self._lost[self._lost.index(segment) :]
        seconds, started = self._time - segment.stamp, segment.initializer.started
        rate = se3.log(se3.inverse(segment.last.pose) @ fix.pose) / seconds
        fix, keyframe, revised = segment.update(frame, fix, self._time, flow is not None, settings)
        if revised:  # its translation has gathered since the keyframe before
            rate[:3] = segment.map.mean_rate()[:3]
        self._optics, self.typical, self._arrived = segment.map.optics, segment.map.typical, True

        motion, correction = se3.inverse(self._model.pose) @ fix.pose, None
        if (revised and started) or tick.jumped or seconds > 1.5 * tick.interval:
            since = motion
            motion = se3.exp(tick.interval * rate)
            correction = se3.inverse(motion) @ since
        self._model.arrive(fix.pose.copy(), rate, tick, correction is None or revised)
        jitter, drift = covariance.of_fix(fix, segment, self._model.rate, tick.interval)
        gathered = None
        if revised and not started:  # the way since the first keyframe arrives in one step
            gathered = se3.log(motion) - tick.interval * rate
            jitter = jitter + np.outer(gathered, gathered) / 2
        step = Step(self._state(segment), segment, motion, jitter, drift, fix, keyframe, revised)
        return replace(step, correction=correction, unseen=seconds, gathered=gathered)

    def _state(self, segment: Segment) -> State:
        initializer = segment.initializer
        speed, turning = self._model.speed, np.linalg.norm(self._model.rate[3:])
        if self.typical * speed > max(RESTING, turning / 20):
            return State.INITIALIZING if np.linalg.norm(initializer.doubt[3:]) > AMBIGUOUS else State.TRACKING
        if turning > RESTING:
            return State.ROTATING
        undecided = not initializer.started and initializer.parallax * self._grid.focal >= NO_PARALLAX
        return State.INITIALIZING if undecided else State.STILL

    def _lose(
        self, segment: Segment, frame: Frame, tick: Tick, flow: Flow | None, settings: Settings
    ) -> Step:
        """A new segment begins at once, in case the old one is gone for good."""
        worth_keeping = segment.initializer.started or (segment.stamp > self._began and not self._lost)
        if worth_keeping and not tick.jumped:
            self._lost = [*self._lost, segment][-REMEMBERED:]
        step = self._coast(segment, tick)
        return replace(step, segment=self._begin(frame, flow, settings), keyframe=True)

    def _coast(self, segment: Segment, tick: Tick) -> Step:
        drift = covariance.of_coasting(self._model, self.typical, max(tick.stated, tick.interval))
        return Step(State.LOST, segment, self._model.coast(tick), np.zeros((6, 6)), drift)

    def _begin(self, frame: Frame, flow: Flow | None, settings: Settings) -> Segment:
        self._began = self._time
        local_map = LocalMap(self._grid, settings.anchors, self._optics, self.typical)
        segment = Segment(local_map, frame, self._model.pose, self._time, flow is not None, settings)
        segment.initializer.expected_speed = self._model.cruising
        return segment
