"""A tf tree without ROS, for the node and for bags alike: where one frame sits in another, and when."""

from __future__ import annotations

import bisect
import math
import posixpath
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from mef_ros.filter import se3

MOVED = 0.005  # metres or radians, beyond a driver's rounding
HISTORY = 2.0  # seconds


def differ(A: np.ndarray, B: np.ndarray) -> bool:
    return bool(np.abs(A - B).max() > MOVED)


@dataclass(frozen=True, eq=False)
class _Edge:
    """Immutable, so that one thread may look up while another adds."""

    parent: str
    first: np.ndarray
    stamps: tuple[float, ...]
    poses: tuple[np.ndarray, ...]
    moves: bool = False

    def then(self, stamp: float, pose: np.ndarray) -> _Edge:
        """A stamp that goes back, as when a bag loops, drops those after it."""
        kept = slice(*(bisect.bisect_left(self.stamps, time) for time in (stamp - HISTORY, stamp)))
        stamps, poses = (*self.stamps[kept], stamp), (*self.poses[kept], pose)
        return _Edge(self.parent, self.first, stamps, poses, self.moves or differ(self.first, pose))

    def at(self, stamp: float | None) -> np.ndarray:
        """A joint's newest rate is carried on for one period, as its next message may be on its way."""
        stamps, poses = self.stamps, self.poses
        if stamp is None or not self.moves or len(stamps) < 2 or stamp < stamps[0] - HISTORY:
            return poses[-1]
        later = min(max(bisect.bisect_left(stamps, stamp), 1), len(stamps) - 1)
        share = (stamp - stamps[later - 1]) / (stamps[later] - stamps[later - 1])
        step = se3.log(se3.inverse(poses[later - 1]) @ poses[later])
        return poses[later - 1] @ se3.exp(min(max(share, 0), 2) * step)


class Frames:
    """A forest of named frames. An edge that has never changed is a mounting, whichever topic it came on."""

    def __init__(self) -> None:
        self._edges: dict[str, _Edge] = {}

    def add(self, parent: str, child: str, pose: np.ndarray, stamp: float | None = None) -> None:
        """Without a stamp, it replaces all that was known of this edge."""
        edge = self._edges.get(child)
        if stamp is None or edge is None or edge.parent != parent:
            self._edges[child] = _Edge(parent, pose, (-math.inf if stamp is None else stamp,), (pose,))
        else:
            self._edges[child] = edge.then(stamp, pose)

    def lookup(self, parent: str, child: str, stamp: float | None = None) -> np.ndarray | None:
        """The pose of `child` in `parent` at that time, or else the newest, if they are connected."""
        if (path := self._path(parent, child)) is None:
            return None
        upper, lower = np.eye(4), np.eye(4)
        for edge in path[0]:
            upper = edge.at(stamp) @ upper
        for edge in path[1]:
            lower = edge.at(stamp) @ lower
        return se3.inverse(upper) @ lower

    def moves(self, one: str, other: str) -> bool:
        return bool(self._joints(one, other))

    def lag(self, one: str, other: str, stamp: float) -> float:
        """Seconds from that time to the nearest news of a joint between the two; 0 if they are rigid."""
        joints = self._joints(one, other)
        return max([0.0, *(max(stamp - edge.stamps[-1], edge.stamps[0] - stamp) for edge in joints)])

    def rigid(self) -> Frames:
        """Only the mountings."""
        frames = Frames()
        frames._edges = {child: edge for child, edge in self._edges.items() if not edge.moves}
        return frames

    def _joints(self, one: str, other: str) -> list[_Edge]:
        return [edge for side in self._path(one, other) or () for edge in side if edge.moves]

    def _path(self, one: str, other: str) -> tuple[list[_Edge], list[_Edge]] | None:
        """From each of the two up to their common ancestor."""
        above_one, above_other = self._ancestors(one), self._ancestors(other)
        common = next((frame for frame in above_other if frame in above_one), None)
        return None if common is None else (above_one[common], above_other[common])

    def _ancestors(self, frame: str) -> dict[str, list[_Edge]]:
        ways: dict[str, list[_Edge]] = {frame: []}
        while (edge := self._edges.get(frame)) and edge.parent not in ways:
            ways[edge.parent], frame = [*ways[frame], edge], edge.parent
        return ways


def namespaces(*names: str) -> list[str]:
    """All that hold one of these topics or nodes, the outermost first. A robot's tf may lie in any."""
    parts = [name.strip("/").split("/") for name in names]
    return sorted(
        {"/" + "/".join(each[:depth]) for each in parts for depth in range(len(each))},
        key=lambda n: (len(n), n),
    )


def tf_namespaces(topics: Iterable[str], image_topic: str) -> list[str]:
    """Those of a bag's tf topics that belong to its camera: on the way to it, or else the only one."""
    there = {posixpath.dirname(t) for t in topics if posixpath.basename(t) in ("tf", "tf_static")}
    ours = [namespace for namespace in namespaces(image_topic) if namespace in there]
    return ours or (list(there) if len(there) == 1 else [])
