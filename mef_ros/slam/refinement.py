"""The end of a recording: the best pose of every frame that all the data allow.

A pose graph spreads each loop over the keyframes. From there they are adjusted with all landmarks and the
optics. Last, each other frame is located again among those landmarks. Places of earlier runs stay.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from mef_ros.filter import sim3, so3
from mef_ros.filter.energy import Charbonnier
from mef_ros.filter.optics import Optics, displacement
from mef_ros.filter.window import Window
from mef_ros.native.structs import OPTICS, VIEW
from mef_ros.settings import Settings
from mef_ros.slam.atlas import Atlas
from mef_ros.slam.bundle import Bundle, Tracks
from mef_ros.slam.graph import Edge, Graph
from mef_ros.slam.journal import Entry, Journal
from mef_ros.slam.link import Link
from mef_ros.slam.recognition import RAY, Sighting
from mef_ros.slam.structure import AdjustedFrame, Structure
from mef_ros.slam.way import Waypoint
from mef_ros.vision.aberration import Aberration

WIDTHS = 100, 30, 10, 3, 1, 1, 1, 1  # factors on ν: at first a loop's views lie far from their landmarks
LOOSER = 10.0  # the σ of a step of the odometry, over its own
UNKNOWN_DEPTH = 4.0  # as a share


@dataclass(frozen=True, eq=False)
class Refinement:
    """With an entry for each frame. Lengths are in the atlas's unit: metres if `metric`."""

    poses: np.ndarray  # n×4×4, the optical frame in the atlas's frame
    scales: np.ndarray  # the atlas's lengths over those of the frame's estimate
    located: list[np.ndarray | None]  # the pose as it was known live
    placed: np.ndarray  # False where a pose hangs on the atlas's frame only by a guess
    loops: list[tuple[int, np.ndarray]]  # a frame's number, and the position of the place that it recognised
    metric: bool
    stamps: Sequence[float] = ()
    aberrations: Sequence[Aberration] = ()
    keyframes: Callable[[], Iterable[AdjustedFrame]] = tuple

    @property
    def whole(self) -> np.ndarray:
        """The frames that belong in one model: the placed ones, if there are any."""
        return self.placed | ~self.placed.any()


