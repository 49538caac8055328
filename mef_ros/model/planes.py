"""Walls, doors and cabinets have no texture to match. Between confident edges, they are taken for planes."""

from __future__ import annotations

from collections.abc import Iterator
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
TRIES, JUDGES = 400, 300  # planes, and the pixels that choose among them
TOLERANCE, DOUBT = 0.025, 0.05  # as shares of d: of a pixel on the plane, and the σ of one that is filled
SUPPORT = 0.3  # the share of the rim that must lie on the plane
BEHIND, ENCLOSED = 2.0, 0.5  # of what may be sky: what a pixel behind it weighs, and the share within its rim
AROUND = np.ones((3, 3), np.uint8)

Box = tuple[slice, slice]


def flattened(view: PosedMap, matched: PosedMap) -> PosedMap:
    """The live `view`, with planes from the edges of the same one as it was `matched` again."""
    shade = np.log(cv2.GaussianBlur(grey_of(view.image).astype(np.float32), (0, 0), 1.0) + DARK)
    plain = cv2.magnitude(*(cv2.Sobel(shade, -1, x, 1 - x, scale=1 / 8) for x in (1, 0))) < PLAIN
    confirmed, sure, usual = matched.doubt <= SURE, view.doubt <= SURE, np.median(shade[::4, ::4])
    edges, planes = np.where(confirmed & ~plain, matched.disparity, 0), np.zeros_like(shade)
    guessed, sky = np.zeros((2, *plain.shape), bool)
    for box, region in _regions(plain):
        bright = not box[0].start and cv2.mean(shade[box], region)[0] > usual
        if (fill := _filled(region, edges[box], box, view.camera, bright)) is not None:
            np.copyto(planes[box], fill, where=fill > 0)
        guessed[box] |= region > 0
        sky[box] |= (region > 0) & (bright and fill is None)
    sky |= (cv2.dilate(sky.view(np.uint8), AROUND, iterations=RIM) > 0) & ~sure
    agreed = confirmed & (np.abs(matched.disparity / view.disparity - 1) < TOLERANCE)
    filled = (planes > 0) & ~(sure & (agreed | (np.abs(planes / view.disparity - 1) < DOUBT)))
    disparity = np.where(filled, np.maximum(planes, view.disparity.min()), view.disparity)
    doubt = np.where(filled, np.float32(DOUBT), np.where(sky & ~confirmed, np.inf, view.doubt))
    return replace(view, disparity=disparity, doubt=doubt, guessed=guessed & ~confirmed & (planes == 0))


def _regions(plain: np.ndarray) -> Iterator[tuple[Box, np.ndarray]]:
    """The large ones, each as a mask in a box that has room for its rim."""
    inner = cv2.erode(plain.view(np.uint8), AROUND)
    _, labels, stats, _ = cv2.connectedComponentsWithStats(inner, connectivity=4)
    for label in np.flatnonzero(stats[1:, 4] > SMALLEST * plain.size) + 1:
        x, y, width, height, _ = stats[label]
        box = np.s_[max(y - RIM, 0) : y + height + RIM, max(x - RIM, 0) : x + width + RIM]
        yield box, (labels[box] == label).view(np.uint8)


def _filled(
    region: np.ndarray, edges: np.ndarray, box: Box, camera: Camera, bright: bool
) -> np.ndarray | None:
    """The plane's disparity between the edges that lie on it, and else 0."""
    v, u = np.nonzero((edges > 0) & (cv2.dilate(region, np.ones((2 * RIM + 1,) * 2, np.uint8)) > 0))
    rim, d = np.column_stack([u, v, np.ones(len(u))]), edges[v, u]
    if not (fit := _plane(rim, d)) or (not box[0].start and _overhead(fit[0], box, camera)):
        return None
    plane, on = fit
    hull = cv2.fillConvexPoly(np.zeros_like(region), cv2.convexHull(np.column_stack([u, v])[on]), 1)
    behind = np.mean(rim @ plane > (1 + 2 * TOLERANCE) * d)
    if bright and (on.mean() - BEHIND * behind < SUPPORT or cv2.mean(hull, region)[0] < ENCLOSED):
        return None  # the sky borders on things at all distances
    covered = hull & cv2.dilate(region, AROUND)
    covered[v[on], u[on]] = 1
    v, u = np.ogrid[: len(region), : region.shape[1]]
    return covered * (plane[0] * u + (plane[1] * v + plane[2])).astype(np.float32)


def _overhead(plane: np.ndarray, box: Box, camera: Camera) -> bool:
    """Whether it faces down. The sky between two rows of roofs would pass for a ceiling."""
    ahead = plane @ [camera.cx - box[1].start, camera.cy - box[0].start, 1]
    return bool(-plane[1] * camera.fy > np.hypot(plane[0] * camera.fx, ahead))


def _plane(pixels: np.ndarray, d: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
    """In disparity, and the pixels that lie on it. The others are edges of things before it."""
    if len(d) < FEWEST:
        return None
    rows, drawn = pixels / d[:, None], np.random.default_rng(0).integers(len(d), size=(TRIES, 3))
    a, b, c = rows[drawn].swapaxes(0, 1)
    normals = np.cross(b - a, c - a)
    planes = normals / ((normals * a).sum(1, keepdims=True) + 1e-30)
    errors = planes.clip(-1e9, 1e9).astype("f4") @ rows[:: len(d) // JUDGES + 1].T.astype("f4") - 1
    plane = planes[np.square(errors.clip(-TOLERANCE, TOLERANCE)).sum(1).argmin()]
    for _ in range(2):
        on = np.abs(rows @ plane - 1) < TOLERANCE
        plane = np.linalg.lstsq(rows[on], np.ones(np.count_nonzero(on)), rcond=None)[0]
    return (plane, on) if on.mean() > SUPPORT else None
