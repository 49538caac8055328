"""How the odometry hangs on the atlas."""

from __future__ import annotations

from dataclasses import dataclass

from mef_ros.slam.link import Link
from mef_ros.slam.way import Waypoint


@dataclass(frozen=True, eq=False)
class Anchor:
    """A frame in a place. The odometry carries that on to the other frames of its piece."""

    place: int
    link: Link
    point: Waypoint

    def at(self, point: Waypoint) -> Link:
        return self.link @ point.since(self.point)
