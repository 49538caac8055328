"""The dense map's pixels in the window. Like landmarks, they are linearised anew and eliminated each time."""

from __future__ import annotations

import numpy as np

from mef_ros.estimator.outputs import DenseTerm
from mef_ros.estimator.visual.store import MapStore
from mef_ros.filter.energy import Charbonnier
from mef_ros.filter.window import GATE, UNSEEN, triangulate
from mef_ros.native.structs import LANDMARK

SHARED = 2  # pixels along one edge share their errors, so they say this much less than they claim


class DensePixels:
    def __init__(self, store: MapStore) -> None:
        self._store, self._pixels = store, np.zeros(0, LANDMARK)

    def add(self, term: DenseTerm) -> None:
        store, pixels = self._store, np.zeros(len(term.d), LANDMARK)
        if (frames := store.slots_of(term.keyframe_ids)) is None:
            return
        pixels["views"]["frame"] = UNSEEN
        for view, (frame, points, weights) in enumerate(zip(frames.tolist(), term.points, term.weights)):
            store.set_views(pixels, view, frame, points, weights / (SHARED * max(store.noise, 1)))
        window = store.window.holding(store.without_depth(pixels, store.window, term.d))
        self.write(triangulate(window, Charbonnier(1, 1), 3).joined(self._pixels).landmarks)

    def seen_by(self, frames: np.ndarray) -> np.ndarray:
        """The others are dropped."""
        if not (seen := (self._pixels["views"]["frame"][:, 0] == frames[:, None]).any(0)).all():
            self._pixels = self._pixels.take(np.flatnonzero(seen))
        self._pixels["prior_d"] = self._pixels["d"]  # loose as it is, thousands of them would drag the unit
        return self._pixels

    def write(self, corrected: np.ndarray) -> None:
        """Only those stay whose views fit one point that stands."""
        self._pixels = corrected.take(np.flatnonzero(corrected["views"]["misfit"].sum(1) < GATE))
