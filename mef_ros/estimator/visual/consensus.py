"""The newest frame's pose from its matches. Those that have proved to stand still judge the others."""

from __future__ import annotations

import numpy as np

from mef_ros.estimator.visual.motion_model import PosePrediction
from mef_ros.estimator.visual.store import MapStore
from mef_ros.filter.energy import Charbonnier
from mef_ros.filter.small import median
from mef_ros.filter.window import FEWEST, GATE, NOW, Prior, Window, correct_newest
from mef_ros.frontend.patches import Matches
from mef_ros.native.window import move_landmarks

MATURE = 2  # keyframes that must have confirmed a landmark before it judges others,
QUORUM = 60  # if there are so many of those
USUAL = 0.5  # the median misfit when the matches are as good as they claim
LEAST_NOISE = 0.25  # the least noise that the gates follow
EARNED = 4.0  # by freeing one of two coordinates, a translation lowers the median misfit threefold
RESTLESS = 1.5  # times the usual noise, at which a moving body is looked for,
BETTER = 2.5  # and the factor by which some landmarks then fit better without the others


class Consensus:
    def __init__(self, store: MapStore, phi: Charbonnier, seniority: int = MATURE) -> None:
        self._store, self._phi, self._seniority = store, phi, seniority
        # Among things that move, fewer old landmarks are better judges than many new ones.
        self._wary = (store.moving & store.alive).sum() >= FEWEST
        self._quorum = QUORUM // 2 if self._wary else QUORUM

    def mature(self, slots: np.ndarray) -> np.ndarray:
        """Those that keyframes have confirmed, if they are enough to judge the others."""
        age = np.minimum(self._store.confirmed[slots], self._seniority).astype(int)
        return age >= (np.sort(age)[-self._quorum :][0] if len(age) else 0)

    def expected(self, slots: np.ndarray) -> np.ndarray:
        """Those that a right pose would find. On a blank surface, noise makes corners too."""
        slots = slots[self.mature(slots)]
        if (confirmed := self._store.confirmed[slots] >= 1).all():
            return slots
        contrast = self._store.patches[slots].std((1, 2))
        return slots[confirmed | (contrast > np.quantile(contrast, 0.95) / 4)]

    def roughly(self, found: Matches, prediction: PosePrediction) -> tuple[Window, PosePrediction]:
        """Also gives the prediction that has held, which may be that the camera has not left its place.

        Without depths, any translation fits if the scene goes to infinity. It must earn that freedom.
        """
        window = self._from_afar(found, prediction)
        if prediction.travels and np.count_nonzero(self._store.known(found.slots)) < len(found) / 2:
            staying = prediction.turning_only(self._store.window.poses[self._store.newest(1)[0]])
            stayed = self._from_afar(found, staying)
            if noise_of(stayed) < np.clip(EARNED * noise_of(window), LEAST_NOISE, 1):
                return stayed, staying
        return window, prediction

    def decide(
        self, window: Window, slots: np.ndarray, prediction: PosePrediction
    ) -> tuple[np.ndarray, np.ndarray, float]:
        """Corrects the window in place. Returns its inliers, P of its pose, and the noise."""
        prior, view = prediction.prior(window, self._store.optics), window.landmarks["views"][:, NOW]
        judges = self._store.known(slots)
        if prediction.travels and self._quorate(window, prior, judges):
            judges = self._deliberate(window, prior, judges)
        else:
            correct_newest(window, prior, self._phi, (3,))
            judges[:] = True
        noise = noise_of(window, np.flatnonzero(judges)[self.mature(slots[judges])])
        claimed, scale = view["weight"].copy(), min(max(noise, LEAST_NOISE), 1)
        plausible = view["misfit"] < np.where(judges | ~self._wary, 3, 1) * GATE * max(noise, scale)
        view["weight"] = claimed * plausible[:, None] / max(noise, 1)
        Z, pulls = correct_newest(window, prior, self._phi, (scale, scale))
        move_landmarks(window.landmarks, pulls)
        fits = plausible & (view["misfit"] < GATE * scale)
        if prediction.travels:  # otherwise the noise is mostly parallax
            fits &= view["misfit"] * noise < 10 * GATE
            claimed /= max(noise, 1)
        view["weight"] = claimed
        return fits, np.linalg.inv(Z)[:6, :6], noise

    def _from_afar(self, found: Matches, prediction: PosePrediction) -> Window:
        window = self._store.observed(found, prediction.pose, np.concatenate([prediction.rate, np.zeros(3)]))
        correct_newest(window, prediction.prior(window, self._store.optics), self._phi, (1000, 100, 10, 3))
        return window

    def _quorate(self, window: Window, prior: Prior, judges: np.ndarray) -> bool:
        """A few will do if they fit as well as ever while most others do not: those lie on a body."""
        if FEWEST <= (count := np.count_nonzero(judges)) < self._quorum:
            correct_newest(window, prior, self._phi, ())
            usual = RESTLESS * max(self._store.noise, LEAST_NOISE)
            if noise_of(window, judges) < usual < noise_of(window) / GATE:
                self._wary, self._quorum = True, FEWEST
        return bool(count >= self._quorum)

    def _deliberate(self, window: Window, prior: Prior, judges: np.ndarray) -> np.ndarray:
        """Give the window the pose by these landmarks alone, for others to fit. Returns who has judged."""
        correct_newest(verdict := window.of(judges).copy(), prior, self._phi, (3,))
        if noise_of(verdict) > RESTLESS * self._store.noise and len(verdict.landmarks) >= 2 * QUORUM:
            d, x = verdict.landmarks["d"], np.abs(verdict.landmarks["views"]["y"][:, NOW, 0])
            splits = (self._split(verdict, prior, each > np.quantile(each, 0.6)) for each in (d, -x))
            if found := next(filter(None, splits), None):
                verdict, judges[np.flatnonzero(judges)] = found
        self._seen_from(verdict, window, prior)
        return judges

    def _split(self, whole: Window, prior: Prior, part: np.ndarray) -> tuple[Window, np.ndarray] | None:
        """If a part or the rest fits far better by itself, a body moves, and the pose is a compromise.

        The world is then the party that is spread wider over the image. Returns it, and all but the other.
        """
        parties = [whole.of(which).copy() for which in (part, ~part)]
        for party in parties:
            correct_newest(party, prior, self._phi, (3, 1, 1))
        noises = np.array(
            [[noise_of(each), noise_of(whole, which)] for each, which in zip(parties, (part, ~part))]
        )
        if not (BETTER * noises[:, 0] < noises[:, 1]).any():
            return None
        first, second = (self._seen_from(party, whole.copy(), prior) for party in parties)
        sides = np.array([second - first, first - second]) > 2 * max(noises.min(), LEAST_NOISE)
        if sides.sum(1).min() < FEWEST:
            return None
        places = whole.landmarks["views"]["y"][:, NOW]
        world = int(np.argmax([np.linalg.det(np.cov(places[side].T)) for side in sides]))
        return parties[world], ~sides[1 - world]

    def _seen_from(self, verdict: Window, window: Window, prior: Prior) -> np.ndarray:
        """Gives the window that one's newest pose, and returns its misfits."""
        window.poses[NOW], window.rates[NOW] = verdict.poses[NOW], verdict.rates[NOW]
        correct_newest(window, prior, self._phi, ())
        return window.landmarks["views"]["misfit"][:, NOW]


def noise_of(window: Window, which: np.ndarray | slice = slice(None)) -> float:
    """The variance of the newest frame's residuals, over what the matches claimed."""
    return min(max(median(window.landmarks["views"]["misfit"][:, NOW][which]) / USUAL, 0.01), 1e4)
