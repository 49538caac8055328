"""Walls, doors and cabinets have no texture to match. Between confident edges, they are taken for planes."""

from __future__ import annotations

from dataclasses import replace

import cv2
import numpy as np

from mef_ros.estimate import SURE
from mef_ros.model.posed_map import PosedMap
from mef_ros.vision.camera import Camera
from mef_ros.vision.rectifier import grey_of

PLAIN = 0.02  # the most change of brightness from pixel to pixel, as a share,
DARK = 80.0  # with so many grey levels added
SMALLEST = 0.003  # of a region, as a share of the image
RIM, FEWEST = 4, 30  # pixels: the width of its rim, and the confident ones that it needs there
TRIES, JUDGES = 100, 400  # planes, and the pixels that choose among them
TOLERANCE, DOUBT = 0.025, 0.05  # as shares of d: of a pixel on the plane, and the σ of one that is filled
SUPPORT = 0.3  # the share of the rim that must lie on the plane


def flattened(view: PosedMap, matched: PosedMap) -> PosedMap:
    """The live `view`, with planes from the edges of the same one as it was `matched` again."""
    shade = np.log(cv2.GaussianBlur(grey_of(view.image).astype(np.float32), (0, 0), 1.0) + DARK)
    slope = cv2.magnitude(*(cv2.Sobel(shade, -1, x, 1 - x, scale=1 / 8) for x in (1, 0)))
    plain = cv2.erode((slope < PLAIN).view(np.uint8), np.ones((3, 3), np.uint8))
    _, labels, stats, _ = cv2.connectedComponentsWithStats(plain, connectivity=4)
    large, confirmed = stats[:, 4] > SMALLEST * plain.size, matched.doubt <= SURE
    large[0] = False
    edges, planes, rng = confirmed & (slope >= PLAIN), np.zeros_like(slope), np.random.default_rng(0)
    for label in np.flatnonzero(large):
        x, y, width, height, _ = stats[label]
        box = np.s_[max(y - RIM, 0) : y + height + RIM, max(x - RIM, 0) : x + width + RIM]
        region = (labels[box] == label).view(np.uint8)
        v, u = np.nonzero(edges[box] & (cv2.dilate(region, np.ones((2 * RIM + 1,) * 2, np.uint8)) > 0))
        if fit := _plane(np.column_stack([u, v, np.ones(len(u))]), matched.disparity[box][v, u], rng):
            plane, on = fit
            if y == 0 and _overhead(plane, box, view.camera):
                continue
            hull = cv2.fillConvexPoly(np.zeros_like(region), cv2.convexHull(np.column_stack([u, v])[on]), 1)
            covered = hull & cv2.dilate(region, np.ones((3, 3), np.uint8))
            covered[v[on], u[on]] = 1
            v, u = np.nonzero(covered)
            planes[box][v, u] = np.maximum(plane[0] * u + plane[1] * v + plane[2], view.disparity.min())
    sure = view.doubt <= SURE
    agreed = sure & confirmed & (np.abs(matched.disparity / view.disparity - 1) < TOLERANCE)
    filled = (planes > 0) & ~agreed & ~(sure & (np.abs(planes / view.disparity - 1) < DOUBT))
    return replace(
        view,
        disparity=np.where(filled, planes, view.disparity),
        doubt=np.where(filled, np.float32(DOUBT), view.doubt),
        guessed=large[labels] & ~confirmed & (planes == 0),
    )


def _overhead(plane: np.ndarray, box: tuple[slice, slice], camera: Camera) -> bool:
    """Whether it faces down. The sky between two rows of roofs would pass for a ceiling."""
    ahead = plane @ [camera.cx - box[1].start, camera.cy - box[0].start, 1]
    return bool(-plane[1] * camera.fy > np.hypot(plane[0] * camera.fx, ahead))


def _plane(
    pixels: np.ndarray, d: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray] | None:
    """In disparity, and the pixels that lie on it. The others are edges of things before it."""
    if len(d) < FEWEST:
        return None
    rows, drawn = pixels / d[:, None], rng.integers(len(d), size=(TRIES, 3))
    a, b, c = rows[drawn].swapaxes(0, 1)
    normals = np.cross(b - a, c - a)
    planes = normals / ((normals * a).sum(1, keepdims=True) + 1e-30)
    errors = planes @ rows[:: len(d) // JUDGES + 1].T - 1
    plane = planes[(np.abs(errors) < TOLERANCE).sum(1).argmax()]
    for _ in range(2):
        on = np.abs(rows @ plane - 1) < TOLERANCE
        plane = np.linalg.lstsq(rows[on], np.ones(np.count_nonzero(on)), rcond=None)[0]
    return (plane, on) if on.mean() > SUPPORT else None
