"""Where a frame lies in the atlas."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from mef_ros.filter import sim3
from mef_ros.slam.anchor import Anchor
from mef_ros.slam.way import Waypoint

UNKNOWN = "no place of the atlas has been recognised yet"
LOST = "the camera has lost its place in the atlas, and has recognised none since"
AMBIGUOUS = "several places of the atlas look like this one; move on, or give an initial pose"


@dataclass(frozen=True, eq=False)
class Location:
    """Lengths are in the atlas's unit: metres if `metric`."""

    stamp: float
    pose: np.ndarray  # 4×4, the optical frame in the atlas's frame
    covariance: np.ndarray  # 6×6 as an estimate's; against the place that was last recognised or made
    scale: float  # the atlas's lengths over those of this frame's estimate
    metric: bool


@dataclass(frozen=True, eq=False)
class Bearing:
    anchor: Anchor
    S: np.ndarray  # its place in the atlas
    blind: int  # as its piece's waypoints had it by then
    contradicted: bool  # since a later loss

    def holds(self, point: Waypoint) -> bool:
        """Not if the tracker has just gone back to before a loss: its way leaps there."""
        return point.blind == self.blind or (point.blind > self.blind and not self.contradicted)


@dataclass(frozen=True, eq=False)
class Bearings:
    """All that is needed to locate a frame, as it was known at the last look. Any thread may read it."""

    blank: bool  # the atlas has no place yet, and will begin where the odometry is
    pieces: Mapping[int, Bearing] = field(default_factory=dict)  # those that hang on the main component
    last: Bearing | None = None
    metric: bool = False
    ambiguous: bool = False

    def locate(self, point: Waypoint) -> Location | None:
        if self.blank:
            return Location(point.stamp, point.pose.copy(), np.zeros((6, 6)), 1.0, point.metric)
        if not (bearing := self.pieces.get(point.piece)) or not bearing.holds(point):
            return None
        link = bearing.anchor.at(point)
        S = bearing.S @ link.S
        units = np.repeat([sim3.scale(S), 1], 3)
        covariance, scale = link.P[:6, :6] * np.outer(units, units), float(units[0]) / point.metres
        return Location(point.stamp, sim3.with_scale(S), covariance, scale, self.metric)

    def guess(self, point: Waypoint) -> np.ndarray:
        """A frame in the atlas, by the odometry from the last one that was located."""
        own = sim3.with_scale(point.pose, point.metres)
        if not self.last:
            return own
        then = self.last.anchor.point
        return self.last.S @ self.last.anchor.link.S @ np.linalg.inv(then.S) @ point.S

    @property
    def reason(self) -> str:
        """For a frame that has no location."""
        return AMBIGUOUS if self.ambiguous else LOST if self.last else UNKNOWN
