"""Which places a frame is compared with: the one that it should show, and a few that look like it."""

from __future__ import annotations

from collections.abc import Collection, Iterator

import numpy as np

from mef_ros.slam.anchor import Anchor
from mef_ros.slam.atlas import Atlas
from mef_ros.slam.link import Link, separation
from mef_ros.slam.place import Glimpse
from mef_ros.slam.way import Waypoint

IN_SIGHT, PLAIN = 0.7, 0.3  # the separations up to which a place may be recognised, and should be
SURE = 0.1  # the doubt below which the odometry alone tells which place that is
CAUTION = 3.0  # the odometry's errors are neither independent nor Gaussian: its σ counts so many times
GATE = 24.0  # χ² of seven numbers that one in a thousand exceeds
EXAMINED, TRIED = 12, 3  # of the places with the most votes
VOTES = 10.0, 0.4  # the fewest, and as a share of the first that is tried


def expected(atlas: Atlas, anchor: Anchor | None, place: int, point: Waypoint) -> Link | None:
    """The frame in a place, by the odometry and the graph; None if they do not connect the two."""
    if anchor is None or atlas.components[place] != atlas.components[anchor.place]:
        return None
    link = anchor.at(point)
    return link if place == anchor.place else atlas.between(place, anchor.place) @ link


def admits(prior: Link, link: Link) -> bool:
    return Link(prior.S, CAUTION**2 * prior.P).misfit(link) < GATE


def separations(atlas: Atlas, anchor: Anchor, point: Waypoint) -> np.ndarray:
    S = atlas.similarities[anchor.place] @ anchor.at(point).S
    return atlas.separations(S, atlas.components[anchor.place])


def nearest(apart: np.ndarray, but: Collection[int]) -> int | None:
    """By these separations, if any is in sight."""
    (near,) = np.nonzero(apart < IN_SIGHT)
    return next((place for place in near[apart[near].argsort()].tolist() if place not in but), None)


def alike(
    atlas: Atlas, glimpse: Glimpse, anchor: Anchor | None, but: Collection[int], chosen: Collection[int]
) -> Iterator[int]:
    """A place from each neighbourhood that the odometry cannot rule out, but those of the `chosen`."""
    if len(atlas) <= len(but):
        return
    places, votes = atlas.index.ranked(glimpse.features["descriptor"])
    ranked = [(place, count) for place, count in zip(places[: EXAMINED + len(but)].tolist(), votes)]
    taken, least, tried = list(chosen), VOTES[0], 0
    for place, count in (each for each in ranked if each[0] not in but):
        if count < least or tried == TRIED:
            return
        if any(_neighbours(atlas, place, other) for other in taken):
            least = max(least, VOTES[1] * count)
        elif _possible(
            expected(atlas, anchor, place, glimpse.point), glimpse.point, atlas.places[place].typical
        ):
            least, tried = max(least, VOTES[1] * count), tried + 1
            taken.append(place)
            yield place


def _possible(prior: Link | None, point: Waypoint, typical: float) -> bool:
    if prior is None:
        return True
    doubt = prior.doubt(point.typical)
    return bool(doubt > SURE and separation(prior.S, typical) < IN_SIGHT + CAUTION**2 * doubt)


def _neighbours(atlas: Atlas, first: int, second: int) -> bool:
    S = np.linalg.inv(atlas.similarities[first]) @ atlas.similarities[second]
    connected = atlas.components[first] == atlas.components[second]
    return bool(connected and separation(S, atlas.places[first].typical) < IN_SIGHT)
