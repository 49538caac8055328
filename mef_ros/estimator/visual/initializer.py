"""Depth from nothing. Rival explanations of the last keyframes compete until one is clearly the best."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from mef_ros.estimator.visual import two_view
from mef_ros.estimator.visual.keyframes import keyframe_prior
from mef_ros.estimator.visual.locator import Fix
from mef_ros.estimator.visual.motion_model import UNFELT
from mef_ros.estimator.visual.store import MapStore
from mef_ros.filter import se3, so3
from mef_ros.filter.dense.belief import TYPICAL
from mef_ros.filter.dense.observation import Observation
from mef_ros.filter.energy import Charbonnier
from mef_ros.filter.optics import displacement
from mef_ros.filter.small import median
from mef_ros.filter.window import FEWEST, GATE, NOW, UNSEEN, WINDOW, Window, correct, triangulate
from mef_ros.frontend.patches import UNNOTICED
from mef_ros.settings import Settings

START_TURN = 0.005  # the parallax per radian turned that faults of the optics could cause
EXPLAINED = 0.5  # a translation must lower the energy of a pure rotation to this share
GROWTH = 1.4  # of the parallax from one contest to the next
DECISIVE = 0.02  # radians of parallax at which a clear winner has proved itself
MARGIN = 0.15, 0.3  # shares of the energy: to take over, and to win clearly
TIE = 0.1  # within this share, the rival that turns far less is preferred
QUIETEST = 0.05  # the least misfit that is taken for noise


@dataclass(frozen=True, eq=False)
class Baseline:
    """The oldest recent keyframe that shares enough landmarks with the newest frame."""

    frames: np.ndarray  # that keyframe, then the later ones
    observation: Observation
    rotation: np.ndarray
    parallax: float  # the median of what that rotation leaves


@dataclass(frozen=True, eq=False)
class Rival:
    window: Window
    misfits: np.ndarray  # of each view of each landmark
    energy: float  # of the priors, until it is weighed against the others


class Initializer:
    def __init__(self, store: MapStore) -> None:
        self._store = store
        self.initialized = False  # there is a translation, and depth
        self.unrivalled = False  # in the last contest
        self._adrift = False  # it has turned away from all that carried the unit
        self.since = 0  # the id of the keyframe at which the present explanation begins
        self.doubt = np.zeros(6)  # how far off the pose is if a rival is right that fits about as well,
        self.span = 1.0  # and the seconds in which that has come about, up to one
        self.parallax = self._contested = 0.0
        self.expected_speed = 0.0  # gives the unit; without it the scene is as deep as the last

    def review(self, fix: Fix, stamp: float, settings: Settings) -> Fix:
        """The fix under the best explanation."""
        known = self._store.known(fix.matches.slots)[fix.inliers]
        if self._store.proven and np.count_nonzero(known) < FEWEST:
            self.unrivalled, self._store.proven, self._contested = False, False, 0.0
        self._adrift = bool(known.sum() < FEWEST) if fix.held else self._adrift
        if self._store.proven or fix.held or (baseline := self._baseline(fix)) is None:
            return fix
        self.parallax, turn = baseline.parallax, np.linalg.norm(se3.log(baseline.rotation))
        noticeable = UNNOTICED / self._store.grid.focal + START_TURN * turn
        if self.parallax < max(noticeable, GROWTH * self._contested):
            self._contested *= 0.98
            self._bridge_unfelt_turn(baseline)
            return fix
        self._contested, self._store.stamps[NOW] = min(self.parallax, 2 * DECISIVE), stamp
        self._store.window.rates[NOW] = fix.window.rates[NOW]
        winner = self._contest(fix, baseline, Charbonnier(settings.beta, settings.nu))
        if winner is None:
            return replace(fix, contested=self.initialized)
        if self.expected_speed and not self.initialized:
            self._match_speed(winner, baseline)
        self._adrift = False
        self.initialized, self.since = True, int(self._store.keyframe_ids[baseline.frames[0]])
        return self._adopt(fix, winner, baseline, Charbonnier(settings.beta, settings.nu))

    def _baseline(self, fix: Fix) -> Baseline | None:
        window, recent = fix.window, self._store.newest(WINDOW)
        views = window.landmarks["views"]
        shared = (views["frame"][..., None] == recent).sum((0, 1))
        first = int(np.argmax(shared >= 0.5 * shared.max()))
        if shared[first] < FEWEST:
            return None
        landmark, slot = np.nonzero(views["frame"] == recent[first])
        z, y = views["y"][landmark, NOW].T.astype(float), views["y"][landmark, slot].T.astype(float)
        z, y = (
            p - displacement(window.optics, window.rates[k], p, 0) for p, k in ((z, NOW), (y, recent[first]))
        )
        observation = Observation(np.vstack([z, np.ones(len(landmark))]), y, np.ones(len(landmark)))
        rotation, misses = two_view.fit_rotation(observation)
        return Baseline(recent[first:], observation, rotation, float(np.median(misses)))

    def _contest(self, fix: Fix, baseline: Baseline, phi: Charbonnier) -> Window | None:
        """The winner, unless that is the present explanation."""
        count = len(fix.matches)
        window = fix.window.of(np.unique(np.linspace(0, count - 1, two_view.MOST_POINTS).astype(int)))
        window = window.seen_in(np.append(baseline.frames, NOW))

        noise = max(UNNOTICED / self._store.grid.focal, baseline.parallax / 30)
        motions = two_view.general_motions(baseline.observation, baseline.rotation, noise)
        motions += two_view.planar_motions(baseline.observation, noise)
        motions = [two_view.in_front(baseline.observation, E) for E in motions]
        motions = [E for i, E in enumerate(motions) if not any(_alike(E, other) for other in motions[:i])]
        motions = [se3.scaled(E, TYPICAL / self._store.typical) for E in motions]
        rivals = [self._fit(self._following(window, baseline, E), baseline, phi) for E in motions]
        present = self._fit(window, baseline, phi, self.initialized)
        present, *rivals = _weighed([present, *rivals], phi)
        present, *rivals = self._with_felt_turn([present, *rivals], baseline)
        best = min(rivals, key=lambda rival: rival.energy)
        base = se3.inverse(window.poses[baseline.frames[0]])

        def way(rival: Rival) -> np.ndarray:
            return base @ rival.window.poses[NOW]

        same = self.initialized and _alike(way(best), way(present))
        refuted = baseline.parallax > DECISIVE  # a pure rotation, however poor its rivals are
        margin = 1 - MARGIN[0] if self.initialized or refuted else EXPLAINED
        if not self._adrift and (same or best.energy > margin * present.energy):
            best = present

        close = [other for other in [present, *rivals] if other.energy < (1 + MARGIN[1]) * best.energy]
        tied = [other for other in close if other.energy <= (1 + TIE) * best.energy]
        straightest = min(tied, key=lambda other: _angle(way(other)))
        if _angle(way(straightest)) < _angle(way(best)) / 2:  # a false twin adds a turn to the true one
            best = present if self.initialized and _alike(way(straightest), way(present)) else straightest
        others = [way(other) for other in close if not _alike(way(best), way(other))]
        offsets = [se3.log(se3.inverse(way(best)) @ E) for E in others]
        self.doubt = max(offsets, key=lambda offset: np.linalg.norm(offset[3:]), default=np.zeros(6))
        self.span = min(self._store.stamps[NOW] - self._store.stamps[baseline.frames[0]], 1)
        self.unrivalled = self.initialized and best is present and not others
        self._store.proven = self.unrivalled and baseline.parallax > DECISIVE
        return None if best is present else best.window

    def _bridge_unfelt_turn(self, baseline: Baseline) -> None:
        """A gyro or wheels may start after the camera. Without parallax, it tells the turn till then."""
        then, now = self._store.attitudes[baseline.frames[0]], self._store.attitudes[NOW]
        if now[3] - then[3] >= UNFELT and not self.initialized:
            then[:] = *so3.log(so3.exp(now[:3]) @ baseline.rotation[:3, :3].T), now[3] - baseline.parallax

    def _with_felt_turn(self, rivals: list[Rival], baseline: Baseline) -> list[Rival]:
        """Over a plane, two motions fit alike, but turn apart. Each pays for missing what the sensors felt.

        The price is a bounded share, so that a wrong sensor can settle a tie and no more.
        """
        first = baseline.frames[0]
        then, now = self._store.attitudes[[first, NOW]]
        felt, turns = so3.exp(then[:3]).T @ so3.exp(now[:3]), [rival.window.poses for rival in rivals]
        misses = np.array(
            [np.linalg.norm(so3.log(T[NOW, :3, :3].T @ T[first, :3, :3] @ felt)) for T in turns]
        )
        misfits = (misses**2 - misses.min() ** 2) / ((now[3] - then[3]) ** 2 + misses.min() ** 2 + 1e-8) / 2
        return [replace(r, energy=r.energy * (1 + m / (m + GATE))) for r, m in zip(rivals, misfits.tolist())]

    def _following(self, window: Window, baseline: Baseline, E: np.ndarray) -> Window:
        """The window if the newest frame lay at E from the baseline's start, and the others on the way."""
        window, first, stamps = window.copy(), baseline.frames[0], self._store.stamps
        base = window.poses[first]
        turn = se3.log(se3.scaled(E @ se3.inverse(window.poses[NOW]) @ base, 0))
        for frame in [*baseline.frames[1:], NOW]:
            share = (stamps[frame] - stamps[first]) / (stamps[NOW] - stamps[first])
            R = (se3.exp(share * turn) @ se3.inverse(base) @ window.poses[frame])[:3, :3]
            # Rounding errors enter this product thrice, and so would triple with every start.
            window.poses[frame] = se3.normalized(base @ se3.compose(R, share * E[:3, 3]))
        return window

    def _fit(self, window: Window, baseline: Baseline, phi: Charbonnier, travels: bool = True) -> Rival:
        window, free = window.copy(), np.append(baseline.frames[1:], NOW)
        self._store.without_depth(window.landmarks, window, self._store.typical)
        prior = keyframe_prior(self._store, free, window.poses, self._store.optics, travels)
        window = triangulate(window, replace(phi, nu=1e4 * phi.nu), 2)
        window = correct(window, prior, replace(phi, nu=20 * phi.nu), 3).window
        result = correct(window, prior, phi, 5)
        misfits = _misfits(result.window)
        return Rival(result.window, misfits, result.energy - float(phi(misfits).sum()))

    def _match_speed(self, winner: Window, baseline: Baseline) -> None:
        first, frames = baseline.frames[0], [NOW, *baseline.frames[1:]]
        origin, seconds = winner.poses[first, :3, 3], self._store.stamps[NOW] - self._store.stamps[first]
        speed = np.linalg.norm(winner.poses[NOW, :3, 3] - origin) / seconds
        factor = float(np.clip(self.expected_speed / (speed + 1e-12), 1 / 3, 3))
        winner.poses[frames, :3, 3] = origin + factor * (winner.poses[frames, :3, 3] - origin)
        self._store.typical /= factor

    def _adopt(self, fix: Fix, winner: Window, baseline: Baseline, phi: Charbonnier) -> Fix:
        """All depths that the loser gave are taken back."""
        store = self._store
        stale = np.flatnonzero(store.alive & (store.seen >= store.keyframe_ids[baseline.frames[0]]))
        windows = [winner.holding(part.landmarks).copy() for part in (store.window.of(stale), fix.window)]
        for i, window in enumerate(windows):
            store.without_depth(window.landmarks, window, store.typical)
            for width in (1e4, 20):
                windows[i] = triangulate(windows[i], replace(phi, nu=width * phi.nu), 2)
        store.write(stale, windows[0])
        inliers = np.ones(len(fix.matches), bool)
        return replace(fix, window=windows[1], inliers=inliers, contested=True, reinitialized=True)


