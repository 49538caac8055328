"""A stretch of the way that hangs together: one local map, with its start and its way back."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from mef_ros.filter.window import FRAME, NOW, Tie, Window
from mef_ros.frontend import corners
from mef_ros.frontend.flow import Flow
from mef_ros.frontend.frame import Frame
from mef_ros.frontend.patches import Matches
from mef_ros.settings import Settings
from mef_ros.tracking import keyframes
from mef_ros.tracking.initializer import Initializer
from mef_ros.tracking.local_map import LocalMap
from mef_ros.tracking.locator import FEWEST, Fix, Locator, Snapshot
from mef_ros.tracking.motion_model import Prediction
from mef_ros.tracking.relocalizer import Relocalizer

CONVINCING = 0.5  # support that ends the search
MISSES = 4  # frames in a row, after which an anchor is given up
CROWDED = 1.5  # the most anchors that are followed, over those wanted


class Segment:
    """`anywhere` says that the caller's flow follows the anchors, so that they need no texture."""

    def __init__(
        self,
        local_map: LocalMap,
        frame: Frame,
        pose: np.ndarray,
        stamp: float,
        anywhere: bool,
        settings: Settings,
    ) -> None:
        self.map, self.stamp = local_map, stamp  # of the last frame that was located
        self.initializer, self._relocalizer = Initializer(local_map), Relocalizer(local_map)
        self.tie: Tie | None = None  # what the other sensors say of the keyframes
        self._left: Callable[[], None] | None = None
        none = Matches.none()
        self.keyframe = local_map.add_keyframe(
            none.ids, local_map.observed(none, pose, np.zeros(FRAME)), stamp
        )
        self._populate(frame, none, 1.0, anywhere, settings)

    def find(
        self,
        frame: Frame,
        flow: Flow | None,
        predictions: list[Prediction],
        least: float,
        settings: Settings,
        follow: bool = True,
    ) -> Fix | None:
        """The first convincing fix, or else the best that has the `least` support."""
        locator, best = Locator(self.map, frame, flow, settings), None
        if not self.initializer.started:
            predictions = [prediction.turning_only() for prediction in predictions]
        for earlier, prediction in self._guesses(frame, predictions, follow, search=flow is None):
            try:
                fix = locator.locate(earlier, prediction)
            except np.linalg.LinAlgError:  # the anchors are degenerate, on one line for instance
                continue
            if fix and fix.count >= FEWEST and fix.support >= least and (not best or fix.count > best.count):
                best = fix
            if best and best.support > CONVINCING:
                break
        return best

    def update(
        self, frame: Frame, fix: Fix, stamp: float, anywhere: bool, settings: Settings
    ) -> tuple[Fix, bool, bool]:
        """Returns the frame's final fix, whether it is a keyframe, and whether it brought a new start."""
        local_map = self.map
        if local_map.stamps[self.keyframe] == self.stamp:
            local_map.centre_rate(self.keyframe, fix.window)
        fix, contested, revised = self.initializer.review(fix, stamp, settings)
        self.tie = None if revised else self.tie
        # Under an explanation that may be wrong, an outlier may be the very anchor that refutes it.
        kept = fix.inliers | (not self.initializer.proven)
        matches, self.stamp = fix.matches[kept], stamp
        local_map.misses[fix.sought] += 1
        local_map.misses[matches.ids] = 0
        local_map.remove(np.flatnonzero(local_map.alive & (local_map.misses > MISSES)))

        if not (contested or self._keyframe_due(fix, len(matches), settings)):
            self._remember(frame, fix.window, NOW, matches)
            return fix, False, False
        self.keyframe = local_map.add_keyframe(matches.ids, fix.window.of(kept), stamp)
        self._adjust(settings)
        pose, rate = local_map.window.poses[self.keyframe], local_map.window.rates[self.keyframe]
        fix = replace(fix, window=local_map.observed(fix.matches, pose, rate))
        self._remember(frame, local_map.window, self.keyframe, matches)  # the sensors read its pose at once
        noise = fix.noise if self.initializer.started and not revised else 1.0
        self._left = partial(self._replenish, frame, matches, noise, anywhere, settings)
        if revised:  # the map needs the depth of the scene in the new unit
            self.catch_up()
        return fix, True, revised

    def catch_up(self) -> None:
        """What a keyframe has left to do, as its pose need not wait for it. Due before the next frame."""
        left, self._left = self._left, None
        if left:
            left()

    def _replenish(
        self, frame: Frame, matches: Matches, noise: float, anywhere: bool, settings: Settings
    ) -> None:
        matches = self._thinned(matches[self.map.alive[matches.ids]], frame, settings)
        keyframes.renew_patches(self.map, frame, matches, self.map.window.poses[self.keyframe])
        self._populate(frame, matches, noise, anywhere, settings)

    def _guesses(
        self, frame: Frame, predictions: list[Prediction], follow: bool, search: bool
    ) -> Iterator[tuple[Snapshot, Prediction]]:
        if follow:
            yield from ((self.last, prediction) for prediction in predictions)
        if follow and search:
            yield self.last, predictions[0].towards(self._relocalizer.turned(self.last, frame))
        if search:
            for place, pose in self._relocalizer.recognised(self.last, frame):
                yield place, predictions[0].towards(pose)

    def _keyframe_due(self, fix: Fix, tracked: int, settings: Settings) -> bool:
        enough = min(keyframes.PARALLAX, settings.reference_parallax)
        far = self.initializer.started and keyframes.parallax(fix, self.keyframe) >= enough
        return far or tracked < keyframes.KEPT * self._population

    def _adjust(self, settings: Settings) -> None:
        """The optics learn nothing while there is a rival: they would hold a false explanation in place."""
        local_map, initializer = self.map, self.initializer
        optics = local_map.optics if initializer.started else local_map.optics.held(local_map.window.optics)
        result = keyframes.adjust(
            local_map, optics, self.tie, settings, initializer.started, initializer.proven
        )
        if initializer.started and not initializer.doubt.any():
            local_map.optics = optics.learnt(result.window.optics, result.optics_Z)

    def _thinned(self, matches: Matches, frame: Frame, settings: Settings) -> Matches:
        """Where anchors have crowded together, all but the oldest rest until there is room again."""
        matches = matches[np.argsort(self.map.born[matches.ids], kind="stable")]
        cells = corners.Cells(frame.grey.shape, round(CROWDED * settings.anchors))
        return matches[cells.vacant(matches.points, matches.points[:0])]

    def _populate(
        self, frame: Frame, tracked: Matches, noise: float, anywhere: bool, settings: Settings
    ) -> None:
        local_map, place = self.map, self.keyframe
        matches = tracked + keyframes.add_anchors(local_map, place, frame, tracked, noise, anywhere, settings)
        self._remember(frame, local_map.window, place, matches)
        self._population = len(matches)
        self._relocalizer.offer(self.last)

    def _remember(self, frame: Frame, window: Window, place: int, matches: Matches) -> None:
        pose, rate = window.poses[place].copy(), window.rates[place].copy()
        self.last = Snapshot(frame, pose, rate, matches.ids, matches.points, self.map.count)
