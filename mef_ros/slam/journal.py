"""What the final adjustment needs of a run. Unlike the atlas, it grows with time."""

from __future__ import annotations

import copy
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np

from mef_ros.filter.window import seen_from
from mef_ros.slam.location import Location
from mef_ros.slam.place import Glimpse
from mef_ros.slam.recognition import Sighting
from mef_ros.slam.way import Waypoint, broken

FOLLOWED = 200  # views that are kept of a frame which only follows the others


@dataclass(eq=False)
class Entry:
    point: Waypoint
    rate: np.ndarray
    location: Location | None
    ids: np.ndarray | None = None  # of its landmarks, if it was tracked,
    views: np.ndarray | None = None
    points: np.ndarray | None = None  # and their z and d, n×3, if it is to be adjusted with them


class Journal:
    def __init__(self) -> None:
        self.entries: list[Entry] = []
        self.sightings: list[Sighting] = []
        self.births: list[tuple[int, np.ndarray, np.ndarray]] = []  # a frame, and landmarks with their views
        self.mark_ids: dict[int, np.ndarray] = {}  # of the places that this run has made
        self.optics: np.ndarray | None = None
        self._keyframes: dict[int, int] = {}  # the frame of each local map's newest

    def corrected(self, revoked: Collection[int], breaks: Sequence[Waypoint]) -> Journal:
        """Without the loops and the steps that have proved false."""
        journal, points = copy.copy(self), broken([entry.point for entry in self.entries], breaks)
        journal.entries = [replace(entry, point=point) for entry, point in zip(self.entries, points)]
        journal.sightings = [each for each in self.sightings if each.loop not in revoked]
        return journal

    def add(self, glimpse: Glimpse, sightings: list[Sighting], location: Location | None) -> None:
        frame, number = glimpse.frame, glimpse.point.number
        entry, local_map = Entry(glimpse.point, frame.rate, location), frame.local_map
        if support := frame.support:
            entry.ids, entry.views, self.optics = support.landmark_ids, support.views, local_map.optics
            if frame.keyframe or any(each.frame == number for each in sightings):
                z, d, _ = seen_from(support.inliers, frame.pose)
                entry.points = np.column_stack([*z, d]).astype(np.float32)
            else:
                some = slice(None, None, len(entry.ids) // FOLLOWED + 1)
                entry.ids, entry.views = entry.ids[some].copy(), entry.views[some].copy()
        if keyframe := frame.keyframe:
            if local_map.id in self._keyframes and len(keyframe.born_ids):
                self.births.append((self._keyframes[local_map.id], keyframe.born_ids, keyframe.born_views))
            self._keyframes = {**frame.pruned(self._keyframes), local_map.id: number}
        self.mark_ids |= {each.place: glimpse.mark_ids for each in sightings if each.views is None}
        self.sightings += sightings
        self.entries.append(entry)
