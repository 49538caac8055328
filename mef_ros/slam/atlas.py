"""The places that are known, their poses, and the edges between them."""

from __future__ import annotations

import copy
from collections.abc import Mapping, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from mef_ros.filter import sim3
from mef_ros.sensors.mounting import T_BODY_OPTICAL
from mef_ros.slam import database
from mef_ros.slam.graph import Edge, Graph
from mef_ros.slam.index import Index
from mef_ros.slam.link import Link, separation
from mef_ros.slam.occupancy import OccupancyGrid, occupancy_grid
from mef_ros.slam.place import Place
from mef_ros.slam.submap import Submap, levelled


class Atlas:
    """Its frame is the first optical frame of its first run, and that of its `main` component.

    Other components hang where the odometry has guessed, until a loop joins them. Nothing here is changed in
    place, so a `copy` costs nothing, and keeps what was known then.
    """

    def __init__(self) -> None:
        self.places: tuple[Place, ...] = ()
        self.edges: tuple[Edge, ...] = ()
        self.similarities = np.zeros((0, 4, 4))  # each place in the atlas
        self.components = np.zeros(0, int)  # for each place, the first that it is connected with
        self.origin: np.ndarray | None = None  # the atlas's frame in a frame whose z is up
        self.submaps: Mapping[int, Submap] = {}  # by their places
        self._unproven: Mapping[int, tuple[int, Submap | None]] = {}  # a loop, and a submap as it was before
        self.index, self._typical, self._metres = Index(), np.zeros(0), np.zeros(0)
        self._home: int | None = None  # a place of the main component, once that is settled
        self._graph: Graph | None = None

    @classmethod
    def load(cls, path: str | PathLike[str]) -> Atlas:
        atlas = cls()
        stored = database.read(Path(path))
        atlas.extend(stored.places, stored.similarities, stored.edges)
        atlas.submaps, atlas.origin = stored.submaps, stored.origin
        atlas._home = stored.home if stored.places else None
        return atlas

    def save(self, path: str | PathLike[str]) -> None:
        """Whole or not at all."""
        parts = self.places, self.similarities, self.edges, self.submaps, self.origin, self.main
        database.write(Path(path), database.Contents(*parts))

    def copy(self) -> Atlas:
        return copy.copy(self)

    def differs(self, earlier: Atlas | None) -> bool:
        """From a copy of it."""
        return (
            earlier is None
            or self.similarities is not earlier.similarities
            or self.submaps is not earlier.submaps
        )

    def settled(self) -> Atlas:
        """A copy whose main component stays the main one, however the others grow, and whose loops stand."""
        atlas = self.copy()
        atlas.edges = tuple(replace(edge, loop=0) for edge in self.edges)
        atlas._home, atlas._unproven = self.main if self.places else None, {}
        return atlas

    def __len__(self) -> int:
        return len(self.places)

    @property
    def poses(self) -> np.ndarray:
        """n×4×4, the optical frames of the places."""
        return sim3.with_scale(self.similarities)

    @property
    def main(self) -> int:
        """The component that has the atlas's frame: that of an earlier run, or else the largest."""
        if self._home is not None:
            return int(self.components[self._home])
        return int(np.bincount(self.components, minlength=1).argmax())

    @property
    def metric(self) -> bool:
        return bool(self._metres[self.components == self.main].any())

    @property
    def graph(self) -> Graph:
        self._graph = self._graph or Graph(len(self), self.edges)
        return self._graph

    @property
    def frame(self) -> np.ndarray:
        """Its own in `map`: the `origin`, or else on the ground below the first view, or else at that."""
        if self.origin is not None:
            return self.origin
        grounds = [each.S for each in self._laid(np.eye(4))]
        return levelled(np.array(grounds)) if grounds else T_BODY_OPTICAL

    def grid(self, place: ArrayLike = (0, 0, 0)) -> OccupancyGrid:
        """In `map`, where it includes that place, and shows the storey that has it."""
        return occupancy_grid(self._laid(self.frame), np.array(place, float))

    def cloud(self, most: int = 300_000) -> tuple[np.ndarray, np.ndarray]:
        """Points of the places' depth maps in its own frame, n×3, and their grey levels."""
        (numbers,) = np.nonzero(self.components == self.main)
        points, shades = [np.zeros((0, 3), np.float32)], [np.zeros(0, np.uint8)]
        for number, count in zip(numbers, np.diff(np.linspace(0, most, len(numbers) + 1).astype(int))):
            (own, grey), S = self.places[number].points(count), self.similarities[number]
            points.append((own @ S[:3, :3].T + S[:3, 3]).astype(np.float32))
            shades.append(grey)
        return np.vstack(points), np.concatenate(shades)

    def survey(self, place: int, submap: Submap, loop: int) -> None:
        """The place's submap from now on. What a loop has led to is taken back with that."""
        if loop and self._unproven.get(place, [0])[0] != loop:
            self._unproven = {**self._unproven, place: (loop, self.submaps.get(place))}
        self.submaps = {**self.submaps, place: submap}

    def extend(self, places: Sequence[Place], similarities: np.ndarray, edges: Sequence[Edge]) -> None:
        if places:
            numbers = np.repeat(len(self) + np.arange(len(places)), [len(p.features) for p in places])
            self.index = self.index.extended(
                np.concatenate([p.features["descriptor"] for p in places]), numbers
            )
        self._typical = np.r_[self._typical, [place.typical for place in places]]
        self._metres = np.r_[self._metres, [place.metres for place in places]]
        self.places += tuple(places)
        self.similarities = np.concatenate([self.similarities, similarities])
        self._set_edges((*self.edges, *edges))

    def join(self, edge: Edge) -> None:
        """Add it, and move the places to suit. Of two components, the main or else the older stays."""
        first, second = self.components[[edge.first, edge.second]]
        if first != second:
            shift = (
                self.similarities[edge.first] @ edge.link.S @ np.linalg.inv(self.similarities[edge.second])
            )
            if second == self.main or (first != self.main and second < first):
                second, shift = first, np.linalg.inv(shift)
            moved = (self.components == second)[:, None, None]
            self.similarities = np.where(moved, shift @ self.similarities, self.similarities)
        self._set_edges((*self.edges, edge))
        self.relax()

    def revoke(self, loop: int) -> None:
        self._set_edges(tuple(edge for edge in self.edges if edge.loop != loop))
        earlier = {place: submap for place, (since, submap) in self._unproven.items() if since == loop}
        self.submaps = {place: submap for place, submap in {**self.submaps, **earlier}.items() if submap}
        self.relax()

    def sever(self, count: int) -> None:
        """The first so many places from the others."""
        self._set_edges(tuple(edge for edge in self.edges if (edge.first < count) == (edge.second < count)))
        self.relax()

    def relax(self) -> None:
        held, roots = np.zeros((len(self), 7), bool), np.unique(self.components)
        held[roots] = True
        held[self.components[self._metres > 0], 6] = False
        ups = np.array([place.up for place in self.places])
        self.similarities = self.graph.relaxed(self.similarities, self._metres, ups, held)

    def rescale(self, factor: float) -> None:
        """About its origin, which so stays where the camera began."""
        self.similarities = np.diag([factor] * 3 + [1]) @ self.similarities

    def adopt(self, places: Sequence[Place], similarities: np.ndarray) -> None:
        """The same places, better known. The edges follow, so that the graph is at rest."""
        self.places, self.similarities = tuple(places), similarities
        self._metres = np.array([place.metres for place in places])
        between = np.linalg.inv(similarities[self.graph.first]) @ similarities[self.graph.second]
        self._set_edges(
            tuple(Edge(e.first, e.second, Link(S, e.link.P)) for e, S in zip(self.edges, between))
        )

    def between(self, first: int, second: int) -> Link:
        """The second in the first. They must be connected."""
        S = np.linalg.inv(self.similarities[first]) @ self.similarities[second]
        return Link(S, self.graph.uncertainty(self.similarities, first, second))

    def separations(self, S: np.ndarray, component: int) -> np.ndarray:
        """Of each place from a camera in the atlas; infinite outside its component."""
        turns, scales = sim3.rotation(self.similarities).swapaxes(1, 2), sim3.scale(self.similarities)
        relative = sim3.compose(turns @ sim3.rotation(S), S[:3, 3] - self.similarities[:, :3, 3])
        return np.where(self.components == component, separation(relative, self._typical / scales), np.inf)

    def _laid(self, frame: np.ndarray) -> list[Submap]:
        """The main component's submaps, in a frame that has the atlas's at `frame`."""
        S, inside = frame @ self.similarities, self.components == self.main
        return [replace(each, S=S[place] @ each.S) for place, each in self.submaps.items() if inside[place]]

    def _set_edges(self, edges: tuple[Edge, ...]) -> None:
        self.edges, self._graph = edges, None
        self.components = self.graph.components() if self.places else self.components
