"""The odometry as the atlas needs it: in the tracker's unit, with all corrections at once, and in pieces.

A piece ends where the camera is lost and no other sensor carries the pose: it may be anywhere by then.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from mef_ros.estimator.outputs import LONGEST_LINK, Odometry
from mef_ros.filter import se3, sim3
from mef_ros.slam.link import Link, diagonal, separation

# What the odometer's covariance leaves out over a `separation` of one: scene depths, radians, and a share.
DRIFT = np.array([0.004, 0.004, 0.015])
UNKNOWN = np.ones(3)  # as variances of the same
FINEST = 1e-9


@dataclass(frozen=True, eq=False)
class Waypoint:
    """One frame. Its unit of length is the tracker's."""

    number: int
    stamp: float
    piece: int
    S: np.ndarray
    travelled: float  # all `separation` so far,
    variances: np.ndarray  # all drift,
    blind: int  # and the losses that other sensors have bridged
    pose: np.ndarray  # the estimate's
    typical: float
    metres: float  # the estimate's lengths over the tracker's
    metric: bool
    up: np.ndarray  # in this camera; zero without an IMU

    def since(self, earlier: Waypoint) -> Link:
        S = np.linalg.inv(earlier.S) @ self.S
        way, turn, unit = np.abs(self.variances - earlier.variances) + FINEST
        if self.metric and earlier.metric:
            S = sim3.with_scale(S, self.metres / earlier.metres)
        # The turn and the unit have gone wrong along the way, so on average at its middle.
        middle = sim3.compose(np.eye(3), np.linalg.inv(S)[:3, 3] / 2)
        return Link(S, sim3.carried(diagonal(way / self.typical**2, turn, unit), middle))


def broken(points: Sequence[Waypoint], breaks: Sequence[Waypoint]) -> list[Waypoint]:
    """All frames, with a piece of its own from each break on: the odometry has missed a journey there.

    That piece ends where the tracker finds its way back to before the break.
    """
    result, passed = [], list[Waypoint]()
    for point in points:
        passed += [each for each in breaks if each.number == point.number]
        passed = [each for each in passed if each.piece != point.piece or each.blind <= point.blind]
        piece = min([point.piece, *(-1 - each.number for each in passed if each.piece == point.piece)])
        result.append(replace(point, piece=piece, variances=point.variances + len(passed) * UNKNOWN))
    return result


class Way:
    def __init__(self) -> None:
        self.last: Waypoint | None = None
        self._located: dict[int, tuple[Waypoint, np.ndarray, int]] = {}  # in each local map; pose and unit
        self._local_map = self._unit = self._pieces = 0
        self._broken = False

    def cut(self) -> None:
        """The next frame begins a piece, whatever the sensors say."""
        self._broken, self._located = True, {}

    def follow(self, odometry: Odometry) -> Waypoint:
        frame, estimate, local_map = odometry.frame, odometry.estimate, odometry.frame.local_map
        up = np.zeros(3) if estimate.up is None else estimate.up @ estimate.pose[:3, :3]
        metric = estimate.metric and (odometry.believed or not frame.support)  # else only the wheels' way is
        now = estimate.pose.copy(), local_map.typical, odometry.metres, metric, up
        if self.last is None:
            point = Waypoint(0, estimate.stamp, 0, np.eye(4), 0.0, np.zeros(3), 0, *now)
        else:
            point = Waypoint(self.last.number + 1, estimate.stamp, *self._advanced(self.last, odometry), *now)
        self._located = frame.pruned(self._located)
        if frame.support:
            self._located[local_map.id] = point, frame.pose, local_map.unit
        elif not odometry.believed:  # the tracker's poses have gone astray
            self._located = {}
        self.last, self._local_map, self._unit, self._broken = point, local_map.id, local_map.unit, False
        return point

    def _advanced(self, last: Waypoint, odometry: Odometry) -> tuple[int, np.ndarray, float, np.ndarray, int]:
        frame, local_map = odometry.frame, odometry.frame.local_map
        before, pose, unit = self._located.get(local_map.id, (last, None, None))
        piece, blind, variances, covariance = before.piece, before.blind, before.variances, frame.drift
        if frame.support and pose is not None and unit == local_map.unit:  # also across a loss
            start, step = before.S, se3.inverse(pose) @ frame.pose
            covariance = covariance + bool(frame.keyframe) * frame.jitter
        else:
            before, start, variances = last, last.S, last.variances
            step = frame.motion if frame.correction is None else frame.motion @ frame.correction
        if before is last and local_map.unit != self._unit:
            start = sim3.with_scale(start, sim3.scale(start) * odometry.metres / last.metres)
            variances = variances + UNKNOWN * [0, 0, 1]
            if frame.reinitialized and frame.correction is not None:
                covariance = covariance + np.diag(se3.log(frame.correction) ** 2)
        if self._broken or local_map.id > self._local_map:
            estimate = odometry.estimate
            felt = estimate.up is not None and 0 < estimate.stamp - last.stamp < LONGEST_LINK
            if not self._broken and (felt or odometry.wheel_twist is not None):
                blind += 1
            else:
                piece, self._pieces, variances = self._pieces + 1, self._pieces + 1, variances + UNKNOWN
        moved = float(separation(step, local_map.typical))
        way, turn = covariance.diagonal().reshape(2, 3).mean(1) * [local_map.typical**2, 1]
        variances = variances + moved * DRIFT**2 + [way, turn, 0]
        S = start @ step
        S = sim3.with_scale(se3.normalized(sim3.with_scale(S)), sim3.scale(S))
        return piece, S, before.travelled + moved, variances, blind
