"""Which frames go into the submaps."""

from __future__ import annotations

import numpy as np

from mef_ros.mapping.relief import Limits
from mef_ros.slam.atlas import Atlas
from mef_ros.slam.link import separation
from mef_ros.slam.place import Glimpse
from mef_ros.slam.submap import Submap
from mef_ros.slam.tether import Tether

STRIDE = 0.05  # the separation from one to the next: views from one spot share their errors
FARTHEST = 1.0  # and that from the place, beyond which the odometry has drifted by cells


def survey(atlas: Atlas, tether: Tether, glimpse: Glimpse, limits: Limits) -> None:
    """Add this frame to its anchor's submap, if it has a ground and its place is not in doubt."""
    point, anchor, last = glimpse.point, tether.anchor, tether.surveyed
    if not (anchor and point.metric and tether.blind == point.blind):
        return
    if last and separation(np.linalg.inv(last.S) @ point.S, last.typical) < STRIDE:
        return
    S, estimate = anchor.at(point).S, glimpse.mapped()
    if estimate.ground is None or separation(S, point.typical) > FARTHEST or not atlas.metric:
        return
    tether.surveyed, frame = point, S / ([point.metres] * 3 + [1])
    submap = atlas.submaps.get(anchor.place) or Submap.begun(
        estimate, frame, point.typical / point.metres, limits
    )
    atlas.survey(
        anchor.place, submap.added(estimate, frame, limits), 0 if anchor is tether.own else tether.loop
    )
