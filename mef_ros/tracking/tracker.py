"""Advances the filter frame by frame against a reference, which it renews when parallax has grown."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from mef_ros.estimate import State
from mef_ros.filter.belief import POSE, TYPICAL, Disparities, Motion
from mef_ros.filter.grid import Grid
from mef_ros.filter.observation import Projection
from mef_ros.parallel import Cores
from mef_ros.settings import Settings
from mef_ros.tracking.clock import Tick
from mef_ros.tracking.finding import Finder, Finding
from mef_ros.tracking.fitting import Fix
from mef_ros.tracking.mapping import Mapper
from mef_ros.tracking.reckoning import Reckoning, first_motion, unknown_motion
from mef_ros.tracking.view import View
from mef_ros.vision.flow import Flow
from mef_ros.vision.frame import Frame
from mef_ros.vision.ground import find_ground

COAST = 0.35  # seconds for which a lost camera is taken to move on, and the reference is kept
LEAST_SUPPORT = 0.4  # below which the reference is renewed,
LEAST_OVERLAP = 0.75  # and likewise the share of the image that it shows
RESTING = 0.015  # rad/s of flow
NO_PARALLAX = 0.2  # pixels


@dataclass(frozen=True, eq=False)
class Step:
    """What one frame brought, in the filter's unit."""

    state: State
    view: View
    motion: np.ndarray  # since the previous frame
    covariance: np.ndarray  # of that
    renewed: bool = False  # the frame has become the reference
    fresh: bool = False  # the unit has nothing to do with the one before
    regauged: float = 1.0  # the next step's unit over this one's


class Tracker:
    def __init__(self, grid: Grid, settings: Settings, cores: Cores) -> None:
        self._grid, self._finder, self._mapper = grid, Finder(grid, cores), Mapper(grid, settings, cores)
        self._reckoning, self._lost_for = Reckoning(), 0.0
        self._reference: View | None = None
        self._previous: View | None = None  # the last frame since the reference that was found

    def advance(self, frame: Frame, tick: Tick, flow: Flow | None, settings: Settings) -> Step:
        reference, previous, reckoning = self._reference, self._previous, self._reckoning
        if reference is None:
            view = self._restart(frame, first_motion(settings))
            return Step(State.INITIALIZING, view, np.eye(4), 1e-12 * np.eye(6), renewed=True)
        if self._lost_for:  # a caller's flow ends in the frame that was lost, and cannot reach the reference
            flow = None
        reckoning.seconds += tick.interval
        predictions = reckoning.predictions(reference, tick, settings)
        found = self._finder.find(frame, reference, previous, predictions, tick, flow, settings)
        if found is None:
            return self._lose(frame, reference, tick)

        fix, frames = found.fix, previous.frames + 1 if previous else 1
        if fix.anchors is None:  # a translation that can no longer be seen is not taken back
            fix.motion.E[:3, 3] = reckoning.E[:3, 3]
        dense = self._mapper.update(frame, reference, found, settings)
        view = View(
            frame, fix.motion, dense, fix.anchors, None, reckoning.seconds, frames, found.flow, found.optics
        )
        renew = self._time_to_renew(found, frames, settings)
        if settings.camera_height and fix.anchors and (renew or not reference.ground):
            view = replace(view, ground=find_ground(view.belief, self._grid))

        motion = reckoning.arrive(fix.motion.E, tick, fix.fresh and not (previous and previous.anchors))
        covariance = fix.calm * np.sum([v.motion.P[POSE, POSE] for v in (view, previous) if v], axis=0)
        state, self._previous, self._lost_for = self._state(fix), view, 0.0
        return Step(state, view, motion, covariance, renew, fix.fresh, self._renew(view) if renew else 1.0)

    def _time_to_renew(self, found: Finding, frames: int, settings: Settings) -> bool:
        fix, grid = found.fix, self._grid.halved
        midway = fix.parallax * (1 + 0.5 / frames)  # to the next frame, which may overshoot by far
        if fix.anchors and midway >= settings.reference_parallax / (2 if fix.fresh else 1):
            return True
        seen = Projection(grid.rays[:, ::4, ::4], fix.motion.E, found.guess[::4, ::4]).h
        overlap = float(grid.contains(grid.to_pixels(seen)).mean())
        return found.support < LEAST_SUPPORT or overlap < LEAST_OVERLAP

    def _renew(self, view: View) -> float:
        """Make it the reference. Returns by what factor that changed the unit."""
        factor = TYPICAL / float(np.median(view.anchors.pixels.d)) if view.anchors else 1.0
        factor = 1.0 if 0.7 < factor < 1.4 else factor
        self._reference, self._previous = view if factor == 1 else view.regauged(factor), None
        self._reckoning.rebase(factor)
        return factor

    def _state(self, fix: Fix) -> State:
        speed, turning = np.linalg.norm(self._reckoning.rate.reshape(2, 3), axis=1)
        if TYPICAL * speed > max(RESTING, turning / 20):
            return State.TRACKING
        if turning > RESTING:
            return State.ROTATING
        undecided = fix.anchors is None and fix.parallax * self._grid.focal >= NO_PARALLAX
        return State.INITIALIZING if undecided else State.STILL

    def _lose(self, frame: Frame, reference: View, tick: Tick) -> Step:
        self._lost_for += tick.interval
        covariance = self._reckoning.blind_covariance(tick)
        if tick.jumped or self._lost_for > COAST or reference.anchors is None:
            view = self._restart(frame, reference.motion)
            return Step(State.LOST, view, np.eye(4), covariance, renewed=True)
        blind = View(frame, reference.motion, Disparities.unknown(self._grid.shape))
        return Step(State.LOST, blind, self._reckoning.coast(tick), covariance)

    def _restart(self, frame: Frame, known: Motion) -> View:
        view = View(frame, unknown_motion(np.eye(4), known), Disparities.unknown(self._grid.shape))
        self._reckoning, self._lost_for = Reckoning(), 0.0
        self._renew(view)
        return view
