"""Finds a frame's place against the reference: predict, compute the flow, match, correct."""

from __future__ import annotations

import itertools
from collections.abc import Iterable
from dataclasses import dataclass

import cv2
import numpy as np

from mef_ros.filter.grid import Grid
from mef_ros.filter.prediction import Prediction
from mef_ros.filter.propagation import warp
from mef_ros.parallel import Cores
from mef_ros.settings import Settings
from mef_ros.tracking.clock import Tick
from mef_ros.tracking.locating import Fix, locate
from mef_ros.tracking.matching import FEWEST, Matcher
from mef_ros.tracking.view import View
from mef_ros.vision.flow import DenseFlow, Flow
from mef_ros.vision.frame import Frame
from mef_ros.vision.optics import Optics

LOST_BELOW = 0.15  # support
GOOD_FROM = 0.5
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

        def flow_for(prediction: Prediction) -> tuple[Prediction, np.ndarray, Flow]:
            guess = self._guess(reference, previous or reference, prediction.motion.E)
            if given or settings.flow == "dis":
                return prediction, guess, given or self._flow.checked(frame, reference.frame)
            return prediction, guess, self._flow.guided(frame, reference.frame, prediction.motion.E, guess)

        def prepare() -> Matcher:
            reference.frame.prepare()
            return Matcher(frame, reference, given, self._grid, settings)

        least = AFTER_A_JUMP if tick.jumped else LOST_BELOW
        attempts, best = map(flow_for, predictions), None
        first, matcher = self._cores.both(lambda: next(attempts), prepare)
        for prediction, guess, flow in itertools.chain([first], attempts):
            if (tracks := matcher.match(flow, prediction.motion.E, previous, tick.interval)) is None:
                continue
            try:
                fix = locate(tracks, reference, prediction, self._grid, settings)
            except np.linalg.LinAlgError:  # the points are degenerate, on one line for instance
                continue
            support = fix.inliers / tracks.sought if fix.inliers >= FEWEST else 0
            if support > (best.support if best else least):
                best = Finding(prediction, guess, flow, tracks.optics, fix, support)
                if support > GOOD_FROM and not tick.backwards:
                    break
        return best

    def _guess(self, reference: View, latest: View, E: np.ndarray) -> np.ndarray:
        coarse = self._grid.halved
        newest = cv2.blur(coarse.resample(latest.map.d), (3, 3))
        known = newest if latest is reference or not reference.anchors else coarse.resample(reference.map.d)
        return warp(known, coarse, E, newest)[0]
