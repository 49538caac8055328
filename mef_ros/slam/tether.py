"""What the localizer remembers from one look to the next."""

from __future__ import annotations

from collections import deque
from copy import copy, deepcopy
from dataclasses import dataclass, field

from mef_ros.slam.anchor import Anchor
from mef_ros.slam.recognition import Sighting
from mef_ros.slam.testimony import Look, Testimony
from mef_ros.slam.way import Waypoint

LOOKS = 30  # that are remembered, a third of a stride apart or more


@dataclass
class Tether:
    """What is known of one piece of the way."""

    piece: int = -1
    anchor: Anchor | None = None  # the last place that was seen or made,
    own: Anchor | None = None  # and the last that was made, which no loop has a part in
    recent: deque[tuple[int, float]] = field(default_factory=deque)  # those, and the way by then
    looked: Waypoint | None = None
    surveyed: Waypoint | None = None
    pending: list[tuple[Sighting, Waypoint]] = field(default_factory=list)  # of a loop to be
    missed: bool = False  # that one, at the last look
    looks: deque[Look] = field(default_factory=lambda: deque(maxlen=LOOKS))
    loop: int = 0  # the last one,
    testimony: Testimony | None = None  # and what speaks for it
    seen: tuple[Waypoint, int] | None = None  # the last sighting, and the number of places by then
    blind: int = 0  # losses after which a place has been seen again,
    misses: list[Waypoint] = field(default_factory=list)  # and the looks since another, that saw none
    ambiguous: bool = False

    def forked(self) -> Tether:
        """To go on with, while this one stays as it is."""
        fork = copy(self)
        fork.recent, fork.looks, fork.misses = copy(self.recent), copy(self.looks), copy(self.misses)
        fork.testimony = deepcopy(self.testimony)
        return fork

    def cast_off(self, point: Waypoint) -> None:
        """From this frame on, nothing is known but a loop to be."""
        self.anchor = self.own = self.testimony = self.seen = None
        self.loop, self.blind, self.misses, self.missed, self.ambiguous = 0, point.blind, [], False, False
        self.recent.clear()
        self.looks.clear()

    @property
    def hope(self) -> list[Anchor]:
        """The anchor that a loop to be would give."""
        return [Anchor(sighting.place, sighting.link, point) for sighting, point in self.pending[-1:]]
