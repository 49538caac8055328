"""Depth from nothing. Rival explanations of the last keyframes compete until one is clearly the best."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from mef_ros.filter import se3
from mef_ros.filter.belief import TYPICAL
from mef_ros.filter.energy import Charbonnier
from mef_ros.filter.observation import Observation
from mef_ros.filter.optics import displacement
from mef_ros.filter.window import NOW, UNSEEN, Correction, Window, correct, triangulate
from mef_ros.settings import Settings
from mef_ros.tracking import two_view
from mef_ros.tracking.keyframes import WINDOW, keyframe_prior
from mef_ros.tracking.local_map import LocalMap
from mef_ros.tracking.locator import FEWEST, Fix

START_PIXELS = 0.25  # of parallax, before a translation is looked for
START_TURN = 0.005  # and more per radian turned, which faults of the optics could cause
EXPLAINED = 0.5  # a translation must lower the energy of a pure rotation to this share
GROWTH = 1.4  # of the parallax from one contest to the next
DECISIVE = 0.02  # radians of parallax at which a clear winner has proved itself
MARGIN = 0.15, 0.3  # shares of the energy: to take over, and to win clearly
TIE = 0.1  # within this share, the rival that turns far less is preferred
MEASURED = 0.15  # the share of the anchors with a known depth, below which the contests begin again
MOST_ANCHORS = 250
RECEDING = 1.5  # the energy of an anchor for moving by itself


@dataclass(frozen=True, eq=False)
class Baseline:
    """The oldest recent keyframe that shares enough anchors with the newest frame."""

    frames: np.ndarray  # that keyframe, then the later ones
    observation: Observation
    rotation: np.ndarray
    parallax: float  # the median of what that rotation leaves


class Initializer:
    def __init__(self, local_map: LocalMap) -> None:
        self._map = local_map
        self.started = False  # there is a translation, and depth
        self.proven = False
        self.since = 1  # the serial of the keyframe at which the present explanation begins
        self.doubt = np.zeros(6)  # how far off the pose is if a rival is right that fits about as well
        self.parallax = self._contested = 0.0
        self.expected_speed = 0.0  # gives the unit; without it the scene is as deep as the last

    def review(self, fix: Fix, stamp: float, settings: Settings) -> tuple[Fix, bool, bool]:
        """The fix under the best explanation, whether there was a contest, and whether a rival won it."""
        known = self._map.known(fix.matches.ids)[fix.inliers]
        if self.proven and np.count_nonzero(known) < max(FEWEST, MEASURED * len(known)):
            self.proven, self._contested = False, 0.0
        if self.proven or (baseline := self._baseline(fix)) is None:
            return fix, False, False
        self.parallax, turn = baseline.parallax, np.linalg.norm(se3.log(baseline.rotation))
        noticeable = START_PIXELS / self._map.grid.focal + START_TURN * turn
        if self.parallax < max(noticeable, GROWTH * self._contested):
            self._contested *= 0.98
            return fix, False, False
        self._contested, self._map.stamps[NOW] = min(self.parallax, 2 * DECISIVE), stamp
        self._map.window.rates[NOW] = fix.window.rates[NOW]
        winner = self._contest(fix, baseline, Charbonnier(settings.beta, settings.nu))
        if winner is None:
            return fix, self.started, False
        if self.expected_speed and not self.started:
            self._match_speed(winner, baseline)
        self.started, self.since = True, int(self._map.serials[baseline.frames[0]])
        return self._adopt(fix, winner, baseline, Charbonnier(settings.beta, settings.nu)), True, True

    def _baseline(self, fix: Fix) -> Baseline | None:
        window, recent = fix.window, self._map.newest(WINDOW)
        views = window.anchors["views"]
        shared = (views["frame"][..., None] == recent).sum((0, 1))
        first = int(np.argmax(shared >= 0.5 * shared.max()))
        if shared[first] < FEWEST:
            return None
        anchor, slot = np.nonzero(views["frame"] == recent[first])
        z, y = views["y"][anchor, NOW].T.astype(float), views["y"][anchor, slot].T.astype(float)
        z, y = (
            p - displacement(window.optics, window.rates[k], p, 0) for p, k in ((z, NOW), (y, recent[first]))
        )
        observation = Observation(np.vstack([z, np.ones(len(anchor))]), y, np.ones(len(anchor)))
        rotation, misses = two_view.fit_rotation(observation)
        return Baseline(recent[first:], observation, rotation, float(np.median(misses)))

    def _contest(self, fix: Fix, baseline: Baseline, phi: Charbonnier) -> Window | None:
        """The winner, unless that is the present explanation."""
        count = len(fix.matches)
        window = fix.window.of(np.unique(np.linspace(0, count - 1, MOST_ANCHORS).astype(int)))
        frames = window.anchors["views"]["frame"]
        frames[~np.isin(frames, [NOW, *baseline.frames])] = UNSEEN
        window = window.of(np.count_nonzero(frames != UNSEEN, axis=1) > 1)

        noise = max(0.3 / self._map.grid.focal, baseline.parallax / 30)
        motions = two_view.general_motions(baseline.observation, baseline.rotation, noise)
        motions += two_view.planar_motions(baseline.observation, noise)
        motions = [two_view.in_front(baseline.observation, E) for E in motions]
        motions = [E for i, E in enumerate(motions) if not any(_alike(E, other) for other in motions[:i])]
        motions = [se3.scaled(E, TYPICAL / self._map.typical) for E in motions]
        rivals = [self._fit(self._following(window, baseline, E), baseline, phi) for E in motions]
        present = self._fit(window, baseline, phi, self.started)
        best = min(rivals, key=lambda rival: rival.energy)
        base = se3.inverse(window.poses[baseline.frames[0]])

        def way(rival: Correction) -> np.ndarray:
            return base @ rival.window.poses[NOW]

        same = self.started and _alike(way(best), way(present))
        if same or best.energy > (1 - MARGIN[0] if self.started else EXPLAINED) * present.energy:
            best = present

        close = [other for other in [present, *rivals] if other.energy < (1 + MARGIN[1]) * best.energy]
        tied = [other for other in close if other.energy <= (1 + TIE) * best.energy]
        calmest = min(tied, key=lambda other: _angle(way(other)))
        if _angle(way(calmest)) < _angle(way(best)) / 2:  # a false twin adds a turn to the true one
            best = present if self.started and _alike(way(calmest), way(present)) else calmest
        others = [way(other) for other in close if not _alike(way(best), way(other))]
        offsets = [se3.log(se3.inverse(way(best)) @ E) for E in others]
        self.doubt = max(offsets, key=lambda offset: np.linalg.norm(offset[3:]), default=np.zeros(6))
        self.proven = self.started and best is present and not others and baseline.parallax > DECISIVE
        return None if best is present else best.window

    def _following(self, window: Window, baseline: Baseline, E: np.ndarray) -> Window:
        """The window if the newest frame lay at E from the baseline's start, and the others on the way."""
        window, first, stamps = window.copy(), baseline.frames[0], self._map.stamps
        base = window.poses[first]
        turn = se3.log(se3.scaled(E @ se3.inverse(window.poses[NOW]) @ base, 0))
        for frame in [*baseline.frames[1:], NOW]:
            share = (stamps[frame] - stamps[first]) / (stamps[NOW] - stamps[first])
            R = (se3.exp(share * turn) @ se3.inverse(base) @ window.poses[frame])[:3, :3]
            # Rounding errors enter this product thrice, and so would triple with every start.
            window.poses[frame] = se3.normalized(base @ se3.compose(R, share * E[:3, 3]))
        return window

    def _fit(self, window: Window, baseline: Baseline, phi: Charbonnier, travels: bool = True) -> Correction:
        window, free = window.copy(), np.append(baseline.frames[1:], NOW)
        self._map.without_depth(window.anchors, window, self._map.typical)
        prior = keyframe_prior(self._map, free, window.poses, self._map.optics, travels)
        window = triangulate(window, replace(phi, nu=1e4 * phi.nu), 2)
        window = correct(window, prior, replace(phi, nu=20 * phi.nu), 3).window
        result = correct(window, prior, phi, 5)
        saved = self._receding(result.window, phi) if travels else 0.0
        return replace(result, energy=result.energy - saved)

    def _receding(self, window: Window, phi: Charbonnier) -> float:
        """The energy that is saved if some anchors lie on vehicles that pull away.

        They keep to their epipolar lines, but beyond infinity: they fit the opposite way.
        """
        opposite = window.copy()
        opposite.poses[:, :3, 3] *= -1
        opposite.rates[:, :3] *= -1
        self._map.without_depth(opposite.anchors, opposite, self._map.typical)
        opposite = triangulate(triangulate(opposite, replace(phi, nu=1e4 * phi.nu), 2), phi, 2)
        ahead, beyond = (
            np.where(views["frame"] == UNSEEN, 0, phi(views["misfit"])).sum(1)
            for views in (window.anchors["views"], opposite.anchors["views"])
        )
        return float(np.maximum(ahead - beyond - RECEDING, 0).sum())

    def _match_speed(self, winner: Window, baseline: Baseline) -> None:
        first, frames = baseline.frames[0], [NOW, *baseline.frames[1:]]
        origin, seconds = winner.poses[first, :3, 3], self._map.stamps[NOW] - self._map.stamps[first]
        speed = np.linalg.norm(winner.poses[NOW, :3, 3] - origin) / seconds
        factor = float(np.clip(self.expected_speed / (speed + 1e-12), 1 / 3, 3))
        winner.poses[frames, :3, 3] = origin + factor * (winner.poses[frames, :3, 3] - origin)
        self._map.typical /= factor

    def _adopt(self, fix: Fix, winner: Window, baseline: Baseline, phi: Charbonnier) -> Fix:
        """All depths that the loser gave are taken back."""
        local_map = self._map
        stale = np.flatnonzero(local_map.alive & (local_map.seen >= local_map.serials[baseline.frames[0]]))
        windows = [
            replace(winner, anchors=part.anchors).copy() for part in (local_map.window.of(stale), fix.window)
        ]
        for i, window in enumerate(windows):
            local_map.without_depth(window.anchors, window, local_map.typical)
            for width in (1e4, 20):
                windows[i] = triangulate(windows[i], replace(phi, nu=width * phi.nu), 2)
        local_map.store(stale, windows[0])
        return replace(fix, window=windows[1], inliers=np.ones(len(fix.matches), bool))


def _angle(E: np.ndarray) -> float:
    return float(np.linalg.norm(se3.log(E)[3:]))


def _alike(E: np.ndarray, other: np.ndarray) -> bool:
    """Their directions of travel are within 15°."""
    a, b = E[:3, 3], other[:3, 3]
    return bool(a @ b > 0.966 * np.linalg.norm(a) * np.linalg.norm(b))
