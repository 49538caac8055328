"""What the frames about one place have seen of the ground and of what stands on it. It moves with it."""

from __future__ import annotations

from dataclasses import dataclass

import cv2
import numpy as np

from mef_ros.estimate import Estimate
from mef_ros.filter import sim3
from mef_ros.frontend.frame import NOISE
from mef_ros.mapping.relief import Limits, height_of, raised_and_free
from mef_ros.native.products import Relief
from mef_ros.sensors.mounting import level_axes

FINEST, CELLS = 0.05, 80  # metres: a cell is this, doubled until about so many span the scene's depth
RANGE = 10.0  # camera heights, unless it is given; a map has many views, and so looks farther than a scan
VIEW = 8  # what one good view adds to a cell's evidence, of which it keeps 255
LEVEL = 0.03  # how far from the plane the ground may be measured, as a share of its distance
MARGIN = np.ones((5, 3), np.uint8)  # pixels: the ground's depth spills over the foot of a wall
SMEAR = np.ones((5, 5), np.uint8)  # of cells, or of pixels
PLAIN = 0.1  # the weight of a pixel without texture: its whole column has the one depth of its foot
STRIDE = 2  # from one pixel of an obstacle to the next


@dataclass(frozen=True, eq=False)
class Submap:
    S: np.ndarray  # takes a cell's column and row into the place, with z up
    evidence: np.ndarray  # uint8, rows × columns × 2: for ground, and for an obstacle

    @classmethod
    def begun(cls, estimate: Estimate, frame: np.ndarray, typical: float, limits: Limits) -> Submap:
        """Empty, on this estimate's ground. `frame` takes its metres into the place."""
        assert estimate.ground is not None
        height = height_of(estimate)
        depth = min(1 / typical, limits.relief(height, RANGE).range)
        cell = FINEST * 2 ** max(round(np.log2(depth / CELLS / FINEST)), 0)
        up, x = -height * estimate.ground, np.linalg.svd(estimate.ground[None])[2][1]
        axes = np.column_stack([x, np.cross(up, x), up])
        return cls(frame @ sim3.compose(axes, -height * up, cell), np.zeros((1, 1, 2), np.uint8))

    def added(self, estimate: Estimate, frame: np.ndarray, limits: Limits) -> Submap:
        """With one more view. As a cell's evidence is bounded, old views fade."""
        assert estimate.ground is not None
        relief, n = limits.relief(height_of(estimate), RANGE), estimate.ground
        axes = (np.linalg.inv(frame) @ self.S)[:3, [0, 1, 3]]
        axes -= np.outer(n / (n @ n), n @ axes - [0, 0, 1])  # the cells, laid on this frame's ground
        to_cells = np.linalg.inv(np.column_stack([axes[:, :2], n]))[:2]
        raised, free = raised_and_free(estimate, relief)
        points, weights = _obstacles(estimate, raised, float(np.linalg.norm(axes[:, 0])), relief)
        ground = _ground(estimate, free, relief)
        points = np.hstack([points, _points(estimate, ground, 2 * STRIDE)[0]])
        cells = np.rint(to_cells @ (points - axes[:, 2:])).astype(int)

        rows, columns = self.evidence.shape[:2]
        first = cells.min(1, initial=0)
        width, height = (np.maximum(cells.max(1, initial=0) + 1, [columns, rows]) - first).tolist()
        axes[:, 2] += axes[:, :2] @ first
        homography, flags = estimate.camera.matrix @ axes, cv2.WARP_INVERSE_MAP | cv2.INTER_NEAREST
        level = cv2.warpPerspective(ground, homography, (width, height), flags=flags)
        x, y = cells[:, : len(weights)] - first[:, None]
        hits = np.bincount(y * width + x, weights, level.size).reshape(level.shape).astype(np.float32)
        hits /= np.maximum(cv2.dilate(hits, SMEAR), 1)  # to clip them would make a plateau of a wall's crest
        evidence = VIEW * np.dstack([level * (1 - hits), hits])
        evidence[-first[1] : rows - first[1], -first[0] : columns - first[0]] += self.evidence
        evidence *= 255 / np.maximum(evidence[..., :1] + evidence[..., 1:], 255)
        return Submap(self.S @ sim3.compose(np.eye(3), np.r_[first, 0]), np.rint(evidence).astype(np.uint8))


def levelled(grounds: np.ndarray) -> np.ndarray:
    """An optical frame in one with z up that faces as it does, and lies on the nearest submap's S."""
    up = sim3.rotation(grounds)[:, :, 2].sum(0)
    nearest = grounds[np.linalg.norm(grounds[:, :3, 3], axis=1).argmin(), :3, 3]
    R = level_axes(up / np.linalg.norm(up))
    return sim3.compose(R, np.array([0, 0, -R[2] @ nearest]))


def _ground(estimate: Estimate, free: np.ndarray, relief: Relief) -> np.ndarray:
    """The free pixels within range that lie on the plane: neither on the foot of a wall, nor in a pit."""
    assert estimate.ground is not None
    x, y, n = (each.astype(np.float32) for each in (*estimate.camera.rays(), estimate.ground))
    d = n[0] * x + (n[1] * y + n[2])
    near = x * x + (y * y + 1) < np.square(float(np.hypot(relief.range, relief.height)) * d)
    level = free & near & (np.abs(estimate.disparity - d) < LEVEL * d)
    return cv2.erode(level.view(np.uint8), MARGIN)


def _obstacles(estimate: Estimate, raised: np.ndarray, cell: float, relief: Relief) -> tuple[np.ndarray, ...]:
    """Points, and their weights. One is the least obstacle's area, with a depth that is good to a cell."""
    (points, pixels), camera = _points(estimate, raised, STRIDE), estimate.camera
    squares = points[2] ** 2
    areas = STRIDE**2 / (camera.fx * camera.fy) * squares / (cell * relief.lowest)
    contrast = cv2.morphologyEx(cv2.blur(estimate.image, (3, 3)), cv2.MORPH_GRADIENT, SMEAR)
    areas[contrast[pixels] <= NOISE] *= PLAIN
    return points, areas / (1 + (estimate.disparity_sigma[pixels] * squares / cell) ** 2)


def _points(estimate: Estimate, mask: np.ndarray, stride: int) -> tuple[np.ndarray, tuple[np.ndarray, ...]]:
    """3×n, and their pixels."""
    (x, y), (v, u) = estimate.camera.rays(), (stride * each for each in np.nonzero(mask[::stride, ::stride]))
    return np.array([x[0, u], y[v, 0], np.ones(len(u))]) / estimate.disparity[v, u], (v, u)
