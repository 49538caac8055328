"""Locates a frame in a local map: follow the landmarks, correct the pose, look for more, correct again."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mef_ros.estimator.visual.consensus import LEAST_NOISE, Consensus, noise_of
from mef_ros.estimator.visual.motion_model import PosePrediction
from mef_ros.estimator.visual.store import MISSES, MapStore
from mef_ros.filter.energy import Charbonnier
from mef_ros.filter.optics import READOUT
from mef_ros.filter.window import FEWEST, GATE, NOW, Window
from mef_ros.frontend import corners, patches
from mef_ros.frontend.flow import Flow
from mef_ros.frontend.frame import GreyFrame
from mef_ros.frontend.patches import Matches
from mef_ros.native.matches import distortion, relative, usable_about
from mef_ros.settings import Settings

COARSE = 150  # landmarks that are followed first, for a rough pose
MOST_DISTORTION = 0.7  # of a patch that is looked for again
CHANCE = 1e3  # the noise of matches that have nothing to do with their landmarks
SLACK = 0.02, 0.5  # of a predicted warp: in any case, and per radian of parallax


@dataclass(frozen=True, eq=False)
class Snapshot:
    """A frame that has been located, with where it shows which landmarks."""

    frame: GreyFrame
    pose: np.ndarray
    rate: np.ndarray
    slots: np.ndarray
    points: np.ndarray
    keyframe_id: int  # of the last keyframe by then

    def standing(self, store: MapStore, pose: np.ndarray, rate: np.ndarray) -> np.ndarray:
        """Where a frame with that pose shows them, unless they have moved."""
        return (
            self.points
            + store.project(self.slots, pose, rate)
            - store.project(self.slots, self.pose, self.rate)
        )

    def __getitem__(self, which: np.ndarray) -> Snapshot:
        which = which.nonzero()[0] if which.dtype == bool else which
        return Snapshot(
            self.frame, self.pose, self.rate, self.slots[which], self.points.take(which, 0), self.keyframe_id
        )


@dataclass(frozen=True, eq=False)
class Fix:
    """A corrected pose, and how well it is founded."""

    window: Window  # with the landmarks of the matches
    matches: Matches
    inliers: np.ndarray
    P: np.ndarray  # of the pose, given the keyframes
    noise: float  # the residuals' variance over what the matches claimed
    support: float  # the share of the mature landmarks in view that fit
    sought: np.ndarray  # all landmarks that were looked for
    movers: Matches  # of the landmarks that are known to move
    held: bool  # at the last keyframe's place, as nothing shows that it has left
    contested: bool = False  # rival explanations have been tried on it,
    reinitialized: bool = False  # and one of them has won

    @property
    def pose(self) -> np.ndarray:
        return self.window.poses[NOW]

    @cached_property
    def points(self) -> np.ndarray:
        """Of the inliers."""
        return self.window.points(self.inliers)

    @property
    def count(self) -> int:
        return int(np.count_nonzero(self.inliers))

    @property
    def evidence(self) -> float:
        """The log-likelihood over that of chance. A wrong pose widens its gates, and so finds inliers too."""
        return self.count * math.log(CHANCE / max(self.noise, LEAST_NOISE))


class Locator:
    def __init__(
        self, store: MapStore, frame: GreyFrame, flow: Flow | None, settings: Settings, seniority: int
    ) -> None:
        self._store, self._frame, self._flow, self._settings = store, frame, flow, settings
        self._consensus = Consensus(store, Charbonnier(settings.beta, settings.nu), seniority)
        self._cells = corners.Cells(frame.grey.shape, settings.anchors)

    def locate(self, earlier: Snapshot, prediction: PosePrediction) -> Fix | None:
        """None if too few landmarks fit."""
        store, consensus = self._store, self._consensus
        old = earlier[store.alive[earlier.slots] & (store.born[earlier.slots] <= earlier.keyframe_id)]
        movers, old = old[store.moving[old.slots]], old[~store.moving[old.slots]]
        moved = old.points - store.project(old.slots, old.pose, old.rate)

        # First by a few landmarks that have stood still for long, so that a lorry cannot outvote them.
        rate = np.concatenate([prediction.rate, np.zeros(3)])
        guess = moved + store.project(old.slots, prediction.pose, rate)
        inside = np.flatnonzero(store.grid.contains(guess.T, -10))
        coarse = inside[consensus.mature(old.slots[inside])]
        coarse = coarse[:: len(coarse) // COARSE + 1]
        found = self._follow(old[coarse], guess.take(coarse, 0), prediction.pose)
        if len(found) < FEWEST / 2:
            return None
        free, (window, prediction) = prediction.travels, consensus.roughly(found, prediction)
        pose, rate[:6] = window.poses[NOW], prediction.rate_at(window.poses[NOW])
        rate[6:] = window.rates[NOW, 6:] + window.optics[READOUT] * (window.rates[NOW, 3:6] - rate[3:6])
        found = found[window.landmarks["views"]["misfit"][:, NOW] < GATE * max(noise_of(window), 1)]

        guess = moved + store.project(old.slots, pose, rate)
        sought = store.grid.contains(guess.T, corners.MARGIN)
        rest = sought & ~self._among(old.slots, found.slots)
        known = store.known(old.slots) & (self._flow is None)
        slots, places = self._sleeping(old.slots, guess, known, pose, rate)
        (direct,) = np.nonzero(rest & known)
        slots, places = (
            np.concatenate([old.slots[direct], slots]),
            np.concatenate([guess.take(direct, 0), places]),
        )
        found += self._align(slots, places, pose, store.warps(slots, pose))
        rest &= ~self._among(old.slots, found.slots)
        found += self._follow(old[rest], guess.compress(rest, 0), pose)
        if len(found) < FEWEST:
            return None

        window = store.observed(found, pose, rate)
        fits, P, noise = consensus.decide(window, found.slots, prediction)
        judges = consensus.expected(sought := old.slots[sought])
        support = np.count_nonzero(self._among(judges, found.slots[fits])) / max(len(judges), FEWEST)
        tried = np.concatenate([sought, slots])
        moving = self._follow_movers(movers, window.poses[NOW], rate)
        held = free and not prediction.travels
        return Fix(window, found, fits, P, noise, float(support), tried, moving, held)

    def _follow_movers(self, old: Snapshot, pose: np.ndarray, rate: np.ndarray) -> Matches:
        if not len(old.slots):
            return Matches.none()
        return self._follow(old, old.standing(self._store, pose, rate), pose)

    def _follow(self, old: Snapshot, guess: np.ndarray, pose: np.ndarray) -> Matches:
        """From where an earlier frame shows them."""
        warps = self._store.warps(old.slots, pose)
        if self._flow:
            points, trust = self._flow.inverted(old.points, guess, self._store.grid)
            weights = np.outer(trust / self._settings.flow_noise**2, [1, 0, 1])
            return self._inside(Matches(old.slots, points, warps, weights, trust), trust > 0.05)
        back = relative(self._store.warps(old.slots, old.pose), warps)
        return self._align(
            old.slots, patches.follow(old.frame, self._frame, old.points, guess, back), pose, warps
        )

    def _sleeping(
        self, awake: np.ndarray, taken: np.ndarray, known: np.ndarray, pose: np.ndarray, rate: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The other landmarks that should be in view, one for each vacant cell, and their places.

        One that has been hidden also takes its cell back from a newcomer whose depth is not `known`.
        """
        store, wanted = self._store, self._store.alive & ~self._store.moving & (self._flow is None)
        wanted[awake] = False
        slots = np.flatnonzero(wanted)
        points = store.project(slots, pose, rate)
        which = np.flatnonzero(store.grid.contains(points.T, corners.MARGIN))
        which = which[distortion(store.warps(slots[which], pose)) < MOST_DISTORTION]
        which = which[np.lexsort((store.born[slots[which]], store.misses[slots[which]]))]
        hidden = which[store.misses[slots[which]] > MISSES]
        which = which[self._cells.vacant(points.take(which, 0), taken)]
        if len(hidden):
            which = np.union1d(which, hidden[self._cells.vacant(points[hidden], taken[known])])
        return slots[which], points.take(which, 0)

    def _align(self, slots: np.ndarray, guess: np.ndarray, pose: np.ndarray, warps: np.ndarray) -> Matches:
        slack = np.minimum(SLACK[0] + SLACK[1] * self._store.parallax(slots, pose), 0.3)
        return self._inside(*patches.align(self._frame, slots, self._store.patches, guess, warps, slack))

    def _inside(self, matches: Matches, good: np.ndarray) -> Matches:
        inside = usable_about(self._frame.usable, matches.points, corners.MARGIN - 1)
        return matches[good & inside & (distortion(matches.warps) < 1.2)]

    def _among(self, slots: np.ndarray, others: np.ndarray) -> np.ndarray:
        listed = np.zeros(len(self._store.alive), bool)
        listed[others] = True
        return listed[slots]
