"""The pose of each frame: in the present local map, in one that was lost, or by coasting."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from mef_ros.estimate import State
from mef_ros.estimator.outputs import KeyframePrior, MapFindings, TrackedFrame
from mef_ros.estimator.visual import covariance
from mef_ros.estimator.visual.blur import Blur
from mef_ros.estimator.visual.ids import Ids
from mef_ros.estimator.visual.initializer import DECISIVE
from mef_ros.estimator.visual.local_map import CONVINCING, LocalMap
from mef_ros.estimator.visual.locator import Fix
from mef_ros.estimator.visual.motion_model import MotionModel, PosePrediction
from mef_ros.estimator.visual.store import MapStore
from mef_ros.filter import se3
from mef_ros.filter.grid import Grid
from mef_ros.filter.optics import Optics
from mef_ros.filter.small import length
from mef_ros.filter.window import FEWEST, NOW
from mef_ros.frontend.clock import Tick
from mef_ros.frontend.intake import Capture
from mef_ros.frontend.patches import UNNOTICED
from mef_ros.frontend.pattern import Repeats
from mef_ros.sensors.dead_reckoning import DeadReckoning
from mef_ros.settings import Settings

# The least support of a fix. One street looks much like the next, so a gap or a leap asks for more.
SUPPORT, AFTER_A_JUMP = 0.3, 0.6
REMEMBERED = 2  # lost local maps,
MEMORY = 30.0  # for so many seconds
FROZEN = 0.35  # seconds of one picture after which the camera counts as lost
RESTING = 0.015  # rad/s of flow
AMBIGUOUS = np.radians(0.5)  # between rival explanations


class Tracker:
    def __init__(self, grid: Grid, settings: Settings, typical: float, ids: Ids) -> None:
        self._grid, self._ids, self._model, self._repeats = grid, ids, MotionModel(), Repeats()
        self._optics, self.typical = Optics.of(settings.lens_sigma, settings.readout_sigma, grid), typical
        self._blur = Blur(grid.focal)
        self._map: LocalMap
        self._lost: list[LocalMap] = []
        self._findings: list[MapFindings] = []
        self.last: TrackedFrame | None = None
        self._time = self._began = 0.0
        self._under_way = False  # before its first frame

    def successor(self, grid: Grid, settings: Settings) -> Tracker:
        """With no local map. Nobody sees the step to its first frame, so that one coasts."""
        tracker = Tracker(grid, settings, self.typical, self._ids)
        tracker._model, tracker._under_way = self._model, self._under_way or self.last is not None
        return tracker

    def track(
        self,
        capture: Capture,
        reckoning: DeadReckoning | None,
        priors: Mapping[int, KeyframePrior],
        hurry: bool = False,
    ) -> TrackedFrame:
        """`priors` are the other sensors' on the keyframes of each local map."""
        self.catch_up()
        self._time += capture.tick.interval
        self._model.take(reckoning)
        repeated = self._repeats.check(capture.fine) and capture.tick.regular and capture.flow is None
        if self.last is None:
            self.last = self._first(capture)
        elif repeated and self._should_have_moved(self.last, capture.tick):
            self.last = self._repeat(self.last, capture.tick)
        elif found := self._locate(capture, self.last):
            self.last = self._update(capture, *found, priors, hurry)
        else:
            self.last = self._lose(capture)
        return self.last

    @property
    def surely_still(self) -> bool:
        """Or nearly, by landmarks whose parallax is proven. At a start, a projector's dots pass for such."""
        if not (self.last and self.last.local_map.proven):
            return False
        return self.last.state is State.STILL or not self._moves(self.last.unseen)

    def learn(self, findings: MapFindings) -> None:
        """At `catch_up`, as this frame's pose has no use for it."""
        if self.last:
            self._findings.append(findings)

    def catch_up(self) -> None:
        while self._findings:
            findings = self._findings.pop(0)
            if findings.term and self._map.unit == findings.term.unit:
                self._map.pixels.add(findings.term)
            if findings.movers is not None and len(findings.movers):
                self._map.store.dismiss(findings.movers)
        if self.last and self.last.support:
            self._map.catch_up()
            self._optics, self.typical = self._map.store.optics, self._map.store.typical

    def _locate(self, capture: Capture, last: TrackedFrame) -> tuple[LocalMap, Fix] | None:
        """In a local map that was lost if possible, as that has the heading and the unit."""
        tick, settings = capture.tick, capture.settings
        self._lost = [each for each in self._lost if self._time - each.time < MEMORY and not tick.jumped]
        eager = self._model.unseen > 0 or self._time - self._began <= 1.5 * tick.interval

        def predictions(local_map: LocalMap) -> list[PosePrediction]:
            seconds, typical = self._time - local_map.time, local_map.store.typical
            return self._model.predictions(local_map.last.pose, seconds, tick, typical, settings)

        felt = self._model.reckoning and self._model.reckoning.known.all()
        guessed = not (self._model.unseen or felt)  # the way since the loss, as its unit is

        for local_map in self._lost if eager or last.keyframe else []:
            loose = (likeliest := predictions(local_map)[0]).loosened()
            fix = local_map.locate(capture.fine, None, [loose], CONVINCING, settings, follow=eager)
            if fix and self._leads_back(fix, local_map, loose if guessed else likeliest):
                break
        else:
            local_map, least = self._map, AFTER_A_JUMP if tick.jumped else SUPPORT
            expected = predictions(local_map)
            fix = local_map.locate(capture.fine, capture.fine_flow, expected, least, settings)
            if fix and not self._credible(fix, expected, last.stands):
                return None
        return (local_map, fix) if fix and not self._blur.spoils(fix, self._model) else None

    def _leads_back(self, fix: Fix, lost: LocalMap, prediction: PosePrediction) -> bool:
        """A pattern that repeats fits as well a period further on, but not with what the sensors felt."""
        fits = fix.count >= 2 * FEWEST and lost.fits_as_usual(fix) and lost.carries_unit(fix)
        fits = fits and prediction.reaches(fix.pose, fix.P)
        return fits and self._model.may_have_turned(lost.store.attitudes[NOW], lost.last.pose, fix.pose)

    def _credible(self, fix: Fix, predictions: list[PosePrediction], stood: bool) -> bool:
        """One wall looks like the next, so a place that no prediction reaches must be beyond doubt.

        A camera that `stood` has no blur or parallax to excuse a bad fit: something has come before it.
        """
        if not self._map.store.proven:
            return True
        reached = (each.reaches(fix.pose, fix.P) for each in predictions)
        if self._map.fits_as_usual(fix):
            return fix.support >= AFTER_A_JUMP or any(reached)
        return not stood and any(reached)

    def _update(
        self,
        capture: Capture,
        local_map: LocalMap,
        fix: Fix,
        priors: Mapping[int, KeyframePrior],
        hurry: bool,
    ) -> TrackedFrame:
        if local_map in self._lost:
            del self._lost[self._lost.index(local_map) :]
        seconds, first_depth = self._time - local_map.time, not local_map.initializer.initialized
        step = se3.inverse(local_map.last.pose) @ fix.pose
        rate, located = se3.log(step) / seconds, self._model.pose @ step

        local_map.store.attitudes[NOW] = self._model.attitude
        fix = local_map.update(capture, fix, self._time)
        if is_keyframe := local_map.needs_keyframe(fix, capture.settings):
            fix = local_map.add_keyframe(capture, fix, priors.get(local_map.id), hurry)
        else:
            local_map.store.confirm(fix.matches.slots[fix.inliers], seconds)
        self._map, self.typical = local_map, local_map.store.typical
        return self._arrive(fix, located, rate, seconds, capture.tick, first_depth, is_keyframe)

    def _arrive(
        self,
        fix: Fix,
        located: np.ndarray,
        rate: np.ndarray,
        seconds: float,
        tick: Tick,
        first_depth: bool,
        is_keyframe: bool,
    ) -> TrackedFrame:
        """The motion to a located frame. `rate` is the mean since the last one, `seconds` ago.

        `located` is its pose without the window's corrections since the last frame's was given out.
        """
        if fix.reinitialized:  # its translation has gathered since the keyframe before
            rate[:3] = self._map.store.mean_rate()[:3]
        motion, correction, gathered = se3.inverse(self._model.pose) @ fix.pose, None, None
        # The way back rests on few landmarks, so the frame after it has much to correct too.
        gap = max(seconds, self.last.unseen if self.last and self.last.correction is not None else 0)
        if (fix.reinitialized and not first_depth) or tick.jumped or gap > 1.5 * tick.interval:
            motion, since = se3.exp(tick.interval * rate), motion
            correction = se3.inverse(motion) @ since
        self._model.arrive(fix.pose.copy(), rate, tick, correction is None or fix.reinitialized)
        jitter, drift = covariance.of_fix(fix, self._map, self._model.rate, tick.interval)
        if fix.reinitialized and first_depth:  # the way since the first keyframe arrives in one step
            gathered = se3.log(motion) - tick.interval * rate
        elif correction is None and (is_keyframe or (self.last and self.last.keyframe)):
            gathered = covariance.surprising(se3.log(se3.inverse(located) @ fix.pose), jitter)
        if gathered is not None:
            jitter = jitter + np.outer(gathered, gathered) / 2
        return self._frame(
            self._state(),
            motion,
            jitter,
            drift,
            keyframe=self._map.keyframe if is_keyframe else None,
            support=self._map.support(fix),
            reinitialized=fix.reinitialized,
            correction=correction,
            gathered=gathered,
            unseen=seconds,
        )

    def _state(self) -> State:
        initializer = self._map.initializer
        speed, turning = self._model.speed, length(self._model.rate[3:])
        if self.typical * speed > max(RESTING, turning / 20):
            return State.INITIALIZING if length(initializer.doubt[3:]) > AMBIGUOUS else State.TRACKING
        if turning > RESTING:
            return State.ROTATING
        undecided = not initializer.initialized and initializer.parallax * self._grid.focal >= UNNOTICED
        return State.INITIALIZING if undecided else State.STILL

    def _should_have_moved(self, last: TrackedFrame, tick: Tick) -> bool:
        """A camera that has come to rest may repeat its picture too, but not from full speed."""
        return last.repeated or (not self._model.unseen and self._moves(tick.interval))

    def _moves(self, seconds: float) -> bool:
        """By more than a pixel."""
        return self._model.flow(self.typical) * seconds * self._grid.focal > 1

    def _first(self, capture: Capture) -> TrackedFrame:
        certain = 1e-12 * np.eye(6)
        step = self._coast(capture.tick) if self._under_way else (np.eye(4), certain, certain)
        self._begin(capture)
        return self._frame(State.INITIALIZING, *step, keyframe=self._map.keyframe)

    def _repeat(self, last: TrackedFrame, tick: Tick) -> TrackedFrame:
        coasted = self._coast(tick)
        return self._frame(last.state if self._model.unseen < FROZEN else State.LOST, *coasted, repeated=True)

    def _lose(self, capture: Capture) -> TrackedFrame:
        """A new local map begins at once, in case the old one is gone for good."""
        worth_keeping = self._map.initializer.initialized or (self._map.time > self._began and not self._lost)
        if worth_keeping and not capture.tick.jumped:
            self._lost = [*self._lost, self._map][-REMEMBERED:]
        coasted = self._coast(capture.tick)
        self._begin(capture)
        return self._frame(State.LOST, *coasted, keyframe=self._map.keyframe)

    def _coast(self, tick: Tick) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The motion, jitter and drift of a frame that nobody has seen."""
        drift = covariance.of_coasting(self._model, self.typical, max(tick.stated, tick.interval))
        return self._model.coast(tick), np.zeros((6, 6)), drift

    def _begin(self, capture: Capture) -> None:
        store = MapStore(self._grid, capture.settings.anchors, self._optics, self.typical, self._ids)
        store.attitudes[NOW] = self._model.attitude
        self._map, self._began = LocalMap(store, capture, self._model.pose, self._time), self._time
        self._map.initializer.expected_speed = self._model.cruising

    def _frame(
        self, state: State, motion: np.ndarray, jitter: np.ndarray, drift: np.ndarray, **more: Any
    ) -> TrackedFrame:
        local_map, initializer = self._map, self._map.initializer
        creeping = (
            state is State.INITIALIZING and not initializer.initialized and initializer.parallax < DECISIVE
        )
        stands = bool(creeping or state in (State.STILL, State.ROTATING))
        remembered = frozenset(each.id for each in [local_map, *self._lost])
        seen = local_map.time, local_map.last.pose, local_map.last.rate
        return TrackedFrame(
            state, local_map.state(), remembered, *seen, motion, jitter, drift, stands, **more
        )
