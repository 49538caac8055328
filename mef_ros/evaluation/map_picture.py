"""Pictures of a fused map with the path in it."""

from __future__ import annotations

import math
from typing import NamedTuple

import cv2
import numpy as np
from scipy.spatial import cKDTree

from mef_ros.evaluation.drawing import INK, Color, round_step, write
from mef_ros.evaluation.picture import ESTIMATE

WIDTH, TALLEST, MARGIN = 1140, 620, 36
SLANT = math.radians(35)
SKY = 112, 78, 52  # unlike both shadows and white walls


class Scenery(NamedTuple):
    """In axes with z up."""

    places: np.ndarray
    colours: np.ndarray  # RGB
    voxel: float
    path: np.ndarray
    unit: str
    name: str = "fused map"


def map_pictures(scene: Scenery) -> dict[str, np.ndarray]:
    """By their captions. Both are parallel projections, with the map's longer side across."""
    places, path = scene.places, scene.path
    if not len(places):
        return {}
    flat = places[:, :2] - places[:, :2].mean(0)
    across = np.append(np.linalg.eigh(flat.T @ flat)[1][:, 1], 0)
    away = np.cross([0, 0, 1], across)
    if (places.mean(0) - path.mean(0)) @ away < 0:  # from the camera's side, as surfaces face that way
        across, away = -across, -away
    low = _low(places, path)
    scene = scene._replace(places=places[low], colours=scene.colours[low])
    return {
        "at a slant": _drawn(scene, across, math.sin(SLANT) * away + [0, 0, math.cos(SLANT)]),
        "from above": _drawn(scene, across, away),
    }


def _low(places: np.ndarray, path: np.ndarray) -> np.ndarray:
    """A ceiling or the crowns of trees would hide the rest: cut at 1.5 times the camera's height."""
    above = places[:, 2] - path[cKDTree(path[:, :2]).query(places[:, :2])[1], 2]
    return above <= max(np.percentile(above, 60), -0.5 * np.percentile(above, 2))


def _drawn(scene: Scenery, right: np.ndarray, up: np.ndarray) -> np.ndarray:
    axes = np.array([right, -up])
    points, path = scene.places @ axes.T, scene.path @ axes.T
    corners = np.vstack([np.percentile(points, [0.5, 99.5], axis=0), path])
    extent = np.maximum(np.ptp(corners, axis=0), 20 * scene.voxel)
    zoom = float(((np.array([WIDTH, TALLEST]) - 2 * MARGIN) / extent).min())
    size = np.array([WIDTH, round(zoom * extent[1]) + 2 * MARGIN])
    origin = size / 2 - zoom * (corners.min(0) + corners.max(0)) / 2

    # Each pixel takes the nearest point that covers it: the one with the highest rank.
    order = np.argsort(scene.places @ np.cross(right, up))
    pixels = np.rint(origin + zoom * points[order]).astype(int)
    (inside,) = np.nonzero(((pixels >= 0) & (pixels < size)).all(1))
    rank = np.zeros(size[::-1], np.float32)
    np.maximum.at(rank, tuple(pixels[inside].T[::-1]), inside + 1)
    side = math.ceil(1.5 * zoom * scene.voxel)
    rank = cv2.dilate(rank, np.ones((side, side), np.uint8))
    picture = np.vstack([SKY, scene.colours[order, ::-1]]).astype(np.uint8)[rank.astype(int)]

    add_path_and_ruler(picture, origin + zoom * path, zoom, scene.unit, INK)
    return picture


def add_path_and_ruler(picture: np.ndarray, path: np.ndarray, zoom: float, unit: str, ink: Color) -> None:
    """The path is in pixels, of which a unit has `zoom`."""
    line = np.rint(path).astype(np.int32)
    if len(line):
        cv2.polylines(picture, [line], False, ESTIMATE, 2, cv2.LINE_AA)
        cv2.circle(picture, line[-1].tolist(), 5, ESTIMATE, -1, cv2.LINE_AA)
    length, bottom = round_step(200 / zoom), len(picture) - 14
    cv2.line(picture, (14, bottom), (14 + round(length * zoom), bottom), ink, 2)
    write(picture, f"{length:g} {unit}", 24 + round(length * zoom), bottom + 5, ink)
