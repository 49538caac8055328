"""Ties the odometry to the atlas: follows known places, closes loops, revokes them, and adds new places.

A sighting that the odometry has foretold counts at once. Any other is a loop. It must be possible by the
odometry's covariance, have no rival, and be repeated. Even then it stands only while the testimony is for it.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from mef_ros.filter import sim3
from mef_ros.filter.window import FEWEST
from mef_ros.mapping.relief import DEFAULT_LIMITS, Limits
from mef_ros.slam import search
from mef_ros.slam.anchor import Anchor
from mef_ros.slam.atlas import Atlas
from mef_ros.slam.graph import Edge
from mef_ros.slam.link import Link, separation
from mef_ros.slam.location import Bearing, Bearings
from mef_ros.slam.place import Glimpse
from mef_ros.slam.recognition import Sighting, recognised
from mef_ros.slam.survey import survey
from mef_ros.slam.testimony import Look, Testimony
from mef_ros.slam.tether import Tether
from mef_ros.slam.way import Waypoint

STRIDE = 0.3  # the separation from one look to the next,
NOVEL = 0.25  # that of a new place from all others,
RECENT = 1.5  # and the way within which the tracker knows a place better than a sighting would
SEARCH, FOLLOW = 0.15, 0.65  # seconds between looks while anything is in question, and among known places
FAMILIAR, CONVINCING = 0.6, 0.8  # the agreement of a sighting that was foretold, and of one that was not
ADJACENT = 4  # edges from the last place, beyond which a sighting is a loop
CONFIRMATIONS = 3  # looks that close a loop, or show that the camera has been carried off
CLEARER = 2.0  # how many times more of its place a rival must miss, to be none
HINTED = 10.0  # seconds


class Localizer:
    def __init__(self, atlas: Atlas, mapping: bool, limits: Limits = DEFAULT_LIMITS) -> None:
        self.atlas, self.bearings = atlas.settled(), Bearings(blank=not len(atlas))
        self._mapping, self._takes_metres = mapping, not len(atlas) or atlas.metric
        self._tether, self._tethers = Tether(), dict[int, Tether]()  # the present one; each local map's
        self._hint: tuple[np.ndarray, float | None] | None = None  # and the stamp of its first use
        self._loops, self._limits = 0, limits
        self.revoked: set[int] = set()
        self._breaks: list[Waypoint] = []

    @property
    def breaks(self) -> list[Waypoint]:
        """The frames to which the odometry has proved not to lead, or is in doubt."""
        return self._breaks + self._tether.misses[:1]

    def hint(self, pose: np.ndarray) -> None:
        self._hint = pose, None

    def see(self, glimpse: Glimpse) -> list[Sighting]:
        """The sightings that count from now on, also of earlier frames. A new place is one of itself."""
        if not glimpse.frame.support:
            return []
        point, tether = glimpse.point, self._take_up(glimpse)
        sightings = self._update(tether, glimpse) if self._due(tether, point) else []
        if self._mapping:
            survey(self.atlas, tether, glimpse, self._limits)
        return sightings

    def _take_up(self, glimpse: Glimpse) -> Tether:
        """Each local map has its own tether, as the tracker may go back to one and undo what came since."""
        last, point, frame = self._tether, glimpse.point, glimpse.frame
        tether = self._tethers.pop(frame.local_map.id, None)
        if not tether and last.piece == point.piece:
            tether = last.forked()
        elif not tether or tether.piece != point.piece:
            tether = Tether(point.piece, blind=point.blind)
        self._tether, self._tethers = tether, {**frame.pruned(self._tethers), frame.local_map.id: tether}
        if tether is not last:
            self._breaks += last.misses[:1] if tether.misses != last.misses else []
            self.publish()
        return tether

    def _update(self, tether: Tether, glimpse: Glimpse) -> list[Sighting]:
        tether.looked = point = glimpse.point
        while tether.recent and point.travelled - tether.recent[0][1] > RECENT:
            tether.recent.popleft()
        sightings = self._look(tether, glimpse)
        if self._mapping and self._novel(tether, glimpse, sightings):
            sightings.append(self._add_place(tether, glimpse))
        self.publish()
        return sightings

    def _due(self, tether: Tether, point: Waypoint) -> bool:
        if not (last := tether.looked) or last.blind != point.blind:
            return True
        anchor, moved = tether.anchor, point.since(last)
        adrift = not anchor or self.atlas.components[anchor.place] != self.atlas.main
        unscaled = anchor and anchor.at(point).P[6, 6] > STRIDE**2
        if adrift or unscaled or tether.pending or tether.blind != point.blind:
            return abs(point.stamp - last.stamp) >= SEARCH
        slow = anchor is not tether.own and abs(point.stamp - last.stamp) >= FOLLOW
        return bool(separation(moved.S, last.typical) >= (STRIDE / 10 if slow else STRIDE))

    def _look(self, tether: Tether, glimpse: Glimpse) -> list[Sighting]:
        atlas, point, doubted = self.atlas, glimpse.point, tether.blind != glimpse.point.blind
        recent = set() if doubted else {place for place, _ in tether.recent}
        apart = search.separations(atlas, tether.anchor, point) if tether.anchor else np.zeros(0)
        foretold = search.nearest(apart, recent)
        places = {foretold, *self._suggested(tether, point, recent)} - {None}
        chosen = sorted(place for place in places if place is not None)
        chosen += search.alike(atlas, glimpse, tether.anchor, recent, chosen)

        sightings = [each for i in chosen if (each := recognised(i, atlas.places[i], glimpse))]
        if doubted:
            sightings = [each for each in sightings if each.agreement > CONVINCING]
            if not any(len(apart) and apart[each.place] < search.IN_SIGHT for each in sightings):
                self._doubt(tether, point, bool(sightings or (apart < search.PLAIN).any()))
        near, far = self._sorted(tether, sightings, point)
        look = Look(point, len(atlas) - len(recent), {each.place: each.agreement for each in near + far})
        if not (tether.misses or self._upheld(tether, look)):
            return []
        near, far = ([each for each in kind if each.agreement > FAMILIAR] for kind in (near, far))
        near.sort(key=lambda each: -float(separation(each.link.S, atlas.places[each.place].typical)))
        return [self._accept(tether, each, point) for each in near] + self._confirm(tether, far, point)

    def _sorted(self, tether: Tether, sightings: list[Sighting], point: Waypoint) -> list[list[Sighting]]:
        """Those that the odometry has foretold, and those that it merely admits."""
        near, far = kinds = [list[Sighting](), list[Sighting]()]
        for sighting in sightings:
            prior = search.expected(self.atlas, tether.anchor, sighting.place, point)
            if not prior or search.admits(prior, sighting.link):
                sure = prior and prior.doubt(point.typical) < search.SURE
                (near if sure and self._adjacent(tether, sighting.place) else far).append(sighting)
        return kinds

    def _adjacent(self, tether: Tether, place: int) -> bool:
        return bool(tether.anchor and len(self.atlas.graph.path(place, tether.anchor.place)) <= ADJACENT)

    def _suggested(self, tether: Tether, point: Waypoint, recent: set[int]) -> list[int | None]:
        """By a loop to be, and by the user."""
        places = [search.nearest(search.separations(self.atlas, each, point), recent) for each in tether.hope]
        if hinted := self._hinted(point):
            places += np.argsort(hinted[0])[:2].tolist()
        return places

    def _hinted(self, point: Waypoint) -> list[np.ndarray]:
        if not (self._hint and len(self.atlas)):
            return []
        pose, stamp = self._hint
        if stamp is None:
            self._hint = pose, (stamp := point.stamp)
        return [self.atlas.separations(pose, self.atlas.main)] if abs(point.stamp - stamp) < HINTED else []

    def _confirm(self, tether: Tether, far: list[Sighting], point: Waypoint) -> list[Sighting]:
        """The sightings of a loop, once it is closed."""
        for hinted in self._hinted(point):
            far = [each for each in far if hinted[each.place] < search.IN_SIGHT] or far
        best = max(far, key=lambda each: each.agreement, default=None)
        tether.ambiguous = bool(best and any(self._rivals(best, each, point) for each in far))
        if not best or tether.ambiguous:
            tether.pending = [] if tether.missed or tether.ambiguous else tether.pending
            tether.missed = True
            return []
        priors = [search.expected(self.atlas, each, best.place, point) for each in tether.hope]
        repeated = any(prior and search.admits(prior, best.link) for prior in priors)
        tether.pending, tether.missed = (
            [*tether.pending[1 - CONFIRMATIONS :] * repeated, (best, point)],
            False,
        )
        if len(tether.pending) < CONFIRMATIONS or max(s.agreement for s, _ in tether.pending) < CONVINCING:
            return []
        if (testimony := Testimony(self.atlas, tether.hope[0], tether.looks)).refuted:
            return []
        self._loops += 1
        tether.loop, tether.testimony = self._loops, testimony
        earlier, tether.pending = tether.pending[:-1], []
        return [
            *(replace(each, loop=tether.loop) for each, _ in earlier),
            self._accept(tether, best, point, loop=True),
        ]

    def _rivals(self, best: Sighting, other: Sighting, point: Waypoint) -> bool:
        """Whether it puts the camera elsewhere, and is about as good."""
        atlas = self.atlas
        if atlas.components[best.place] != atlas.components[other.place]:
            return False
        here, there = (atlas.similarities[each.place] @ each.link.S for each in (best, other))
        elsewhere = separation(np.linalg.inv(here) @ there, point.typical) > NOVEL
        return bool(elsewhere and 1 - other.agreement < CLEARER * (1 - best.agreement) + 0.1)

    def _accept(self, tether: Tether, sighting: Sighting, point: Waypoint, loop: bool = False) -> Sighting:
        """It gives an edge from the last place to this one, if the graph knows less of the two."""
        atlas, last, place = self.atlas, tether.anchor, sighting.place
        prior = search.expected(atlas, last, place, point)
        if self._mapping and last and last.place != place:
            link = last.at(point) @ sighting.link.inverse()
            if loop or (atlas.between(last.place, place).P.diagonal() > 2 * link.P.diagonal()).any():
                atlas.join(Edge(last.place, place, link, tether.loop))
        link = sighting.link if loop or not prior else prior.fused(sighting.link)
        tether.anchor, tether.seen = Anchor(place, link, point), (point, len(atlas))
        tether.blind, tether.misses = point.blind, []
        return replace(sighting, loop=tether.loop)

    def _upheld(self, tether: Tether, look: Look) -> bool:
        """Whether the anchor stands, with this look too."""
        last = tether.looks[-1] if tether.looks else None
        if last and separation(look.point.since(last.point).S, last.point.typical) < STRIDE / 3:
            tether.looks[-1] = last.merged(look)
        else:
            tether.looks.append(look)
        if not (tether.anchor and (testimony := tether.testimony)):
            return True
        testimony.hear(self.atlas, tether.anchor, look)
        if testimony.refuted:
            self.atlas.revoke(tether.loop)
            self.revoked.add(tether.loop)
            tether.anchor, tether.loop, tether.testimony = tether.own, 0, None
        elif testimony.strayed and tether.seen:
            self.atlas.sever(tether.seen[1])
            self._cast_off(tether, replace(tether.seen[0], number=tether.seen[0].number + 1), look.point)
        return not (testimony.refuted or testimony.strayed)

    def _doubt(self, tether: Tether, point: Waypoint, missed: bool) -> None:
        """It may have been carried off, whatever its wheels say. After a miss, only a sighting counts."""
        if not (missed or tether.misses):
            tether.blind = point.blind
            return
        tether.misses.append(point)
        if len(tether.misses) == CONFIRMATIONS:
            self._cast_off(tether, tether.misses[0], point)

    def _cast_off(self, tether: Tether, since: Waypoint, point: Waypoint) -> None:
        self._breaks.append(since)
        tether.cast_off(point)

    def _novel(self, tether: Tether, glimpse: Glimpse, sightings: list[Sighting]) -> bool:
        point, anchor = glimpse.point, tether.anchor
        known = [place for place, _ in tether.recent] + [each.place for each in sightings]
        if tether.blind != point.blind:
            return False
        if anchor and known and search.separations(self.atlas, anchor, point)[known].min() < NOVEL:
            return False
        return glimpse.frame.local_map.proven and len(glimpse.marks) >= 2 * FEWEST

    def _add_place(self, tether: Tether, glimpse: Glimpse) -> Sighting:
        atlas, point, number = self.atlas, glimpse.point, len(self.atlas)
        anchor, own, place = tether.anchor, tether.own, glimpse.place(self._takes_metres)
        if anchor:
            edge = Edge(anchor.place, number, anchor.at(point), 0 if anchor is own else tether.loop)
            S, component = atlas.similarities[anchor.place] @ edge.link.S, atlas.components[anchor.place]
            if place.metres and component == atlas.main and not atlas.metric:
                atlas.rescale(place.metres / float(sim3.scale(S)))
                S = atlas.similarities[anchor.place] @ edge.link.S
            first_metres = place.metres and not atlas.places[anchor.place].metres
            atlas.extend([place], S[None], [edge])
            if own and own is not anchor:
                atlas.join(Edge(own.place, number, own.at(point)))
            elif first_metres:
                atlas.relax()
        else:
            atlas.extend([place], self.bearings.guess(point)[None], [])
        tether.anchor = tether.own = Anchor(number, Link.identity(), point)
        tether.recent.append((number, point.travelled))
        return Sighting(number, point.number, Link.identity(), np.arange(len(place.marks)), None, 1.0)

    def publish(self) -> None:
        atlas, main = self.atlas, self.atlas.main
        newest = {tether.piece: tether for tether in self._tethers.values()}
        pieces = {
            piece: Bearing(
                tether.anchor, atlas.similarities[tether.anchor.place], tether.blind, bool(tether.misses)
            )
            for piece, tether in newest.items()
            if tether.anchor and atlas.components[tether.anchor.place] == main
        }
        last = next(reversed(pieces.values()), self.bearings.last)
        self.bearings = Bearings(not len(atlas), pieces, last, atlas.metric, self._tether.ambiguous)
