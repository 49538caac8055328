"""The camera's term: the views' energy, with the landmarks eliminated, about the poses that minimise it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mef_ros.filter import so3
from mef_ros.filter.chain import JITTER, TURN, WAY, Links, Term

RIGID = 10.0  # times less drift is as good as none
SIGNIFICANT = 30.0  # the squared length of a way, in standard deviations, that is surely no noise


@dataclass(frozen=True, eq=False)
class PoseMeasurement:
    """Where the camera saw itself."""

    local_map: int
    pose: np.ndarray
    jitter: np.ndarray  # Q^(−1/2) of the pose's own error,
    drift: np.ndarray  # and of what the way from the last clone has added for good
    noise: float  # the variance of that way


class VisualMotion:
    """The motion of each link as the camera saw it. Where it saw none, `valid` is false."""

    def __init__(self, measured: Sequence[PoseMeasurement | None]) -> None:
        pairs = zip(measured, measured[1:])
        self.valid = np.array([bool(a and b and a.local_map == b.local_map) for a, b in pairs])
        poses = np.array([each.pose if each else np.eye(4) for each in measured])
        back = so3.inverse(poses[:-1, :3, :3])
        self.R, self.way = back @ poses[1:, :3, :3], so3.apply(back, np.diff(poses[:, :3, 3], axis=0))
        self._jitters = np.array([each.jitter if each else np.eye(6) for each in measured[1:]])
        self._drifts = np.array([each.drift if each else np.eye(6) for each in measured[1:]])
        self.noises = np.array([each.noise if each else 0.0 for each in measured[1:]])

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

    def term_without(self, links: Links, free: np.ndarray, loose: np.ndarray) -> Term:
        """Without the camera's word on the `free` poses: their jitter is `loose`, and nothing drifts."""
        which = free[1:, None, None]
        drifts = np.where(which, RIGID * self._drifts, self._drifts)
        return self._weighted(self.residuals(links), drifts, np.where(which, loose, self._jitters))

    def _weighted(self, residuals: Term, drifts: np.ndarray, jitters: np.ndarray) -> Term:
        root = np.zeros((len(drifts), 12, 12))
        root[:, :6, :6], root[:, 6:, 6:] = drifts * self.valid[:, None, None], jitters
        return residuals.weighted(root)
