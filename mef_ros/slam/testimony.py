"""One view can look like a place that it is not. So every place along the way has a vote on a loop.

It votes for the loop if it looked as it did, and against if it should have been in view and did not. Places
that were passed before the loop was thought of vote too.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from mef_ros.slam import search
from mef_ros.slam.anchor import Anchor
from mef_ros.slam.atlas import Atlas
from mef_ros.slam.way import Waypoint

NEUTRAL = 0.7  # the agreement that says nothing. A vote is the difference, so one miss outweighs two hits.
WITNESSES = 10  # that count as recent


@dataclass(frozen=True, eq=False)
class Look:
    point: Waypoint
    older: int  # the places before this one could be recognised; the tracker still had the others
    agreements: Mapping[int, float]  # of those that were

    def merged(self, later: Look) -> Look:
        """With one from much the same spot."""
        best = {place: max(each, self.agreements.get(place, 0)) for place, each in later.agreements.items()}
        return Look(self.point, self.older, {**self.agreements, **best})


class Testimony:
    def __init__(self, atlas: Atlas, anchor: Anchor, looks: Iterable[Look]) -> None:
        self._older, self._witness, self._votes = len(atlas), -1, list[float]()
        self._earlier = 0.0  # the sum of the votes that are no longer recent
        for look in looks:
            self.hear(atlas, anchor, look)
        self._earlier = 0.0  # the camera may have come to the place only just now

    @property
    def refuted(self) -> bool:
        return self._earlier + sum(self._votes) < 0

    @property
    def strayed(self) -> bool:
        """The loop may have been true, but the camera is no longer where it says: in a lift, say."""
        return sum(self._votes) < -WITNESSES * NEUTRAL / 2

    def hear(self, atlas: Atlas, anchor: Anchor, look: Look) -> None:
        """A place votes once for each passing, by its best look: people walk by, and images blur."""
        apart = search.separations(atlas, anchor, look.point)[: min(look.older, self._older)]
        (in_sight,) = np.nonzero(apart < search.IN_SIGHT)
        if not len(in_sight):
            return
        witness, agreement = int(apart.argmin()), max(look.agreements.get(i, 0) for i in in_sight.tolist())
        vote = agreement - NEUTRAL
        if vote < 0 and apart[witness] + anchor.at(look.point).doubt(look.point.typical) > search.PLAIN:
            return
        if witness == self._witness:
            vote = max(vote, self._votes.pop())
        elif len(self._votes) == WITNESSES:
            self._earlier += self._votes.pop(0)
        self._witness = witness
        self._votes.append(vote)
