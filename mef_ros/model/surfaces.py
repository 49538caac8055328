"""Point-based fusion (Keller et al.): a frame moves the points that it sees, and adds only what is new.

Depth errs along the line of sight. Clouds that are merely piled up therefore make every wall a smear.
"""

from __future__ import annotations

import cv2
import numpy as np

from mef_ros.estimate import Estimate
from mef_ros.products import cloud

SAME = 0.12  # the share within which two depths are of one surface
REACH = 2.5  # times a frame's median depth: farther points are better taken when they have come near
XYZ, VALUES, WEIGHT, VIEWS = slice(3), slice(6), 6, 7


def fuse(rows: np.ndarray, estimate: Estimate, image: np.ndarray, spacing: float) -> np.ndarray:
    """Rows of x y z, red green blue, weight and views, with this frame's sure pixels in them.

    New points lie about `spacing` apart. A point loses a view whenever a frame sees through it.
    """
    d, taken = estimate.disparity, estimate.sure & ~cloud.on_edges(estimate.disparity)
    if not taken.any():
        return rows
    typical = float(np.median(d[taken]))
    view, near = _View(estimate, image), taken & (REACH * d > typical)

    points = (rows[:, XYZ] - estimate.pose[:3, 3]) @ estimate.pose[:3, :3]
    pixels, in_view = estimate.camera.pixels_of(points)
    ratio = points[:, 2] * d[pixels]
    rows[in_view & taken[pixels] & (ratio < 1 - SAME), VIEWS] -= 1
    (same,) = np.nonzero(in_view & near[pixels] & (np.abs(ratio - 1) < SAME))
    v, u = (axis[same] for axis in pixels)
    old, new = rows[same], view.rows(points[same] / ratio[same, None], v, u)
    old[:, WEIGHT:] += new[:, WEIGHT:]
    old[:, VALUES] += (new - old)[:, VALUES] * (new[:, WEIGHT] / old[:, WEIGHT])[:, None]
    rows[same] = old

    step = int(np.clip(spacing * typical * estimate.camera.fx / 2, 1, 16))
    covered = np.zeros(d.shape, np.uint8)
    covered[v, u] = 1
    vacant = near & (cv2.dilate(covered, np.ones((2 * step + 1,) * 2, np.uint8)) == 0)
    v, u = (step * axis for axis in np.nonzero(vacant[::step, ::step]))
    x, y = (np.broadcast_to(axis, d.shape)[v, u] for axis in estimate.camera.rays())
    born = view.rows(np.column_stack([x, y, np.ones(len(x))]) / d[v, u, None], v, u)
    return np.vstack([rows[rows[:, VIEWS] > 0], born])


class _View:
    def __init__(self, estimate: Estimate, image: np.ndarray) -> None:
        self._pose = estimate.pose
        self._colours = cv2.cvtColor(image, cv2.COLOR_GRAY2RGB if image.ndim == 2 else cv2.COLOR_BGR2RGB)
        self._weights = (estimate.disparity**2 / estimate.disparity_sigma) ** 2  # 1 / the depth's variance

    def rows(self, points: np.ndarray, v: np.ndarray, u: np.ndarray) -> np.ndarray:
        placed = points @ self._pose[:3, :3].T + self._pose[:3, 3]
        return np.column_stack([placed, self._colours[v, u], self._weights[v, u], np.ones(len(v))])
