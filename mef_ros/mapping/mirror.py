"""Whether a plane is only seen in a mirroring floor.

What such a floor shows lies beneath it and fits the camera's motion, so the map holds a hall of twice the
height. Two things give it away. About the true floor, points have twins of the same texture. And the floor's
own texture slides over the mirror image, as a second layer.
"""

from __future__ import annotations

import cv2
import numpy as np

from mef_ros.estimate import OTHER
from mef_ros.filter.grid import Grid
from mef_ros.filter.small import cross, median
from mef_ros.mapping.plane import LOOSEST, Ground, PixelSamples
from mef_ros.mapping.view import View
from mef_ros.native.projections import along_lines

LEVELS = np.geomspace(0.04, 0.6, 60, dtype=np.float32)[:, None]  # of the mirror, as shares of the plane's
ROLLS = 0, 0.02, -0.02  # radians by which the vertical may be off
DETAIL = 3, 15  # pixels
FEWEST = 60  # twins
TELLING = 7.0  # standard deviations of a correlation by chance; drives without a mirror reach 5.5
LAYERS = np.geomspace(2, 14, 100, dtype=np.float32)[:, None]  # times as near as the plane
FLANK = 2.3  # up to there, a best layer is the plane itself, blurred
SHOWING = 0.025  # the share of the detail that a layer must explain, as tiles match at many a distance
FIRST, EVERY, HELD = 3, 24, 5  # references: that are all tried, between tries, that a verdict lasts


class MirrorWatch:
    def __init__(self) -> None:
        self._height, self._seen, self._held = 0.0, 0, 0

    def mirrored(
        self, ground: Ground, samples: PixelSamples, view: View, grid: Grid, down: np.ndarray
    ) -> bool:
        height, before = ground.height * view.unit, self._height
        if not before / OTHER < height < before * OTHER:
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


def _layered(ground: Ground, samples: PixelSamples, detail: np.ndarray, view: View, grid: Grid) -> bool:
    """Whether a much nearer plane explains what this one leaves of the reference's image."""
    plane, E = ground.n @ samples.rays, view.belief.motion.E
    on = samples.measured & (np.abs(samples.d - plane) < 0.1 * plane)
    if view.reference is None or np.count_nonzero(on) < FEWEST:
        return False
    rays, d, plane = samples.rays[:, on], samples.d[on], plane[on]
    now = grid.sample(detail, grid.to_pixels(rays))
    typical = np.float32(2 * median(np.abs(now)) + 0.1)  # bounded, so that no one edge decides
    now, then = np.tanh(now / typical), np.tanh(_detail(view.reference) / typical)
    turned, w = E[:3, :3] @ rays, E[:3, 3:]
    (own,) = _along(then, grid, turned, w * d, np.ones_like(LAYERS[:1]))
    layers = _along(then, grid, turned, w * plane, LAYERS)
    apart = (LAYERS - 1) * samples.flow[on].astype(np.float32) > DETAIL[0]
    seen = (apart & (layers != 0) & (own != 0)).astype(np.float32)
    layers *= seen

    # The partial correlation of the image with each layer, given the plane's own match.
    count, nn, no, oo = np.array([np.ones_like(now), now * now, now * own, own * own]) @ seen.T + 1e-6
    nl, ol, ll = layers @ now, layers @ own, np.einsum("ij,ij->i", layers, layers)
    explained = np.maximum(nl - no * ol / oo, 0) ** 2 / np.maximum(ll - ol**2 / oo, 1e-6)
    likeness = count * explained / np.maximum(nn - no**2 / oo, 1e-6) * (explained > SHOWING * nn)
    return bool(likeness.max() > TELLING**2 and LAYERS[likeness.argmax()] > FLANK)


def _symmetric(
    ground: Ground, samples: PixelSamples, detail: np.ndarray, grid: Grid, down: np.ndarray
) -> bool:
    detail = detail / (cv2.blur(np.abs(detail), (DETAIL[1],) * 2) + 0.5)  # mirror images are faint
    known = samples.measured & (samples.sigma < LOOSEST) & (down @ samples.rays > 0)
    rays, d = samples.rays[:, known], ground.height * samples.d[known]
    side = cross(down, samples.travel)
    down = cross(samples.travel, side)
    verticals = ((down + roll * side) / np.linalg.norm(down + roll * side) for roll in ROLLS)
    return any(_likeness(rays, d, detail, grid, each) > TELLING for each in verticals)


def _likeness(rays: np.ndarray, d: np.ndarray, detail: np.ndarray, grid: Grid, down: np.ndarray) -> float:
    """Of the points and their twins, about the best level. `d` is in inverse heights of the plane."""
    below, own = down @ rays, grid.sample(detail, grid.to_pixels(rays))
    twins = _along(detail, grid, rays - 2 * np.outer(down, below), 2 * np.outer(down, d), LEVELS)
    twins *= ((below - DETAIL[0] / grid.focal) / d).astype(np.float32) > LEVELS  # beneath the mirror
    count, energy = np.array([np.ones_like(own), own * own]) @ (twins != 0).astype(np.float32).T
    correlation = twins @ own / np.sqrt(energy * np.einsum("ij,ij->i", twins, twins) + 1e-9)
    if not (enough := count > FEWEST).any():
        return 0.0
    # Upright edges are alike about any level, and shelves about many. A mirror has one.
    correlation, count = correlation[enough], count[enough]
    best = int(np.argmax(correlation * np.sqrt(count)))
    lobes = np.cumsum(np.diff(correlation > correlation[best] / 4, prepend=False))
    others = np.abs(correlation[lobes != lobes[best]])
    return (
        float((correlation[best] - np.quantile(others, 0.9)) * np.sqrt(count[best])) if len(others) else 0.0
    )


def _along(image: np.ndarray, grid: Grid, start: np.ndarray, step: np.ndarray, t: np.ndarray) -> np.ndarray:
    """The image at the points start + t·step, a row for each t. 0 outside it."""
    x, y = along_lines(grid.K @ start, grid.K @ step, t, 0.05)
    return cv2.remap(image, x, y, cv2.INTER_LINEAR, borderMode=cv2.BORDER_CONSTANT)
