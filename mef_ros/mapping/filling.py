"""Where nothing has been measured, the map is continued from its surroundings, up to the image's edges."""

from __future__ import annotations

from dataclasses import replace

import cv2
import numpy as np

from mef_ros.estimate import SURE
from mef_ros.filter.dense.belief import TYPICAL, Disparities
from mef_ros.filter.grid import Grid
from mef_ros.frontend.frame import GreyFrame
from mef_ros.mapping.plane import Ground
from mef_ros.mapping.search import LEAST_TRUST, Match
from mef_ros.native.blocks import halved
from mef_ros.native.filling import Weighing
from mef_ros.native.spreading import spread

REACH = 0.1  # radians
EDGE = 3.0  # the step in shade that weakens a link to 1/e
LEAK = 1e-3
LINKS = (np.exp(-np.arange(256) / EDGE) + LEAK).astype(np.float32)
# Standard deviations, as shares.
KNOWN = 0.07  # at which a pixel has half its say,
USABLE = 0.14  # up to which it is left alone,
KEPT = 0.13  # and beyond that, added in fourth powers, at which it keeps half of its own value
MATCHED = 0.03  # that a pixel counts for where the images agree, though they may not tell its disparity,
GROUNDED = 0.08  # and where it lies on the ground, which a fill would flatten


def filled(
    pixels: Disparities, match: Match, frame: GreyFrame, grid: Grid, ground: Ground | None
) -> Disparities:
    """Only d changes, so a guess stays one."""
    half = grid.halved
    weighing = Weighing(
        pixels.d, pixels.p, 1 / _vouched(pixels.d, match, half, ground), (KNOWN, USABLE, KEPT)
    )
    guide = half.resample(frame.shade[: 2 * half.height, : 2 * half.width])
    weighted, weights = weighing.says()
    around = spread(weighted, weights, guide, LINKS, REACH * half.focal)
    return replace(pixels, d=weighing.blended(around, frame.usable))


def _vouched(d: np.ndarray, match: Match, half: Grid, ground: Ground | None) -> np.ndarray:
    """One over a squared share. The match speaks for what is too far to be sure, if the map agrees."""
    d, found, information, trust = map(halved, (d, match.d, match.information, match.trust))
    vouched = information * trust * (TYPICAL / 2) ** 2 + np.maximum(trust - LEAST_TRUST, 0) / MATCHED**2
    vouched /= 1 + 2 * vouched * cv2.blur(np.square((d - found) / np.maximum(d, TYPICAL / 2)), (3, 3))
    if ground:
        vouched += (np.abs(d - ground.disparity(half)) < SURE * d) * np.float32(GROUNDED**-2)
    return vouched + 1e-2
