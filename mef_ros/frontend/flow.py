"""Dense optical flow from the newest image back to the reference, by OpenCV's DIS."""

from __future__ import annotations

from dataclasses import dataclass

import cv2
import numpy as np

from mef_ros import native
from mef_ros.filter.dense.observation import Projection
from mef_ros.filter.grid import Grid
from mef_ros.frontend import patches
from mef_ros.frontend.frame import GreyFrame

RADIUS = 4  # of the patches that refine it
SMALLEST = 64  # DIS fails on images that are too small for its pyramid


@dataclass(frozen=True, eq=False)
class Flow:
    """Where each pixel of the newest image lies in the reference."""

    where: np.ndarray  # 2×H×W, in pixels
    trust: np.ndarray  # from 0 for an outlier to 1

    def chained(self, earlier: Flow, grid: Grid) -> Flow:
        """This flow, continued from the image that it ends in."""
        trust = self.trust * grid.sample(earlier.trust, self.where) * grid.contains(self.where)
        return Flow(follow(earlier.where, self.where, grid), trust)

    def resized(self, grid: Grid, other: Grid) -> Flow:
        """On another grid of the same view."""
        if other.shape == grid.shape:
            return self
        moved = np.stack([other.resample(axis) for axis in grid.normalise(self.where) - grid.rays[:2]])
        return Flow(other.to_pixels(other.rays[:2] + moved), other.resample(self.trust))

    def inverted(self, points: np.ndarray, guess: np.ndarray, grid: Grid) -> tuple[np.ndarray, np.ndarray]:
        """The n×2 places from which the flow leads to these points, and their trust."""
        if not len(points):
            return points, np.zeros(0)
        z = guess.T
        for _ in range(6):
            miss = points.T - np.stack([grid.sample(axis, z) for axis in self.where])
            z = z + miss
        return z.T, grid.sample(self.trust, z) * (np.abs(miss).max(0) < 0.3)


def follow(where: np.ndarray, positions: np.ndarray, grid: Grid) -> np.ndarray:
    """Where a flow takes these positions, which may lie between its pixels or beyond them."""
    return positions + np.stack([grid.sample(axis, positions) for axis in where - grid.pixels])


class DenseFlow:
    def __init__(self, grid: Grid) -> None:
        self._grid, self._everywhere = grid, np.ones(grid.shape, np.float32)
        self._careful, self._quick = (
            cv2.DISOpticalFlow_create(cv2.DISOPTICAL_FLOW_PRESET_MEDIUM) for _ in range(2)
        )
        self._careful.setFinestScale(0)
        self._quick.setFinestScale(0)
        self._quick.setPatchStride(5)
        self._quick.setGradientDescentIterations(8)
        self._quick.setVariationalRefinementIterations(0)

    def checked(self, frame: GreyFrame, reference: GreyFrame) -> Flow:
        """Unguided, and trusted as far as the flow of the other direction leads back."""
        grid = self._grid
        where = grid.pixels + _run(self._careful, frame.grey, reference.grey)
        back = follow(grid.pixels + _run(self._careful, reference.grey, frame.grey), where, grid)
        return Flow(where, 1 / (1 + np.square(back - grid.pixels).sum(0)) ** 2)

    def rough(self, frame: GreyFrame, other: GreyFrame) -> np.ndarray:
        """Where each pixel lies in the other frame; unguided and unchecked."""
        return self._grid.pixels + _run(self._quick, frame.grey, other.grey)

    def guided(self, frame: GreyFrame, reference: GreyFrame, E: np.ndarray, d: np.ndarray) -> Flow:
        """Warp the reference by the flow that E and a coarse map predict, and search only for the rest."""
        grid, coarse = self._grid, self._grid.halved
        guide = coarse.to_pixels(Projection(coarse.rays, E, d).h)
        warped = _exposed_like(coarse.sample(reference.coarse, guide), frame.coarse)
        flow = follow(guide, coarse.pixels + _run(self._quick, frame.coarse, warped), coarse) - coarse.pixels
        flow *= np.array([grid.width / coarse.width, grid.height / coarse.height], np.float32)[:, None, None]
        return Flow(grid.pixels + np.stack([grid.resample(axis) for axis in flow]), self._everywhere)


def refined(
    frame: GreyFrame, reference: GreyFrame, where: np.ndarray, index: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """A rough flow at these flat indices to a fraction of a pixel: places, and 2×2 inverse covariances."""
    dx, dy, *tensor, residual, correlation = native.align_patches(
        frame.grey, reference.gradients, where, index, RADIUS, patches.STEPS
    )
    information = np.column_stack(tensor) / (patches.INDEPENDENT * (residual[:, None] + 1))
    xx, xy, yy = patches.floored(information, patches.BEST_SIGMA).T * (
        correlation > patches.LEAST_CORRELATION
    )
    return where.reshape(2, -1)[:, index] + [dx, dy], np.array([[xx, xy], [xy, yy]])


def _exposed_like(image: np.ndarray, other: np.ndarray) -> np.ndarray:
    (mean, spread), (wanted_mean, wanted_spread) = (np.ravel(cv2.meanStdDev(i)) for i in (image, other))
    gain = (wanted_spread + 1) / (spread + 1)
    return cv2.addWeighted(image, gain, image, 0, wanted_mean - gain * mean)


def _run(dis: cv2.DISOpticalFlow, image: np.ndarray, other: np.ndarray) -> np.ndarray:
    height, width = image.shape
    margins = 0, max(SMALLEST, width // 8, height) - height, 0, max(SMALLEST, height // 8, width) - width
    padded = (cv2.copyMakeBorder(i, *margins, cv2.BORDER_REPLICATE) for i in (image, other))
    return np.moveaxis(dis.calc(*padded, None), 2, 0)[:, :height, :width]
