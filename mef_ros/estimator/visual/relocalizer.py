"""Guesses at a frame's pose for when the prediction has failed, from a bounded store of earlier frames."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator
from dataclasses import replace

import cv2
import numpy as np
from scipy.spatial import cKDTree
from scipy.spatial.transform import Rotation

from mef_ros.estimator.visual.locator import Snapshot
from mef_ros.estimator.visual.store import MapStore
from mef_ros.filter import se3
from mef_ros.filter.window import FEWEST, seen_from
from mef_ros.frontend.features import Features, shift
from mef_ros.frontend.frame import GreyFrame

PLACES = 24
NOVEL = 0.5  # the largest share of a new place's landmarks that a stored one shows too
TRIED = 6  # stored places for each frame
TOLERANCE = 0.02  # radians; a feature takes its depth from the landmarks around it


class Relocalizer:
    def __init__(self, store: MapStore) -> None:
        self._store, self._places, self._turn = store, deque[Snapshot](maxlen=PLACES), 0

    def offer(self, keyframe: Snapshot) -> None:
        shown = np.zeros(len(self._store.alive), bool)
        shown[keyframe.slots] = True
        shared = (np.count_nonzero(shown[self._valid(place)]) for place in reversed(self._places))
        if all(count < NOVEL * len(keyframe.slots) for count in shared):
            self._places.append(replace(keyframe, frame=keyframe.frame.bare()))

    def turned(self, last: Snapshot, frame: GreyFrame) -> np.ndarray:
        """The pose if the camera had only turned."""
        grid, half = self._store.grid, shift(last.frame.grey, frame.grey) / 2
        centre = np.array([grid.width, grid.height]) / 2
        before, after = grid.to_rays(np.column_stack([centre - half, centre + half])).T
        axis = np.cross(after, before)
        turn = axis / (np.linalg.norm(axis) + 1e-12) * np.arctan2(np.linalg.norm(axis), after @ before)
        return last.pose @ se3.exp(np.r_[0, 0, 0, turn])

    def recognised(self, last: Snapshot, frame: GreyFrame) -> Iterator[tuple[Snapshot, np.ndarray]]:
        """Poses from the features shared with the last frame, the newest place, and a few others in turn."""
        places = list(self._places)[::-1]
        others = np.arange(self._turn, self._turn + TRIED - 1) % max(len(places) - 1, 1) + 1
        self._turn += TRIED - 1
        found = [
            (*located, place)
            for place in [last, *(places[i] for i in sorted({0, *others}) if i < len(places))]
            if (located := self._pose_from(place, frame.features))
        ]
        for _, pose, place in sorted(found, key=lambda each: -each[0])[:2]:
            yield place, pose

    def _pose_from(self, place: Snapshot, features: Features) -> tuple[int, np.ndarray] | None:
        """With the number of features that agree."""
        store, valid = self._store, self._store.born[place.slots] <= place.keyframe_id
        there, here = place.frame.features.match(features)
        if len(here) < FEWEST or np.count_nonzero(valid) < FEWEST:
            return None
        grid = store.grid
        d = seen_from(store.window.points(place.slots[valid]), place.pose)[1] / store.typical
        d = np.median(d[cKDTree(place.points[valid]).query(there, 3)[1]], axis=1)
        points, rays = (grid.to_rays(there.T) / np.maximum(d, 0.02)).T.copy(), grid.normalise(here.T).T.copy()
        found, turn, way, agree = cv2.solvePnPRansac(
            points,
            rays,
            np.eye(3),
            None,
            iterationsCount=500,
            reprojectionError=TOLERANCE,
            flags=cv2.SOLVEPNP_AP3P,
        )
        if not found or len(agree) < FEWEST - 4 or not np.isfinite([turn, way]).all():
            return None
        turn, way = cv2.solvePnPRefineLM(points[agree[:, 0]], rays[agree[:, 0]], np.eye(3), None, turn, way)
        E = se3.inverse(se3.compose(Rotation.from_rotvec(turn[:, 0]).as_matrix(), way[:, 0] / store.typical))
        return len(agree), place.pose @ E

    def _valid(self, place: Snapshot) -> np.ndarray:
        return place.slots[self._store.born[place.slots] <= place.keyframe_id]
