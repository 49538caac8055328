"""The second part of a frame: its map, and the ground in it.

It shares nothing that changes with the first part, so the next frame may be tracked meanwhile.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import cv2
import numpy as np

from mef_ros.estimate import State
from mef_ros.filter.grid import Grid
from mef_ros.frontend.flow import Flow
from mef_ros.frontend.frame import Frame
from mef_ros.mapping.floor import Floor
from mef_ros.mapping.mapper import Located, Mapper
from mef_ros.mapping.view import View
from mef_ros.parallel import Cores
from mef_ros.sensors.ground import Finding, GroundSensor
from mef_ros.settings import Settings
from mef_ros.tracking.tracker import Step

ROUGH = 50_000  # the most pixels of a map that only serves to find the ground
UNCHANGED = 2  # grey levels, as a mean over 6×6 pixels


@dataclass(frozen=True, eq=False)
class Outcome:
    step: Step  # without `carry_anchors`, its motion is now that of the paper's filter
    settings: Settings
    finding: Finding | None = None
    view: View | None = None
    floor: np.ndarray | None = None  # in the tracker's unit

    def holds(self, frame: Frame, step: Step, settings: Settings) -> bool:
        """Whether the camera has stood since, and sees the same in every part of the image."""
        if self.view is None or settings is not self.settings or not settings.carry_anchors:
            return False
        if {self.step.state, step.state} != {State.STILL} or step.keyframe or step.correction is not None:
            return False
        return bool(cv2.blur(cv2.absdiff(frame.coarse, self.view.frame.coarse), (3, 3)).max() <= UNCHANGED)


class Depth:
    def __init__(self, cores: Cores) -> None:
        self._cores, self._sensor, self._floor = cores, GroundSensor(), Floor()

    def start(self, grid: Grid, settings: Settings) -> None:
        """With an empty map."""
        self._halved = not settings.dense_map and grid.width * grid.height > ROUGH
        self._grid = grid.halved if self._halved else grid
        self._mapper = Mapper(self._grid, settings.fine_search and settings.dense_map, self._cores)
        self.forget()

    def forget(self) -> None:
        self._mapper.forget()
        self._last: Outcome | None = None

    def advance(
        self,
        frame: Frame,
        located: Located,
        given: Flow | None,
        settings: Settings,
        mounting: np.ndarray | None,
        unscaled: bool,
    ) -> Outcome:
        """`unscaled` says that the camera's height has given no scale yet."""
        if not settings.dense_map:
            if not settings.camera_height:
                self.forget()
            if not (settings.camera_height and located.step.keyframe):
                return Outcome(located.step, settings)
            frame, given = frame.halved if self._halved else frame, None
        if self._last and given is None and self._last.holds(frame, located.step, settings):
            return replace(self._last, step=located.step, finding=None)

        view, step = self._mapper.update(frame, located, given, settings)
        wanted = (
            (view.renewed or unscaled) if settings.camera_height else view.renewed and mounting is not None
        )
        searched = view.measured is not None and step.state is not State.INITIALIZING
        lost = step.revised or step.fix is None
        if lost or not (view.seconds and settings.carry_anchors):  # two frames do not hold the unit for long
            self._sensor.forget()
        finding = self._sensor.look(view, self._grid, mounting, searched and wanted)
        self._floor.follow(view, None if finding.doubt else finding.ground, lost)
        if finding.ground and view.renewed:
            self._mapper.lean_to(finding.ground, step.segment)
        self._last = Outcome(step, settings, finding, view if settings.dense_map else None, self._floor.n)
        return self._last
