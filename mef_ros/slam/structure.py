"""The landmarks of a whole run, once they are adjusted, and where they put a frame."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from mef_ros.filter import sim3
from mef_ros.filter.energy import Charbonnier
from mef_ros.filter.optics import Optics
from mef_ros.filter.small import median
from mef_ros.filter.window import FEWEST, GATE, NOW, UNSEEN, Prior, Window, correct_newest, seen_from
from mef_ros.native.structs import OPTICS
from mef_ros.slam.journal import Entry
from mef_ros.vision.aberration import Aberration

FARTHEST = 30.0  # times a frame's usual depth


@dataclass(frozen=True, eq=False)
class AdjustedFrame:
    """As it has been adjusted, in the atlas's frame and unit."""

    frame: int
    pose: np.ndarray
    aberration: Aberration
    ids: np.ndarray  # of its landmarks,
    points: np.ndarray  # where they are,
    views: np.ndarray  # and where it shows them, normalised


class Structure:
    """Only those that fit most of their views."""

    def __init__(self, ids: np.ndarray, window: Window) -> None:
        views = window.landmarks["views"]
        seen = views["frame"] != UNSEEN
        (fit,) = np.nonzero(2 * (seen & (views["misfit"] < 2 * GATE)).sum(1) > seen.sum(1))
        self._ids, self._rows, self._window = np.r_[ids[fit], np.iinfo(int).max], fit, window

    def of(self, ids: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Which of these are among them, and their records."""
        at = self._ids.searchsorted(ids)
        (which,) = np.nonzero(self._ids[at] == ids)
        return which, self._window.landmarks.take(self._rows[at[which]])

    def seen(self, records: np.ndarray, pose: np.ndarray) -> tuple[np.ndarray, ...]:
        """Their z and d from there."""
        return seen_from(replace(self._window, landmarks=records).points(), pose)[:2]

    def keyframes(self, frames: Sequence[int], aberrations: Sequence[Aberration]) -> Iterator[AdjustedFrame]:
        """The window's first frames, which have these numbers among all that the `aberrations` are of."""
        window, seen = self._window, self._window.landmarks["views"]["frame"][self._rows]
        points = window.points(self._rows[self._ids.searchsorted(self._ids[:-1])])  # one for each id
        order = np.argsort(seen, axis=None, kind="stable")
        starts = seen.ravel()[order].searchsorted(np.arange(len(frames) + 1))
        for node, frame in enumerate(frames):
            rows, slots = np.divmod(order[starts[node] : starts[node + 1]], seen.shape[1])
            near = FARTHEST * points[rows, 6] > aberrations[frame].typical
            rows, slots = rows[near], slots[near]
            xyz = points[rows, :3] + points[rows, 3:6] / points[rows, 6:]
            views = window.landmarks["views"]["y"][self._rows[rows], slots]
            aberration = replace(aberrations[frame], rate=window.rates[node])
            yield AdjustedFrame(frame, window.poses[node], aberration, self._ids[rows], xyz, views)

    def scale(self, entry: Entry, pose: np.ndarray, guess: float) -> float:
        """The atlas's lengths over the frame's."""
        if entry.ids is None or entry.points is None:
            return guess
        which, records = self.of(entry.ids)
        before, after = entry.points[which, 2], self.seen(records, pose)[1]
        near = (before > entry.point.typical / 2) & (after > 0)
        return median(before[near] / after[near]) if np.count_nonzero(near) >= FEWEST else guess

    def located(self, entry: Entry, guess: np.ndarray, rate: np.ndarray, phi: Charbonnier) -> np.ndarray:
        if entry.ids is None or entry.views is None:
            return guess
        which, records = self.of(entry.ids)
        if len(which) < FEWEST:
            return guess
        records["views"][:, NOW] = entry.views[which]
        pose, scale, optics = sim3.with_scale(guess)[None], sim3.scale(guess), self._window.optics
        skew = Optics(optics, 1e12 * np.eye(OPTICS)).skew_sigma(rate)
        sigmas = np.repeat([0.02 * scale / entry.point.typical, 0.02, skew], 3)
        window = Window(pose.copy(), rate[None], optics, records)
        correct_newest(window, Prior(np.array([NOW]), pose, None, np.diag(sigmas**-2)), phi, [30, 3, 1])
        return sim3.with_scale(window.poses[NOW], scale)