def _misfits(window: Window) -> np.ndarray:
    views = window.landmarks["views"]
    return np.where(views["frame"] == UNSEEN, 0, views["misfit"])


def _weighed(rivals: list[Rival], phi: Charbonnier) -> list[Rival]:
    """A landmark that moves has a fixed price, or a motion between its own and the world's would win.

    That price goes by the noise which the best rival leaves. A lorry may have the most corners, but the world
    lies all about it, so a rival also pays for explaining only a narrow part of the image.
    """
    seen = rivals[0].window.landmarks["views"]
    views, places = np.count_nonzero(seen["frame"] != UNSEEN, axis=1), seen["y"][:, NOW]
    noise = max(min(median(rival.misfits.sum(1) / (views - 1.5)) for rival in rivals), QUIETEST)
    whole = _extent(places, np.ones(len(places)))

    def energy(rival: Rival) -> float:
        misfits = np.minimum(rival.misfits / noise, GATE)
        narrow = max(whole / _extent(places, misfits.max(1) < GATE), 1)
        return (float(phi(misfits).sum()) + rival.energy / max(noise, 1)) * narrow

    return [replace(rival, energy=energy(rival)) for rival in rivals]


def _extent(places: np.ndarray, which: np.ndarray) -> float:
    """Their spread in the image, as a length. If there are none, that of all."""
    return max(float(np.linalg.det(np.cov(places.T, bias=True, aweights=which + 1e-3))), 1e-30) ** 0.25


def _angle(E: np.ndarray) -> float:
    return float(np.linalg.norm(se3.log(E)[3:]))


def _alike(E: np.ndarray, other: np.ndarray) -> bool:
    """Their directions of travel are within 15°."""
    a, b = E[:3, 3], other[:3, 3]
    return bool(a @ b > 0.966 * np.linalg.norm(a) * np.linalg.norm(b))
