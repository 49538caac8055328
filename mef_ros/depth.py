"""The second half of a frame: its map, the ground in it, and what stands on that.

It shares nothing that changes with the first half, so the next frame may be tracked meanwhile.
"""

from __future__ import annotations

from dataclasses import dataclass

import cv2
import numpy as np

from mef_ros.estimate import State
from mef_ros.filter.grid import Grid
from mef_ros.frontend.flow import Flow
from mef_ros.frontend.frame import Frame
from mef_ros.mapping.floor import Floor
from mef_ros.mapping.mapper import Located, Mapper
from mef_ros.mapping.movers import Movers
from mef_ros.mapping.view import View
from mef_ros.parallel import Cores
from mef_ros.sensors.ground import Finding, GroundSensor
from mef_ros.settings import Settings
from mef_ros.tracking.tracker import Step

ROUGH = 50_000  # the most pixels of a map that only serves to find the ground
UNCHANGED = 2  # grey levels, as a mean over 6×6 pixels


@dataclass(frozen=True, eq=False)
class Maps:
    """In the tracker's unit."""

    d: np.ndarray
    sigma: np.ndarray
    floor: np.ndarray | None


@dataclass(frozen=True, eq=False)
class Outcome:
    step: Step  # without `carry_anchors`, its motion is now that of the paper's filter
    finding: Finding | None = None
    maps: Maps | None = None


@dataclass(frozen=True, eq=False)
class _Still:
    """The last maps, if the camera stood."""

    frame: Frame
    settings: Settings
    maps: Maps

    def holds(self, frame: Frame, step: Step, settings: Settings) -> bool:
        """Whether the camera still stands, and sees the same in every part of the image."""
        if settings is not self.settings or not settings.carry_anchors:
            return False
        if step.state is not State.STILL or step.keyframe or step.correction is not None:
            return False
        return bool(cv2.blur(cv2.absdiff(frame.coarse, self.frame.coarse), (3, 3)).max() <= UNCHANGED)


class Depth:
    def __init__(self, cores: Cores) -> None:
        self._cores, self._sensor, self._floor = cores, GroundSensor(), Floor()

    def start(self, grid: Grid, settings: Settings) -> None:
        """With an empty map."""
        self._halved = not settings.dense_map and grid.width * grid.height > ROUGH
        self._grid = grid.halved if self._halved else grid
        self._mapper = Mapper(self._grid, settings.fine_search and settings.dense_map, self._cores)
        self._movers = Movers(grid)
        self._last: _Still | None = None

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
                self._mapper.forget()
            if not (settings.camera_height and located.step.keyframe):
                return Outcome(located.step)
            frame, given = frame.halved if self._halved else frame, None

        if self._last and given is None and self._last.holds(frame, located.step, settings):
            return Outcome(located.step, None, self._last.maps)
        view, step = self._mapper.update(frame, located, given, settings)
        wanted = (
            (view.renewed or unscaled) if settings.camera_height else view.renewed and mounting is not None
        )
        searched = view.measured is not None and step.state is not State.INITIALIZING
        finding = self._sensor.look(view, self._grid, mounting, searched and wanted)
        ground = finding.ground
        self._floor.follow(view, None if finding.doubt else ground, step.revised or step.fix is None)
        if ground and view.renewed:
            self._mapper.lean_to(ground, step.segment)
        if not settings.dense_map:
            return Outcome(step, finding)
        maps = self._maps(view, step, settings)
        self._last = _Still(frame, settings, maps) if step.state is State.STILL else None
        return Outcome(step, finding, maps)

    def _maps(self, view: View, step: Step, settings: Settings) -> Maps:
        d, sigma, floor = view.belief.pixels.d, view.belief.sigma(), self._floor.n
        masked = ~view.frame.usable
        np.multiply(d, 2, out=sigma, where=masked)
        self._movers.follow(view, step.motion)
        if floor is not None and settings.footing:
            d, sigma = self._movers.grounded(d, sigma, view, floor * view.unit)
            np.multiply(d, 2, out=sigma, where=masked)
        return Maps(d / view.unit, sigma / view.unit, floor)
