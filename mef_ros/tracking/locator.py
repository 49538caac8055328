"""Locates a frame in a local map: follow the anchors, correct the pose, look for more, correct again."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from mef_ros.filter.energy import Charbonnier
from mef_ros.filter.optics import READOUT
from mef_ros.filter.small import median
from mef_ros.filter.window import NOW, Window, correct_newest, move_anchors
from mef_ros.frontend import corners, patches
from mef_ros.frontend.flow import Flow
from mef_ros.frontend.frame import Frame
from mef_ros.frontend.patches import Matches
from mef_ros.native.matches import distortion, relative, usable_about
from mef_ros.settings import Settings
from mef_ros.tracking.local_map import LocalMap
from mef_ros.tracking.motion_model import Prediction

FEWEST = 12  # anchors that can be relied on to fix a pose
SCOUTS = 150  # anchors that are followed first, for a rough pose
SENIOR = 2  # keyframes that must have confirmed an anchor before it judges others,
JURY = 60  # if there are so many of those
MOST_DISTORTION = 0.7  # of a patch that is looked for again
# Misfits, ½‖residual‖² in standard deviations.
USUAL = 0.5  # the median when the matches are as good as they claim
GATE = 6.0
SLACK = 0.02, 0.5  # of a predicted warp: in any case, and per radian of parallax


@dataclass(frozen=True, eq=False)
class Snapshot:
    """A frame that has been located, with where it shows which anchors."""

    frame: Frame
    pose: np.ndarray
    rate: np.ndarray
    ids: np.ndarray
    points: np.ndarray
    serial: int  # of the last keyframe by then

    def __getitem__(self, which: np.ndarray) -> Snapshot:
        which = which.nonzero()[0] if which.dtype == bool else which
        return Snapshot(
            self.frame, self.pose, self.rate, self.ids[which], self.points.take(which, 0), self.serial
        )


@dataclass(frozen=True, eq=False)
class Fix:
    """A corrected pose, and how well it is founded."""

    window: Window  # with the anchors of the matches
    matches: Matches
    inliers: np.ndarray
    P: np.ndarray  # of the pose, given the keyframes
    noise: float  # the residuals' variance over what the matches claimed
    support: float  # the share of the senior anchors in view that fit
    sought: np.ndarray  # all anchors that were looked for

    @property
    def pose(self) -> np.ndarray:
        return self.window.poses[NOW]

    @property
    def count(self) -> int:
        return int(np.count_nonzero(self.inliers))


class Locator:
    def __init__(self, local_map: LocalMap, frame: Frame, flow: Flow | None, settings: Settings) -> None:
        self._map, self._frame, self._flow, self._settings = local_map, frame, flow, settings
        self._phi, self._cells = (
            Charbonnier(settings.beta, settings.nu),
            corners.Cells(frame.grey.shape, settings.anchors),
        )

    def locate(self, earlier: Snapshot, prediction: Prediction) -> Fix | None:
        """None if too few anchors fit."""
        local_map = self._map
        old = earlier[local_map.alive[earlier.ids] & (local_map.born[earlier.ids] <= earlier.serial)]
        moved = old.points - local_map.project(old.ids, old.pose, old.rate)

        # First by a few anchors that have stood still for long, so that a lorry cannot outvote them.
        rate = np.concatenate([prediction.rate, np.zeros(3)])
        guess = moved + local_map.project(old.ids, prediction.pose, rate)
        inside = np.flatnonzero(local_map.grid.contains(guess.T, -10))
        scouts = inside[self._senior(old.ids[inside])]
        scouts = scouts[:: len(scouts) // SCOUTS + 1]
        found = self._follow(old[scouts], guess.take(scouts, 0), prediction.pose)
        if len(found) < FEWEST / 2:
            return None
        window = local_map.observed(found, prediction.pose, rate)
        correct_newest(window, prediction.prior(window, local_map.optics), self._phi, (1000, 100, 10, 3))
        pose, rate[:6] = window.poses[NOW], prediction.rate_at(window.poses[NOW])
        rate[6:] = window.rates[NOW, 6:] + window.optics[READOUT] * (window.rates[NOW, 3:6] - rate[3:6])
        found = found[window.anchors["views"]["misfit"][:, NOW] < GATE * max(self._noise(window), 1)]

        guess = moved + local_map.project(old.ids, pose, rate)
        sought = local_map.grid.contains(guess.T, corners.MARGIN)
        rest = sought & ~self._among(old.ids, found.ids)
        known = local_map.known(old.ids) & (self._flow is None)
        ids, places = self._sleeping(old.ids, guess, pose, rate)
        (direct,) = np.nonzero(rest & known)
        ids, places = np.concatenate([old.ids[direct], ids]), np.concatenate([guess.take(direct, 0), places])
        found += self._align(ids, places, pose, local_map.warps(ids, pose))
        rest &= ~self._among(old.ids, found.ids)
        found += self._follow(old[rest], guess.compress(rest, 0), pose)
        if len(found) < FEWEST:
            return None

        window = local_map.observed(found, pose, rate)
        prior, view = prediction.prior(window, local_map.optics), window.anchors["views"][:, NOW]
        correct_newest(window, prior, self._phi, (3,))
        noise, claimed = self._noise(window, self._senior(found.ids)), view["weight"].copy()
        plausible = view["misfit"] < 3 * GATE * max(noise, 1)
        view["weight"] = claimed * plausible[:, None] / max(noise, 1)
        Z, pulls = correct_newest(window, prior, self._phi, (1, 1))
        move_anchors(window, pulls)
        fits = plausible & (view["misfit"] < GATE)
        if prediction.travels:  # otherwise the noise is mostly parallax
            fits &= view["misfit"] * noise < 10 * GATE
            claimed /= max(noise, 1)
        view["weight"] = claimed
        jury = (sought := old.ids[sought])[self._senior(sought)]
        support = np.count_nonzero(self._among(jury, found.ids[fits])) / max(len(jury), FEWEST)
        tried = np.concatenate([sought, ids])
        return Fix(window, found, fits, np.linalg.inv(Z)[:6, :6], noise, float(support), tried)

    def _follow(self, old: Snapshot, guess: np.ndarray, pose: np.ndarray) -> Matches:
        """From where an earlier frame shows them."""
        warps = self._map.warps(old.ids, pose)
        if self._flow:
            points, trust = self._flow.inverted(old.points, guess, self._map.grid)
            weights = np.outer(trust / self._settings.flow_noise**2, [1, 0, 1])
            return self._inside(Matches(old.ids, points, warps, weights, trust), trust > 0.05)
        back = relative(self._map.warps(old.ids, old.pose), warps)
        return self._align(
            old.ids, patches.follow(old.frame, self._frame, old.points, guess, back), pose, warps
        )

    def _sleeping(
        self, awake: np.ndarray, taken: np.ndarray, pose: np.ndarray, rate: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The other anchors that should be in view, one for each vacant cell, and their places."""
        local_map, wanted = self._map, self._map.alive & (self._flow is None)
        wanted[awake] = False
        ids = np.flatnonzero(wanted)
        points = local_map.project(ids, pose, rate)
        which = np.flatnonzero(local_map.grid.contains(points.T, corners.MARGIN))
        which = which[distortion(local_map.warps(ids[which], pose)) < MOST_DISTORTION]
        which = which[np.lexsort((local_map.born[ids[which]], local_map.misses[ids[which]]))]
        which = which[self._cells.vacant(points.take(which, 0), taken)]
        return ids[which], points.take(which, 0)

    def _align(self, ids: np.ndarray, guess: np.ndarray, pose: np.ndarray, warps: np.ndarray) -> Matches:
        slack = np.minimum(SLACK[0] + SLACK[1] * self._map.parallax(ids, pose), 0.3)
        return self._inside(*patches.align(self._frame, ids, self._map.patches, guess, warps, slack))

    def _inside(self, matches: Matches, good: np.ndarray) -> Matches:
        inside = usable_about(self._frame.usable, matches.points, corners.MARGIN - 1)
        return matches[good & inside & (distortion(matches.warps) < 1.2)]

    def _among(self, ids: np.ndarray, others: np.ndarray) -> np.ndarray:
        listed = np.zeros(len(self._map.alive), bool)
        listed[others] = True
        return listed[ids]

    def _senior(self, ids: np.ndarray) -> np.ndarray:
        """Those that keyframes have confirmed, if they are enough to judge the others."""
        age = np.minimum(self._map.confirmed[ids], SENIOR)
        return age >= (np.sort(age)[-JURY:][0] if len(age) else 0)

    @staticmethod
    def _noise(window: Window, which: np.ndarray | slice = slice(None)) -> float:
        return min(max(median(window.anchors["views"]["misfit"][:, NOW][which]) / USUAL, 0.01), 1e4)
