"""When a frame's map is made: before its pose, after it, beside the next frame, or not at all."""

from __future__ import annotations

from collections import deque
from contextlib import suppress
from functools import partial

import numpy as np

from mef_ros.depth import Depth, Outcome
from mef_ros.filter.grid import Grid
from mef_ros.frontend.flow import Flow
from mef_ros.frontend.frame import Frame
from mef_ros.mapping.mapper import Located
from mef_ros.mapping.movers import Movers
from mef_ros.parallel import Cores, Task
from mef_ros.sensors.metres import Metres
from mef_ros.settings import Settings
from mef_ros.tracked import Mapping
from mef_ros.tracking.segment import Segment
from mef_ros.tracking.tracker import Step


class Schedule:
    """The ground in each map goes to `metres`, and so bears on the scale of the next step."""

    def __init__(self, metres: Metres, cores: Cores) -> None:
        self._metres, self._cores, self._depth = metres, cores, Depth(cores)
        self._pending: deque[Task[Outcome]] = deque()

    def start(self, grid: Grid, settings: Settings) -> None:
        """With an empty map."""
        self.collect()
        self._depth.start(grid, settings)
        self._movers, self._pose = Movers(grid), np.eye(4)
        self._segment: Segment | None = None

    def collect(self, wait: bool = True) -> None:
        """Weigh the ground of the maps so far, or without `wait` of all but those that are under way."""
        while self._pending and (wait or not self._pending[0].under_way):
            task = self._pending.popleft()
            begun = task.begun
            try:
                outcome = task.result()
            except Exception:
                self._abandon()
                if not begun:  # else the fault has gone to whoever asked for that map
                    raise
            else:
                self._metres.measure(outcome.finding, outcome.settings)

    def plan(
        self,
        frame: Frame,
        step: Step,
        given: Flow | None,
        settings: Settings,
        mounting: np.ndarray | None,
        aided: bool,
        hurry: bool,
    ) -> tuple[Mapping | None, Step]:
        """The frame's map to be, and its final step. `aided` says that another sensor gives metres."""
        ordinary = step.fix and not step.revised and step.segment is self._segment and given is None
        hurry = bool(hurry and ordinary and settings.carry_anchors)
        self.collect(wait=not hurry)
        unscaled, self._segment = self._metres.follow(step).source == "none", step.segment
        if len(self._pending) > step.keyframe:  # only a keyframe can become the reference, so one may queue
            self._pose = self._pose @ step.motion
            return None, step

        inputs = frame, Located.of(step), given, settings, mounting, unscaled
        self._pending.append(task := Task(partial(self._depth.advance, *inputs), self._cores))
        # The pose waits for its own map only if that has its motion, or may have its first metres.
        if not settings.carry_anchors or (settings.camera_height and unscaled and not (aided or hurry)):
            self.collect()
            step = task.result().step
        self._pose = self._pose @ step.motion
        return Mapping(task, self._movers, self._pose), step

    def _abandon(self) -> None:
        while self._pending:
            with suppress(Exception):
                self._pending.popleft().result()
        self._depth.forget()
