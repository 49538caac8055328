"""Whether a plane is only seen in a mirroring floor.

What such a floor shows lies beneath it and fits the camera's motion, so the map holds a hall of twice the
height. Two things give it away. About the true floor, points have twins of the same texture. And the floor's
own texture slides over the mirror image, as a second layer.
"""

from __future__ import annotations

import cv2
import numpy as np

from mef_ros.filter.grid import Grid
from mef_ros.filter.small import cross, median
from mef_ros.mapping.plane import LOOSEST, Ground, Samples
from mef_ros.mapping.view import View

LEVELS = np.geomspace(0.04, 0.6, 60, dtype=np.float32)[:, None]  # of the mirror, as shares of the plane's
ROLLS = 0, 0.02, -0.02  # radians by which the vertical may be off
DETAIL = 3, 15  # pixels
FEWEST = 60  # twins
TELLING = 7.0  # standard deviations of a correlation by chance; drives without a mirror reach 5.5
LAYERS = np.geomspace(2, 14, 100, dtype=np.float32)[:, None]  # times as near as the plane
FLANK = 2.3  # up to there, a best layer is the plane itself, blurred
SHOWING = 0.025  # the share of the detail that a layer must explain, as tiles match at many a distance
SAME = 1.35  # the ratio of heights within which a plane is the last one again
FIRST, EVERY, HELD = 3, 8, 5  # references: that are all tried, from one try to the next, that a verdict lasts


class MirrorWatch:
    def __init__(self) -> None:
        self._height, self._seen, self._held = 0.0, 0, 0

    def mirrored(self, ground: Ground, samples: Samples, view: View, grid: Grid, down: np.ndarray) -> bool:
        height, before = ground.height * view.unit, self._height
        if not before / SAME < height < before * SAME:
            self._seen = self._held = 0
        self._height, self._seen = height, self._seen + view.renewed
        if self._held or self._seen <= FIRST or self._seen % EVERY == 0:
            detail = _detail(view.frame.grey)
            found = _layered(ground, samples, detail, view, grid)
            found = found or _symmetric(ground, samples, detail, grid, down)
            self._held = HELD if found else max(self._held - view.renewed, 0)
        return self._held > 0


def _detail(grey: np.ndarray) -> np.ndarray:
    fine, coarse = (cv2.boxFilter(grey, cv2.CV_32F, (size, size)) for size in DETAIL)
    return fine - coarse


def _layered(ground: Ground, samples: Samples, detail: np.ndarray, view: View, grid: Grid) -> bool:
    """Whether a much nearer plane explains what this one leaves of the reference's image."""
    plane = ground.n @ samples.rays
    on = np.flatnonzero(samples.measured & (np.abs(samples.d - plane) < 0.1 * plane))
    if view.reference is None or len(on) < FEWEST:
        return False
    rays, E = samples.rays[:, on].astype(np.float32), view.belief.motion.E.astype(np.float32)
    d = np.vstack([samples.d[on], LAYERS * plane[on].astype(np.float32)])  # first the map's own
    points = (E[:3, :3] @ rays)[:, None] + E[:3, 3, None, None] * d
    where = grid.to_pixels(points / np.maximum(points[2], 0.05))
    inside = grid.contains(where)
    seen = inside[0] & inside[1:] & (np.abs(where[:, 1:] - where[:, :1]).max(0) > DETAIL[0])
    now, then = grid.sample(detail, grid.to_pixels(rays)), grid.sample(_detail(view.reference), where)
    typical = 2 * median(np.abs(now)) + 0.1
    now, then = np.tanh(now / typical) * seen, np.tanh(then / typical)  # so that no one edge decides
    own = then[0] * seen
    left, layer = (each - own * (_dot(each, own) / _dot(own, own)) for each in (now, then[1:] * seen))
    explained = np.maximum(_dot(left, layer), 0) ** 2 / _dot(layer, layer)
    likeness = explained / _dot(left, left) * seen.sum(1, keepdims=True)
    best = np.argmax(likeness * (explained > SHOWING * _dot(now, now)))
    return bool(LAYERS[best] > FLANK and likeness[best] > TELLING**2)


def _dot(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.einsum("ij,ij->i", a, b)[:, None] + 1e-6


def _symmetric(ground: Ground, samples: Samples, detail: np.ndarray, grid: Grid, down: np.ndarray) -> bool:
    detail = detail / (cv2.blur(np.abs(detail), (DETAIL[1],) * 2) + 0.5)  # mirror images are faint
    known = samples.measured & (samples.sigma < LOOSEST) & (down @ samples.rays > 0)
    rays, d = samples.rays[:, known].astype(np.float32), (ground.height * samples.d[known]).astype(np.float32)
    side = cross(down, samples.travel)
    down = cross(samples.travel, side)
    verticals = ((down + roll * side) / np.linalg.norm(down + roll * side) for roll in ROLLS)
    return any(_likeness(rays, d, detail, grid, each.astype(np.float32)) > TELLING for each in verticals)


def _likeness(rays: np.ndarray, d: np.ndarray, detail: np.ndarray, grid: Grid, down: np.ndarray) -> float:
    """Of the points and their twins, about the best level. `d` is in inverse heights of the plane."""
    beneath = down @ rays - LEVELS * d
    twins = rays[:, None] - 2 * down[:, None, None] * beneath
    where = grid.to_pixels(twins / np.maximum(twins[2], 0.05))
    seen = grid.contains(where) & (beneath * grid.focal > DETAIL[0])
    a, b = grid.sample(detail, grid.to_pixels(rays)) * seen, grid.sample(detail, where) * seen
    correlation, count = (a * b).sum(1) / np.sqrt((a * a).sum(1) * (b * b).sum(1) + 1e-9), seen.sum(1)
    if not (enough := count > FEWEST).any():
        return 0.0
    correlation -= max(np.median(correlation[enough]), 0)  # upright edges are alike about any level
    return float((correlation * np.sqrt(count))[enough].max())
