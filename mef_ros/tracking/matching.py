"""Finds the anchors again in a new frame, and new ones where there is room."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from mef_ros.filter import se3
from mef_ros.filter.grid import Grid
from mef_ros.filter.observation import Observation, Projection
from mef_ros.parallel import Cores
from mef_ros.settings import Settings
from mef_ros.tracking.view import Anchors, View
from mef_ros.vision import corners
from mef_ros.vision.flow import Flow
from mef_ros.vision.frame import Frame
from mef_ros.vision.optics import Optics

NEW = -1
FEWEST = 12  # anchors that can be relied on to fix a motion
SAME_POINT = 2.0  # pixels within which a match counts as the anchor that was sought


@dataclass(frozen=True, eq=False)
class Tracks:
    observation: Observation
    optics: Optics
    positions: np.ndarray  # 2×n, in the new image
    origins: np.ndarray  # which of the reference's anchors each is, or NEW
    ages: np.ndarray  # 0 for the new
    sought: int  # how many were looked for inside the reference

    def __len__(self) -> int:
        return len(self.origins)


class Matcher:
    """Matches one frame to the reference, from whatever flow it is given."""

    def __init__(
        self, frame: Frame, reference: View, given: Flow | None, grid: Grid, settings: Settings, cores: Cores
    ) -> None:
        self._frame, self._reference, self._grid, self._settings = frame, reference, grid, settings
        self._anchors = reference.anchors if settings.carry_anchors else None
        self._cells, self._cores = corners.Cells(grid, settings.anchors), cores
        # A caller's flow is believed also where the image is blank.
        self._candidates = self._cells.best(given.trust) if given else corners.find(frame, self._cells)

    def match(self, flow: Flow, E: np.ndarray, previous: View | None, dt: float) -> Tracks | None:
        """None if too few points match. `previous` is the last frame since the reference."""
        grid, anchors = self._grid, self._anchors
        origins, index = self._carry(anchors, E, flow.where) if anchors else (self._candidates[:0],) * 2
        new = self._candidates[~np.isin(self._cells.of(self._candidates), self._cells.of(index))]
        origins, index = np.append(origins, np.full(len(new), NEW)), np.append(index, new)

        found, weight = self._measure(flow, index)
        usable = self._reference.frame.usable.take(grid.nearest(found)) & self._frame.usable.take(index)
        visible = grid.contains(found, corners.RADIUS - 1) & usable
        good = visible & (weight[0, 0] > 0)
        if np.count_nonzero(good) < FEWEST:
            return None
        origins, found = origins[good], found[:, good]
        positions, ages = grid.pixels.reshape(2, -1)[:, index[good]].astype(float), np.zeros_like(origins)
        observation = Observation(
            grid.to_rays(positions), grid.normalise(found), weight[..., good] * grid.focal**2
        )

        if anchors:  # patches sit on whole pixels; keeping the remainder stops an anchor from wandering
            remainder = anchors.positions[:, origins] - found
            same = (origins != NEW) & (np.abs(remainder).max(0) < SAME_POINT)
            positions, ages = positions + remainder * same, anchors.ages[origins] * same
            origins = np.where(same, origins, NEW)
        optics = Optics.of(
            observation, previous.optics if previous else None, self._reference.optics, dt, grid
        )
        observation = replace(observation, displacement=optics.displacement(observation.rays, observation.y))
        return Tracks(observation, optics, positions, origins, ages, int(np.count_nonzero(visible)))

    def _measure(self, flow: Flow, index: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Where these pixels lie in the reference, and the 2×2 weights of that."""
        if flow.rough:
            return corners.align(self._frame, self._reference.frame, flow.where, index, self._cores)
        trust = flow.trust.take(index)
        weight = np.eye(2)[..., None] * trust * (trust > 0.05) / self._settings.flow_noise**2
        return flow.where.reshape(2, -1)[:, index].astype(float), weight

    def _carry(self, anchors: Anchors, E: np.ndarray, where: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Which anchors are still in view, the oldest of each cell, and their flat indices now."""
        grid, old = self._grid, anchors.positions
        z = grid.to_pixels(Projection(grid.to_rays(old), se3.inverse(E), anchors.pixels.d).h)
        for _ in range(4):  # the flow runs backwards, so invert it
            miss = old - np.stack([grid.sample(axis, z) for axis in where])
            z += miss
        found = np.flatnonzero(grid.contains(z, corners.RADIUS) & (np.abs(miss).max(0) < 1))
        index = grid.nearest(z[:, found])
        first = np.sort(np.unique(self._cells.of(index), return_index=True)[1])
        return found[first], index[first]
