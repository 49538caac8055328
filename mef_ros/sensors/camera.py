"""The camera's term: the views' energy, with the anchors eliminated, about the poses that minimise it."""

from __future__ import annotations

import weakref
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mef_ros.filter import se3, so3
from mef_ros.filter.chain import JITTER, TURN, WAY, Chain, Links, Solution, Term
from mef_ros.filter.window import Tie
from mef_ros.tracking.keyframes import WINDOW
from mef_ros.tracking.segment import Segment
from mef_ros.tracking.tracker import Step

FINEST = 5e-5  # radians, and scene depths: no pose is known better
STRETCH = 0.003, 0.02  # the error of a step as a share of its length: usually, and until a start is proven
REVOKED = 0.05  # radians, and scene depths: the error of a pose whose explanation has been replaced
LOOSE = 0.1  # and that of one which is free to move
RIGID = 10.0  # times less drift is as good as none
SIGNIFICANT = 30.0  # the squared length of a way, in standard deviations, that is surely no noise


@dataclass(eq=False)
class Sighting:
    """Where the camera saw itself. The pose follows its keyframe as the window corrects that."""

    segment: weakref.ref[Segment]
    serial: int  # of that keyframe,
    place: int  # and where it is kept
    offset: np.ndarray | None  # from it; None if the pose is not the window's
    pose: np.ndarray
    keyframe: bool
    jitter: np.ndarray  # Q^(−1/2) of the pose's own error,
    drift: np.ndarray  # and of what the way from the last moment has added for good
    noise: float  # the variance of that way

    @classmethod
    def of(cls, step: Step, drift: np.ndarray, last: Sighting | None, pose: np.ndarray | None) -> Sighting:
        """`drift` has gathered since the `last` one. `pose` replaces the window's."""
        segment, typical = step.segment, step.segment.map.typical
        place, floor = segment.keyframe, _spread(FINEST, typical)
        offset = (
            None if pose is not None else se3.inverse(segment.map.window.poses[place]) @ segment.last.pose
        )
        pose = segment.last.pose if pose is None else pose
        stretch = (
            np.linalg.norm((pose - (last.pose if last else pose))[:3, 3])
            * STRETCH[not segment.initializer.proven]
        )
        drift = drift + floor + np.diag([stretch**2] * 3 + [0] * 3)
        return cls(
            weakref.ref(segment),
            int(segment.map.serials[place]),
            place,
            offset,
            pose,
            step.keyframe,
            _root(step.jitter + floor),
            _root(drift),
            float(np.trace((2 * step.jitter + drift)[:3, :3])),
        )

    def refresh(self, segment: Segment) -> None:
        if (
            self.offset is not None
            and self.segment() is segment
            and segment.map.serials[self.place] == self.serial
        ):
            self.pose = segment.map.window.poses[self.place] @ self.offset

    def revoke(self, typical: float) -> None:
        """A new explanation has moved the keyframes, and not the frames between them."""
        if not self.keyframe or self.offset is None:
            self.jitter, self.noise = _root(_spread(REVOKED, typical)), (REVOKED / typical) ** 2


class Seen:
    """The motion of each link as the camera saw it. Where it saw none, `valid` is false."""

    def __init__(self, sightings: Sequence[Sighting | None], segment: Segment) -> None:
        self._sightings = sightings
        for each in filter(None, sightings):
            each.refresh(segment)
        pairs = zip(sightings, sightings[1:])
        self.valid = np.array([bool(a and b and a.segment is b.segment) for a, b in pairs])
        poses = np.array([each.pose if each else np.eye(4) for each in sightings])
        back = so3.inverse(poses[:-1, :3, :3])
        self.R, self.way = back @ poses[1:, :3, :3], so3.apply(back, np.diff(poses[:, :3, 3], axis=0))
        self._jitters = np.array([each.jitter if each else np.eye(6) for each in sightings[1:]])
        self._drifts = np.array([each.drift if each else np.eye(6) for each in sightings[1:]])
        self.noises = np.array([each.noise if each else 0.0 for each in sightings[1:]])

    @cached_property
    def turn(self) -> np.ndarray:
        return so3.log(self.R)

    @cached_property
    def travelled(self) -> np.ndarray:
        """From 0 where the way may be noise, to 1 where it is far longer."""
        return self.valid * np.maximum(
            1 - SIGNIFICANT * self.noises / (np.square(self.way).sum(1) + 1e-30), 0
        )

    def term(self, links: Links) -> Term:
        return self._weighted(self.residuals(links), self._drifts, self._jitters)

    def residuals(self, links: Links) -> Term:
        """Of E against what the camera saw, with a jitter at either end; and the later jitter itself."""
        back, later = so3.inverse(self.R), links.later
        carried = np.zeros((len(back), 6, 6))  # Ad of the inverse motion
        carried[:, :3, :3] = carried[:, 3:, 3:] = back
        carried[:, :3, 3:] = -back @ so3.skew(self.way)
        term = Term.of(so3.apply(back, later[:, WAY] - self.way), so3.log(back @ links.R), later[:, JITTER])
        term.residual[:, :6] += so3.apply(carried, links.earlier[:, JITTER]) - later[:, JITTER]
        term.later[:, :3, WAY], term.later[:, 3:6, TURN] = back, np.eye(3)
        term.earlier[:, :6, JITTER], term.later[..., JITTER] = carried, np.vstack([-np.eye(6), np.eye(6)])
        return term

    def tie(self, chain: Chain, solution: Solution, segment: Segment) -> Tie | None:
        """The other sensors' energy on the keyframes that the window will move next.

        Their poses are the window's to find, so the camera's word on them is taken out of the solution:
        their jitter is free, and nothing drifts between them.
        """
        local_map, sightings = segment.map, self._sightings
        oldest = max(local_map.count - WINDOW + 2, 2)
        free = np.array(
            [bool(each and each.segment() is segment and each.serial >= oldest) for each in sightings]
        )
        tied = {i: each.place for i, each in enumerate(sightings) if each and free[i] and each.keyframe}
        if not (tied and segment.initializer.proven):
            return None
        links, which, loose = solution.links, free[1:, None, None], _root(_spread(LOOSE, local_map.typical))
        drifts, jitters = (
            np.where(which, RIGID * self._drifts, self._drifts),
            np.where(which, loose, self._jitters),
        )
        terms = [self._weighted(self.residuals(links), drifts, jitters), *solution.terms[1:]]
        solution = chain.solve(links, terms, JITTER if free[0] else None)
        moments, frames = np.array(list(tied)), np.array(list(tied.values()))
        offsets = (np.vstack([links.earlier[:1], links.later]) + solution.step)[moments, JITTER]
        poses = local_map.window.poses[frames] @ [se3.exp(offset) for offset in offsets]
        return Tie(frames, poses, np.linalg.inv(solution.covariance(moments, JITTER)))

    def _weighted(self, residuals: Term, drifts: np.ndarray, jitters: np.ndarray) -> Term:
        root = np.zeros((len(drifts), 12, 12))
        root[:, :6, :6], root[:, 6:, 6:] = drifts * self.valid[:, None, None], jitters
        return residuals.weighted(root)


def _spread(angle: float, typical: float) -> np.ndarray:
    return np.diag(np.repeat([angle / typical, angle], 3) ** 2)


def _root(covariance: np.ndarray) -> np.ndarray:
    return np.linalg.inv(np.linalg.cholesky(covariance))
