"""Finds a frame's place against the reference: predict, compute the flow, match, correct."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import cv2
import numpy as np

from mef_ros.filter.grid import Grid
from mef_ros.filter.prediction import Prediction
from mef_ros.filter.propagation import warp
from mef_ros.parallel import Cores
from mef_ros.settings import Settings
from mef_ros.tracking.clock import Tick
from mef_ros.tracking.fitting import Fix
from mef_ros.tracking.locating import locate
from mef_ros.tracking.matching import FEWEST, Matcher
from mef_ros.tracking.view import Anchors, View
from mef_ros.vision.flow import DenseFlow, Flow
from mef_ros.vision.frame import Frame
from mef_ros.vision.optics import Optics

LOST_BELOW = 0.15  # support
GOOD_FROM = 0.5
KEPT = 0.3  # the share of the reference's anchors that a good fit keeps
AFTER_A_JUMP = 0.6  # in the stamps: one street looks much like the next


@dataclass(frozen=True, eq=False)
class Finding:
    prediction: Prediction
    guess: np.ndarray  # the predicted disparities, at half size
    flow: Flow
    optics: Optics
    fix: Fix
    support: float  # the share of the sought anchors that fit


class Finder:
    def __init__(self, grid: Grid, cores: Cores) -> None:
        self._grid, self._cores, self._flow = grid, cores, DenseFlow(grid)

    def find(
        self,
        frame: Frame,
        reference: View,
        previous: View | None,
        predictions: Iterable[Prediction],
        tick: Tick,
        given: Flow | None,
        settings: Settings,
    ) -> Finding | None:
        """From the first prediction that leads to a good fit, or else the best. None if all fail."""
        if given and previous and previous.flow:
            given = given.chained(previous.flow, self._grid)

        def prepare() -> Matcher:
            frame.prepare(reference.frame)
            return Matcher(frame, reference, given, self._grid, settings, self._cores)

        attempts = self._attempts(frame, reference, previous or reference, predictions, given, settings)
        first, matcher = self._cores.both(lambda: next(attempts), prepare)
        least, best = AFTER_A_JUMP if tick.jumped else LOST_BELOW, None
        for prediction, guess, flow in itertools.chain([first], attempts):
            if (tracks := matcher.match(flow, prediction.motion.E, previous, tick.interval)) is None:
                continue
            try:
                fix = locate(tracks, reference, prediction, self._grid, settings)
            except np.linalg.LinAlgError:  # the points are degenerate, on one line for instance
                continue
            support = fix.inliers / tracks.sought if fix.inliers >= FEWEST else 0
            if support < least or not np.isfinite([fix.motion.E.sum(), fix.motion.P.sum()]).all():
                continue
            found = Finding(prediction, guess, flow, tracks.optics, fix, support)
            best = max(best, found, key=_standing) if best else found
            if (
                _convincing(found, reference.anchors if settings.carry_anchors else None)
                and not tick.backwards
            ):
                break
        return best

    def _attempts(
        self,
        frame: Frame,
        reference: View,
        latest: View,
        predictions: Iterable[Prediction],
        given: Flow | None,
        settings: Settings,
    ) -> Iterator[tuple[Prediction, np.ndarray, Flow]]:
        if not given and settings.flow == "dis":
            given = self._flow.checked(frame, reference.frame)
        for number, prediction in enumerate(predictions):
            E = prediction.motion.E
            guess = self._guess(reference, latest, E)
            yield prediction, guess, given or self._flow.guided(frame, reference.frame, E, guess)
            if not given and number == 0 and reference.anchors:  # a large moving object drags DIS along
                yield prediction, guess, self._flow.predicted(E, guess)

    def _guess(self, reference: View, latest: View, E: np.ndarray) -> np.ndarray:
        coarse = self._grid.halved
        newest = cv2.blur(coarse.resample(latest.map.d), (3, 3))
        known = newest if latest is reference or not reference.anchors else coarse.resample(reference.map.d)
        return warp(known, coarse, E, newest)[0]


def _convincing(found: Finding, old: Anchors | None) -> bool:
    kept = int(np.count_nonzero(found.fix.anchors.ages > 1)) if found.fix.anchors else 0
    return found.support > GOOD_FROM and (old is None or kept > KEPT * len(old.ages))


def _standing(found: Finding) -> int:
    """Old anchors count most: many new ones may all lie on one moving object."""
    ages = found.fix.anchors.ages if found.fix.anchors else np.zeros(0, int)
    return found.fix.inliers + 3 * int(np.sum(np.minimum(ages - 1, 3) ** 2))