class Refiner:
    """Its nodes are the frames that are adjusted, and then the places of earlier runs that they show."""

    def __init__(self, journal: Journal, atlas: Atlas) -> None:
        self._journal, self._atlas, entries = journal, atlas, journal.entries
        self._sightings = journal.sightings
        own = [i for i, entry in enumerate(entries) if entry.points is not None]
        self._frames = np.unique(
            [
                0,
                *own,
                *_returns(entries),
                *(b[0] for b in journal.births),
                *(s.frame for s in self._sightings),
            ]
        )
        self._points = [entries[i].point for i in self._frames]
        self._old = sorted({each.place for each in self._sightings} - journal.mark_ids.keys())
        self._nodes = {each.place: self._node(each) for each in self._sightings if each.views is None}
        self._nodes |= {place: len(self._frames) + i for i, place in enumerate(self._old)}
        self._steps = list(_steps(self._points))
        self._ups = np.array([point.up for point in self._points] + [atlas.places[i].up for i in self._old])
        self._held = np.arange(len(self._ups)) >= len(self._frames)

    def refine(self, optics: Optics, settings: Settings, progress: Callable[[], None]) -> Refinement:
        """The places of this run move too."""
        placed, first = self._placed(), self._first_poses()
        metric = self._atlas.metric if len(self._atlas) else self._points[-1].metric
        self._held[placed[self._frames].argmax()] |= not self._old
        S = self._relaxed(first, metric)
        window, ids = self._window(S)
        scales, phi = sim3.scale(S), Charbonnier(settings.beta, settings.nu)
        steps = Graph(len(S), [_in_unit(edge, scales, metric) for edge in self._steps])
        bundle = Bundle(window, steps, self._ups, optics, self._held)
        bundle.adjust([Charbonnier(phi.beta, width * phi.nu) for width in WIDTHS], progress)
        window.energy(phi).pulls()
        landmarks = Structure(ids, window)
        entries = self._journal.entries
        for node, (frame, pose) in enumerate(zip(self._frames, window.poses)):
            S[node] = sim3.with_scale(pose, landmarks.scale(entries[frame], pose, scales[node]))
        self._move_places(S, landmarks)
        frames, positions = self._all_frames(S, landmarks, phi), self._atlas.similarities[:, :3, 3]
        aberrations = [
            Aberration(window.optics, _rate(entries, i, scale), entries[i].point.typical / scale)
            for i, scale in enumerate(sim3.scale(frames).tolist())
        ]
        return Refinement(
            sim3.with_scale(frames),
            sim3.scale(frames) / [entry.point.metres for entry in entries],
            [entry.location.pose if entry.location else None for entry in entries],
            placed,
            [(each.frame, positions[each.place]) for each in self._sightings if each.loop],
            metric,
            [entry.point.stamp for entry in entries],
            aberrations,
            partial(landmarks.keyframes, self._frames.tolist(), aberrations),
        )

    def _node(self, sighting: Sighting) -> int:
        return int(self._frames.searchsorted(sighting.frame))

    def _placed(self) -> np.ndarray:
        atlas, entries = self._atlas, self._journal.entries
        pieces = np.array([entry.point.piece for entry in entries])
        if not len(atlas):
            return pieces == np.bincount(pieces).argmax()
        inside = atlas.components == atlas.main
        return np.isin(pieces, [pieces[each.frame] for each in self._sightings if inside[each.place]])

    def _first_poses(self) -> np.ndarray:
        """Each node by the odometry from the last sighting of its piece, or else from the next."""
        atlas, points = self._atlas, self._points
        S = {self._node(each): atlas.similarities[each.place] @ each.link.S for each in self._sightings}
        S = S or {0: sim3.with_scale(points[0].pose, points[0].metres)}
        for across in False, True:
            for step in self._steps:
                if step.first in S and (across or points[step.first].piece == points[step.second].piece):
                    S.setdefault(step.second, S[step.first] @ step.link.S)
            for step in reversed(self._steps):
                if step.second in S and (across or points[step.first].piece == points[step.second].piece):
                    S.setdefault(step.first, S[step.second] @ np.linalg.inv(step.link.S))
        return np.array([*(S[i] for i in range(len(points))), *atlas.similarities[self._old]])

    def _relaxed(self, S: np.ndarray, metric: bool) -> np.ndarray:
        seen = (each for each in self._sightings if each.views is not None)
        edges = [Edge(self._nodes[each.place], self._node(each), each.link) for each in seen]
        metres = np.array(
            [point.metres * point.metric * metric for point in self._points] + [0] * len(self._old)
        )
        held = np.repeat(self._held[:, None], 7, 1)
        held[: len(self._frames), 6] &= not metres.any()
        return Graph(len(S), self._steps + edges).relaxed(S, metres, self._ups, held)

    def _window(self, S: np.ndarray) -> tuple[Window, np.ndarray]:
        """With all views, and its landmarks' ids. Each begins where the last frame that tracked it had it."""
        journal, rates = self._journal, np.zeros((len(S), 9))
        optics = np.zeros(OPTICS) if journal.optics is None else journal.optics.copy()
        for node, (frame, scale) in enumerate(zip(self._frames, sim3.scale(S))):
            rates[node] = _rate(journal.entries, frame, scale)
        known, nodes, points = self._last_seen()
        tracks = Tracks.of(*self._views(known, optics))
        landmarks, last = tracks.landmarks, known.searchsorted(tracks.ids)
        nodes, (x, y, d, sigma) = nodes[last], points[last].T.astype(float)
        rays = so3.apply(S[nodes, :3, :3], np.column_stack([x, y, np.ones(len(x))]))
        length = np.linalg.norm(rays, axis=1)
        typical = np.r_[[p.typical for p in self._points], [self._atlas.places[i].typical for i in self._old]]
        sigma = np.minimum(sigma, UNKNOWN_DEPTH * np.maximum(d, typical[nodes]))
        landmarks["origin"], landmarks["ray"] = S[nodes, :3, 3], rays / length[:, None]
        landmarks["d"] = landmarks["prior_d"] = d / length
        landmarks["prior_p"] = (sigma / length) ** 2
        return Window(sim3.with_scale(S), rates, optics, landmarks), tracks.ids

    def _last_seen(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The landmarks' ids in order; for each the last node that has it, and there its z, d and σ."""
        parts: list[tuple] = [
            (node, entry.ids, np.pad(entry.points, [(0, 0), (0, 1)], constant_values=np.inf))
            for node, entry in enumerate(self._journal.entries[frame] for frame in self._frames)
            if entry.points is not None
        ]
        for place in self._old:
            marks = self._atlas.places[place].marks
            parts.append(
                (self._nodes[place], self._mark_ids(place), np.c_[marks["z"], marks["d"], marks["sigma"]])
            )
        nodes, ids, points = _stacked(parts[::-1], np.zeros((0, 4), np.float32))
        ids, last = np.unique(ids, return_index=True)
        return ids, nodes[last], points[last]

    def _views(self, known: np.ndarray, optics: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Of the landmarks with these ids, each with its id."""
        journal, places = self._journal, self._atlas.places
        entries = enumerate(journal.entries[frame] for frame in self._frames)
        seen = (each for each in self._sightings if each.views is not None)
        parts: list[tuple] = [
            *((self._frames.searchsorted(frame), *born) for frame, *born in journal.births),
            *((node, entry.ids, entry.views) for node, entry in entries if entry.ids is not None),
            *((self._nodes[i], self._mark_ids(i), _views_of(places[i].marks, optics)) for i in self._old),
            *((self._node(each), self._mark_ids(each.place)[each.marks], each.views) for each in seen),
        ]
        nodes, ids, views = _stacked(parts, np.zeros(0, VIEW))
        views["frame"], kept = nodes, np.isin(ids, known)
        return ids[kept], views[kept]

    def _mark_ids(self, place: int) -> np.ndarray:
        """Those of an earlier run's place are negative."""
        own = self._journal.mark_ids.get(place)
        return -1 - (place << 20) - np.arange(len(self._atlas.places[place].marks)) if own is None else own

    def _move_places(self, S: np.ndarray, landmarks: Structure) -> None:
        atlas = self._atlas
        places, similarities = list(atlas.places), atlas.similarities.copy()
        for number, ids in self._journal.mark_ids.items():
            place, node = places[number], self._nodes[number]
            similarities[number], scale, marks = S[node], float(sim3.scale(S[node])), place.marks.copy()
            which, records = landmarks.of(ids)
            z, d = landmarks.seen(records, sim3.with_scale(S[node]))
            marks["z"][which], marks["d"][which] = z.T, d * scale
            places[number] = replace(place, marks=marks, metres=scale * bool(place.metres))
        if self._journal.mark_ids:
            atlas.adopt(places, similarities)

    def _all_frames(self, S: np.ndarray, landmarks: Structure, phi: Charbonnier) -> np.ndarray:
        entries = self._journal.entries
        frames = np.zeros((len(entries), 4, 4))
        for i, entry in enumerate(entries):
            node = int(self._frames.searchsorted(i, "right")) - 1
            if self._frames[node] == i:
                frames[i] = S[node]
                continue
            node += self._points[node].piece != entry.point.piece and node + 1 < len(self._frames)
            frames[i] = guess = S[node] @ entry.point.since(self._points[node]).S
            with suppress(np.linalg.LinAlgError):
                frames[i] = landmarks.located(entry, guess, _rate(entries, i, float(sim3.scale(guess))), phi)
        return frames


def _returns(entries: Sequence[Entry]) -> Iterator[int]:
    """The frames at which the tracker has found its way back to an earlier piece."""
    seen = set()
    for frame, entry in enumerate(entries):
        if entry.point.piece in seen and entry.point.piece != entries[frame - 1].point.piece:
            yield frame
        seen.add(entry.point.piece)


def _steps(points: Sequence[Waypoint]) -> Iterator[Edge]:
    """To each from the last of its own piece, or else from the one before it."""
    last: dict[int, int] = {}
    for node, point in enumerate(points):
        if (before := last.get(point.piece, node - 1)) >= 0:
            yield Edge(before, node, point.since(points[before]))
        last[point.piece] = node


def _rate(entries: Sequence[Entry], frame: int, scale: float) -> np.ndarray:
    """At the frame itself, where the tracker had only the one before it."""
    rates = [entry.rate for entry in entries[frame : frame + 2] if entry.ids is not None] or [np.zeros(9)]
    return np.mean(rates, axis=0) * np.repeat([scale, 1, 0], 3)


def _in_unit(edge: Edge, scales: np.ndarray, metric: bool) -> Edge:
    """Between poses in the atlas's unit. It rests on the same views, so only its metres count fully."""
    link, units = edge.link, np.repeat([scales[edge.second] * (1 if metric else LOOSER), LOOSER], [3, 4])
    S = sim3.compose(sim3.rotation(link.S), scales[edge.first] * link.S[:3, 3])
    return replace(edge, link=Link(S, link.P * np.outer(units, units)))


def _views_of(marks: np.ndarray, optics: np.ndarray) -> np.ndarray:
    """As this run's camera would have had them."""
    views, z = np.zeros(len(marks), VIEW), marks["z"].T.astype(float)
    views["y"] = (z + displacement(optics, np.zeros(9), z, 0.0)).T
    views["weight"] = np.array([1, 0, 1]) / RAY**2
    return views


def _stacked(parts: Sequence[tuple], none: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Of triples of a node, some ids, and a row for each of those."""
    nodes, ids, rows = zip(*parts, (0, np.zeros(0, int), none))
    return np.repeat(nodes, [len(each) for each in ids]), np.concatenate(ids), np.concatenate(rows)
