"""A recording knows its future: each view is matched again, with others on all sides of it.

The live map has only looked back. It misses the depth of edges that lay along its one baseline.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache

import cv2
import numpy as np

from mef_ros.filter import disparity_group as group
from mef_ros.filter import se3
from mef_ros.filter.dense.belief import TYPICAL
from mef_ros.frontend.frame import GreyFrame
from mef_ros.mapping.labels import FINE, Labels, snapped
from mef_ros.mapping.search import JUDGE, OUTLIER, TO_FINE
from mef_ros.model.posed_map import PosedMap
from mef_ros.native.cores import Cores
from mef_ros.native.pair import Pair
from mef_ros.native.refinement import stepped
from mef_ros.native.sweep import Prices, Sweeper
from mef_ros.vision.rectifier import grey_of

NEIGHBOURS = 4
BASELINE, SPREAD = 0.08, 0.6  # the best, as a share of the median depth, and the σ of its logarithm
TURN = 0.3  # the σ of the angle between two views
HEADROOM = 1.4  # how much nearer than the live map's nearest the search goes
TRUSTED = 0.5  # by two of the neighbours


class Stereo:
    def __init__(self, poses: np.ndarray, view: Callable[[int], PosedMap]) -> None:
        """`view` makes the one of that number."""
        self._poses, self._make = poses, view
        self._get = lru_cache(8 * NEIGHBOURS)(self._framed)
        self._sweeper = lru_cache(1)(lambda shape: Sweeper(shape, True, Cores(1)))

    def views(self, number: int) -> tuple[PosedMap, PosedMap]:
        """As it was live, and as it is matched now."""
        view, frame = self._get(number)
        unit, shape = TYPICAL * view.typical, view.disparity.shape
        others = map(self._get, neighbours(self._poses, number, view.typical))
        pairs = [_pair(view, frame, *other, unit) for other in others if other[0].disparity.shape == shape]
        if len(pairs) < 2:
            return view, view
        labels = Labels(64, HEADROOM * unit * float(np.percentile(view.disparity[::4, ::4], 99)))
        d, doubt = _refined(_swept(self._sweeper(shape), pairs, labels, frame), pairs, labels.spacing)
        return view, replace(view, disparity=d / unit, doubt=doubt)

    def _framed(self, number: int) -> tuple[PosedMap, GreyFrame]:
        view = self._make(number)
        return view, GreyFrame(grey_of(view.image))


def neighbours(poses: np.ndarray, number: int, depth: float) -> list[int]:
    """They look the same way, from a good distance and in different directions. Ahead counts half."""
    R, place = poses[number, :3, :3], poses[number, :3, 3]
    offsets = (poses[:, :3, 3] - place) @ R / depth
    baselines = np.linalg.norm(offsets * [1, 1, 0.5], axis=1) + 1e-9
    turns = np.arccos(np.clip(poses[:, :3, 2] @ R[:, 2], -1, 1))
    costs = (np.log(baselines / BASELINE) / SPREAD) ** 2 / 2 + (turns / TURN) ** 2 / 2
    directions, chosen = offsets / (np.linalg.norm(offsets, axis=1, keepdims=True) + 1e-9), [number]
    for _ in range(min(NEIGHBOURS, len(poses) - 1)):
        costs -= np.log1p(-0.9 * np.maximum(directions @ directions[chosen[-1]], 0) ** 2)
        costs[chosen[-1]] = np.inf
        chosen.append(int(costs.argmin()))
    return chosen[1:]


def _pair(view: PosedMap, frame: GreyFrame, other: PosedMap, reference: GreyFrame, unit: float) -> Pair:
    M = TO_FINE @ other.camera.matrix @ se3.scaled(se3.inverse(other.pose) @ view.pose, 1 / unit)[:3]
    M[:, :3] = M[:, :3] @ np.linalg.inv(view.camera.matrix)
    return Pair(frame.texture, reference.fine_texture, M, np.zeros((2, 2, view.camera.width), np.float32))


def _swept(sweeper: Sweeper, pairs: list[Pair], labels: Labels, frame: GreyFrame) -> np.ndarray:
    """One semi-global matching of all pairs' costs."""
    shade, total = sweeper.pooled(frame.shade), np.zeros(sweeper.costs.shape, np.uint16)
    for pair in pairs:
        sweeper.measure(pair, labels.tried, 0 * shade, Prices())
        total += sweeper.costs
    sweeper.costs[:] = total // len(pairs)
    fine = cv2.convertScaleAbs(sweeper.choose(shade, Prices())[0], alpha=FINE)
    return labels.disparity(snapped(sweeper.enlarged(fine), frame.shade)[0])


def _refined(d: np.ndarray, pairs: list[Pair], reach: float) -> tuple[np.ndarray, np.ndarray]:
    """After Lucas-Kanade steps in all pairs at once, and its doubt."""
    for _ in range(2):
        judged = np.array([JUDGE.blocks(pair.residual_sums(d, OUTLIER), reach) for pair in pairs])
        steps, _, trust, _, information = judged.swapaxes(0, 1)
        weights = information * trust**2
        d = stepped(d, (steps * weights).sum(0) / (weights.sum(0) + 1e-3), group.LIMITS)
    information = cv2.resize(weights.mean(0) * ((trust > TRUSTED).sum(0) > 1), d.shape[::-1])
    return d, 1 / np.sqrt(information * d * d + 1)
