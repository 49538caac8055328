"""The camera's term: the views' energy, with the anchors eliminated, about the poses that minimise it."""

from __future__ import annotations

import weakref
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mef_ros.filter import se3, so3
from mef_ros.filter.chain import JITTER, TURN, WAY, Links, Term
from mef_ros.tracking.segment import Segment
from mef_ros.tracking.tracker import Step

FINEST = 1e-4  # radians, and scene depths: no pose is known better
STRETCH = 0.005, 0.1  # the error of a step as a share of its length: usually, and until a start is proven
REVOKED = 0.05  # radians, and scene depths: the error of a pose whose explanation has been replaced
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
    def of(cls, step: Step, drift: np.ndarray, way: float, pose: np.ndarray | None) -> Sighting:
        segment, typical = step.segment, step.segment.map.typical
        place, floor = segment.keyframe, _spread(FINEST, typical)
        offset = None if pose is not None else se3.inverse(segment.map.window.poses[place]) @ segment.last.pose
        stretch = way * STRETCH[not segment.initializer.proven]
        drift = drift + floor + np.diag([stretch**2] * 3 + [0] * 3)
        return cls(
            weakref.ref(segment),
            int(segment.map.serials[place]),
            place,
            offset,
            segment.last.pose if pose is None else pose,
            step.keyframe,
            _root(step.jitter + floor),
            _root(drift),
            float(np.trace((2 * step.jitter + drift)[:3, :3])),
        )

    def refresh(self, segment: Segment) -> None:
        kept = self.segment() is segment and segment.map.serials[self.place] == self.serial
        if kept and self.offset is not None:
            self.pose = segment.map.window.poses[self.place] @ self.offset

    def revoke(self, typical: float) -> None:
        """A new explanation has moved the keyframes, and not the frames between them."""
        if not self.keyframe or self.offset is None:
            self.jitter, self.noise = _root(_spread(REVOKED, typical)), (REVOKED / typical) ** 2


class Seen:
    """The motion of each link as the camera saw it. Where it saw none, `valid` is false."""

    def __init__(self, sightings: Sequence[Sighting | None]) -> None:
        pairs = zip(sightings, sightings[1:])
        self.valid = np.array([bool(a and b and a.segment is b.segment) for a, b in pairs])
        poses = np.array([each.pose if each else np.eye(4) for each in sightings])
        back = so3.inverse(poses[:-1, :3, :3])
        self.R, self.way = back @ poses[1:, :3, :3], so3.apply(back, np.diff(poses[:, :3, 3], axis=0))
        self.jitters = np.array([each.jitter if each else np.eye(6) for each in sightings[1:]])
        self.drifts = np.array([each.drift if each else np.eye(6) for each in sightings[1:]])
        self.noises = np.array([each.noise if each else 0.0 for each in sightings[1:]])

    @cached_property
    def turn(self) -> np.ndarray:
        return so3.log(self.R)

    @cached_property
    def travelled(self) -> np.ndarray:
        """From 0 where the way may be noise, to 1 where it is far longer."""
        return self.valid * np.maximum(1 - SIGNIFICANT * self.noises / (np.square(self.way).sum(1) + 1e-30), 0)

    def terms(self, links: Links) -> list[Term]:
        back, later = so3.inverse(self.R), links.later
        carried = np.zeros((len(back), 6, 6))  # Ad of the inverse motion
        carried[:, :3, :3] = carried[:, 3:, 3:] = back
        carried[:, :3, 3:] = -back @ so3.skew(self.way)
        motion = Term.of(so3.apply(back, later[:, WAY] - self.way), so3.log(back @ links.R))
        motion.residual += so3.apply(carried, links.earlier[:, JITTER]) - later[:, JITTER]
        motion.later[:, :3, WAY], motion.later[:, 3:, TURN] = back, np.eye(3)
        motion.earlier[..., JITTER], motion.later[..., JITTER] = carried, -np.eye(6)
        jitter = Term.of(later[:, JITTER])
        jitter.later[..., JITTER] = np.eye(6)
        return [motion.weighted(self.drifts * self.valid[:, None, None]), jitter.weighted(self.jitters)]


def _spread(angle: float, typical: float) -> np.ndarray:
    return np.diag(np.repeat([angle / typical, angle], 3) ** 2)


def _root(covariance: np.ndarray) -> np.ndarray:
    return np.linalg.inv(np.linalg.cholesky(covariance))
