"""Learns the optics from the last keyframes, with none of them held.

The window cannot: its older keyframes have been fitted under the old optics, and would only confirm those.
"""

from __future__ import annotations

from mef_ros.estimator.visual.keyframes import keyframe_prior
from mef_ros.estimator.visual.store import MapStore
from mef_ros.filter.energy import Charbonnier
from mef_ros.filter.window import WINDOW, on_optics

SPAN, EVERY = 16, 4  # keyframes in a step, and from one step to the next


class SelfCalibration:
    def __init__(self, store: MapStore) -> None:
        self._store, self._count = store, 0  # of the keyframes at the last step
        self.optics = store.optics.mean  # for the window's next correction

    def step(self, phi: Charbonnier, travels: bool, rivalled: bool) -> None:
        """While there is a rival, nothing is kept: the optics would hold a false explanation in place."""
        store, frames = self._store, self._store.newest(SPAN)
        new = min(store.count - self._count, EVERY)
        if new < EVERY and store.count > WINDOW and not rivalled:
            return
        slots = store.shown_since(frames[-WINDOW:][0])
        confirmed = slots[store.confirmed[slots] >= 1]  # dirt on the lens never is
        window = store.window.of(confirmed).seen_in(frames, 3)
        prior = keyframe_prior(store, frames, window.poses, store.optics, travels)
        H, descent = on_optics(window, prior, phi)
        self.optics, self._count = store.optics.learnt(window.optics, H, descent).mean, store.count
        if not rivalled:
            share = new / SPAN  # the next steps will have most of these views again
            store.optics = store.optics.learnt(window.optics, share * H, share * descent)
