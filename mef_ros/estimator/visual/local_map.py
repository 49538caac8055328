"""A stretch of the way that hangs together: its keyframes and landmarks, its start, and the way back."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from mef_ros.estimator.outputs import Keyframe, KeyframePrior, LocalMapState, Support
from mef_ros.estimator.visual import keyframes, movers
from mef_ros.estimator.visual.consensus import LEAST_NOISE, MATURE
from mef_ros.estimator.visual.dense_pixels import DensePixels
from mef_ros.estimator.visual.initializer import Initializer
from mef_ros.estimator.visual.locator import Fix, Locator, Snapshot
from mef_ros.estimator.visual.motion_model import PosePrediction
from mef_ros.estimator.visual.relocalizer import Relocalizer
from mef_ros.estimator.visual.self_calibration import SelfCalibration
from mef_ros.estimator.visual.store import KEYFRAMES, KNOWN_DEPTH, MapStore
from mef_ros.filter.energy import Charbonnier
from mef_ros.filter.small import length
from mef_ros.filter.window import FEWEST, GATE, NOW, Window, parallax
from mef_ros.frontend import corners
from mef_ros.frontend.flow import Flow
from mef_ros.frontend.frame import GreyFrame
from mef_ros.frontend.intake import Capture
from mef_ros.frontend.patches import Matches
from mef_ros.native.structs import FRAME
from mef_ros.settings import Settings

CONVINCING = 0.5  # support that ends the search, and that a way back needs
CROWDED = 1.5  # the most landmarks that are followed, over those wanted


class LocalMap:
    def __init__(self, store: MapStore, capture: Capture, pose: np.ndarray, time: float) -> None:
        """With this frame as its first keyframe."""
        self.store, self.time = store, time  # of the last frame that was located
        self.initializer, self._relocalizer = Initializer(store), Relocalizer(store)
        self.pixels, self._calibration = DensePixels(store), SelfCalibration(store)
        self._left: list[Callable[[], None]] = []
        none = self._movers = Matches.none()
        self._slot = store.add_keyframe(none.slots, store.observed(none, pose, np.zeros(FRAME)), time)
        self.id = self.unit = store.newest_id
        self.keyframe = self._as_keyframe(capture, self._populate(capture, none, 1.0))  # the newest

    def state(self) -> LocalMapState:
        store, initializer = self.store, self.initializer
        slots, window = store.newest(KEYFRAMES // 2), store.window  # these never have to make room
        progress = initializer.since, store.typical, initializer.initialized, store.proven
        recent = store.keyframe_ids[slots], window.poses[slots], window.rates[slots]
        return LocalMapState(self.id, self.unit, *progress, window.optics, *recent)

    def support(self, fix: Fix) -> Support:
        inliers, landmarks = np.flatnonzero(fix.inliers), fix.window.landmarks
        ids, views = self.store.landmark_ids[fix.matches.slots[inliers]], landmarks["views"][:, NOW]
        return Support(fix.points, ids, views.take(inliers), landmarks["p"][inliers], fix.P, fix.noise)

    def locate(
        self,
        frame: GreyFrame,
        flow: Flow | None,
        predictions: list[PosePrediction],
        least: float,
        settings: Settings,
        follow: bool = True,
    ) -> Fix | None:
        """The first convincing fix, or else the best that has the `least` support."""
        best = None
        if not self.initializer.initialized:
            predictions = [prediction.turning_only(prediction.start) for prediction in predictions]
        for earlier, prediction, seniority in self._guesses(frame, predictions, follow, search=flow is None):
            try:
                fix = Locator(self.store, frame, flow, settings, seniority).locate(earlier, prediction)
            except np.linalg.LinAlgError:  # the landmarks are degenerate, on one line for instance
                continue
            if fix and fix.count >= FEWEST and fix.support >= least:
                best = fix if not best or fix.evidence > best.evidence else best
            if best and best.support > CONVINCING:
                break
        return best

    def fits_as_usual(self, fix: Fix) -> bool:
        """Or nearly. A wrong pose widens its gates until it has support."""
        return fix.noise < GATE**2 * max(self.store.noise, LEAST_NOISE)

    def carries_unit(self, fix: Fix) -> bool:
        """Far landmarks alone leave the place so vague that no new one would get a known depth."""
        vagueness = np.sqrt(np.trace(fix.P[:3, :3])) * self.store.typical
        return bool(vagueness < KNOWN_DEPTH * keyframes.PARALLAX)

    def update(self, capture: Capture, fix: Fix, time: float) -> Fix:
        """Take in a located frame. Returns its fix under the best explanation of the last keyframes."""
        store = self.store
        if store.stamps[self._slot] == self.time:
            store.centre_rate(self._slot, fix.window)
        fix = movers.set_apart(fix, self.last, store, self.initializer.unrivalled or fix.held)
        self._movers, self.time, store.noise = fix.movers, time, min(fix.noise, 1.1 * store.noise)
        fix = self.initializer.review(fix, time, capture.settings)
        matches = fix.matches[self._kept(fix)]
        store.count_misses(fix.sought, matches.slots, fix.pose)
        stopped = store.alive & store.moving
        stopped[fix.movers.slots] = False
        store.remove(np.flatnonzero(stopped))
        self._remember(capture, fix.window, NOW, matches)
        return fix

    def needs_keyframe(self, fix: Fix, settings: Settings) -> bool:
        if fix.contested or len(self.last.slots) < keyframes.KEPT * self._population:
            return True
        enough, there = min(keyframes.PARALLAX, settings.reference_parallax), fix.window.poses[self._slot]
        if keyframes.uncovered(self.store.grid, fix.pose, there) > keyframes.UNCOVERED:
            return True
        return self.initializer.initialized and parallax(fix.points, fix.pose, there) >= enough

    def add_keyframe(self, capture: Capture, fix: Fix, sensed: KeyframePrior | None, hurry: bool) -> Fix:
        """Returns the frame's fix once the window is corrected. A `hurry` may leave that to `catch_up`."""
        store, kept = self.store, self._kept(fix)
        matches = fix.matches[kept]
        self._slot = store.add_keyframe(matches.slots, fix.window.of(kept), self.time)
        if fix.reinitialized:
            self.unit, self.pixels = store.newest_id, DensePixels(store)
            self._calibration.optics = store.window.optics
        travels = self.initializer.initialized and not fix.held
        sensed = sensed if sensed and sensed.unit == self.unit else None
        noise = fix.noise if self.initializer.initialized and not fix.reinitialized else 1.0
        if hurry and store.proven and not fix.contested:
            self._left.append(partial(self._correct, capture, matches, sensed, travels))
        else:
            self._correct(capture, matches, sensed, travels)
            fix = replace(fix, window=store.observed(fix.matches, self.last.pose, self.last.rate))
        self._left.append(partial(self._finish, capture, matches, noise, travels))
        self.keyframe = self._as_keyframe(capture, matches[store.alive[matches.slots]])
        if fix.reinitialized:  # the map needs the depth of the scene in the new unit
            self.catch_up()
        return fix

    def catch_up(self) -> None:
        """What a keyframe has left to do, as its pose need not wait for it. Due before the next frame."""
        while self._left:
            self._left.pop(0)()

    def _guesses(
        self, frame: GreyFrame, predictions: list[PosePrediction], follow: bool, search: bool
    ) -> Iterator[tuple[Snapshot, PosePrediction, int]]:
        """Where to start from, and how often a landmark must have been confirmed to judge."""
        if follow:
            yield from ((self.last, prediction, MATURE) for prediction in predictions)
            yield self.last, predictions[0], 1  # the oldest may be the very ones that something hides
        if follow and search:
            yield self.last, predictions[0].towards(self._relocalizer.turned(self.last, frame)), MATURE
        if search:
            for place, pose in self._relocalizer.recognised(self.last, frame):
                if any(each.may_face(pose) for each in predictions):  # one wall looks like the next
                    yield place, predictions[0].towards(pose), MATURE

    def _kept(self, fix: Fix) -> np.ndarray:
        """Under an explanation that may be wrong, an outlier may be the very landmark that refutes it."""
        return fix.inliers | (not (self.store.proven or fix.held))

    def _correct(
        self, capture: Capture, matches: Matches, sensed: KeyframePrior | None, travels: bool
    ) -> None:
        keyframes.adjust(self.store, self.pixels, self._calibration.optics, sensed, capture.settings, travels)
        self._remember(capture, self.store.window, self._slot, matches)

    def _finish(self, capture: Capture, matches: Matches, noise: float, travels: bool) -> None:
        if self.initializer.initialized:
            phi = Charbonnier(capture.settings.beta, capture.settings.nu)
            self._calibration.step(phi, travels, bool(self.initializer.doubt.any()))
        self._replenish(capture, matches[self.store.alive[matches.slots]], noise)

    def _replenish(self, capture: Capture, matches: Matches, noise: float) -> None:
        """Where landmarks have crowded together, all but the oldest rest until there is room again."""
        matches = matches[np.argsort(self.store.born[matches.slots], kind="stable")]
        cells = corners.Cells(capture.fine.grey.shape, round(CROWDED * capture.settings.anchors))
        matches = matches[cells.vacant(matches.points, matches.points[:0])]
        keyframes.renew_patches(self.store, capture.fine, matches, self.store.window.poses[self._slot])
        self._populate(capture, matches, noise)

    def _populate(self, capture: Capture, tracked: Matches, noise: float) -> Matches:
        anywhere = capture.flow is not None  # the caller's flow follows landmarks that have no texture
        born = keyframes.add_landmarks(
            self.store,
            self._slot,
            capture.fine,
            tracked,
            self._movers.points,
            noise,
            anywhere,
            capture.settings,
        )
        self._remember(capture, self.store.window, self._slot, matches := tracked + born)
        self._population = len(self.last.slots)
        self._relocalizer.offer(self.last)
        return matches

    def _remember(self, capture: Capture, window: Window, slot: int, matches: Matches) -> None:
        pose, rate = window.poses[slot].copy(), window.rates[slot].copy()
        matches = matches + self._movers if len(self._movers) else matches
        self.last = Snapshot(capture.fine, pose, rate, matches.slots, matches.points, self.store.newest_id)

    def _as_keyframe(self, capture: Capture, matches: Matches) -> Keyframe:
        store = self.store
        turn = length(store.last_step()[3:]) if store.count > 1 else 0.0
        seen = store.landmark_ids[matches.slots], store.grid.normalise(matches.points.T).T
        placed = capture.stamp, self.last.pose, turn
        return Keyframe(store.newest_id, self.id, self.unit, *placed, *seen, *store.births(matches.slots))
