"""The submaps laid together, where their places now are: a grid to plan in."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np
from scipy.spatial import cKDTree

from mef_ros.filter import sim3
from mef_ros.mapping.relief import SLOPE
from mef_ros.slam.submap import FINEST, VIEW, Submap

UNKNOWN, FREE, OCCUPIED = -1, 0, 100  # as in nav_msgs/OccupancyGrid
MOST = 4_000_000  # cells; a larger area gets larger ones
STEP = 64  # cells by which the grid grows, and half as many are kept about what is known
VIEWS = 2.0  # the least evidence
GUARD = 1.5  # how much more a view of an obstacle counts than one of the ground in its place
CREST = 0.7  # the share of its neighbours' hits that a cell needs: the errors of depth smear a wall
AROUND = np.ones((3, 3), np.uint8)
HEADROOM = 1.5  # metres between two grounds that are storeys


@dataclass(frozen=True, eq=False)
class OccupancyGrid:
    cells: np.ndarray  # int8; columns go along x and rows along y
    resolution: float
    origin: np.ndarray  # the outer corner of the first cell, at the ground's height

    @property
    def known(self) -> bool:
        return bool((self.cells != UNKNOWN).any())

    def image(self) -> np.ndarray:
        """With y upwards, in the greys of ROS's map files."""
        return np.select([self.cells == FREE, self.cells == OCCUPIED], [254, 0], 205).astype(np.uint8)[::-1]


def occupancy_grid(submaps: Sequence[Submap], place: np.ndarray) -> OccupancyGrid:
    """Of submaps in a frame with z up. It includes that `place`, and shows the storey that has it."""
    submaps = _storey(submaps, place) if submaps else submaps
    corners = np.vstack([place, *map(_outline, submaps)])
    usual = np.median([sim3.scale(each.S) for each in submaps] or FINEST)
    cell = FINEST * 2 ** max(round(np.log2(usual / FINEST)), 0)
    while np.prod(np.ptp(corners[:, :2], axis=0) / cell + 3 * STEP) > MOST:
        cell *= 2
    first, last = STEP * _box(corners / cell / STEP, 0.5)
    evidence = np.zeros((*(last - first)[::-1], 2), np.float32)
    for submap in submaps:
        (left, top), (right, bottom) = (box := _box(_outline(submap) / cell, 1)) - first
        evidence[top:bottom, left:right] += _warped(submap, cell, box)
    return OccupancyGrid(_decided(evidence / VIEW), cell, np.r_[cell * first, np.median(corners[:, 2])])


def _decided(evidence: np.ndarray) -> np.ndarray:
    """Ground next to the unknown may be the first cell of a wall that gave no depth."""
    ground, hits = cv2.split(evidence)
    crest = hits >= CREST * cv2.dilate(hits, AROUND, iterations=2)
    occupied = (hits >= VIEWS) & (GUARD * hits >= ground) & crest
    free = (ground >= VIEWS) & (ground > GUARD * hits)
    known = cv2.morphologyEx((free | occupied).view(np.uint8), cv2.MORPH_CLOSE, AROUND)
    cells = np.full(hits.shape, UNKNOWN, np.int8)
    cells[free & (cv2.erode(known, AROUND) > 0)], cells[occupied] = FREE, OCCUPIED
    return cells


def _warped(submap: Submap, cell: float, box: np.ndarray) -> np.ndarray:
    """Into that part of the grid. A large cell has the hits of all that it covers, and their mean ground."""
    M, side = submap.S[:2, [0, 1, 3]] / cell, max(round(cell / float(sim3.scale(submap.S))), 1)
    M[:, 2] -= box[0] + 0.5
    evidence = submap.evidence.astype(np.float32)
    if side > 1:
        window = 2 * (side // 2) + 1
        evidence = cv2.blur(evidence, (window, window)) * np.array([1, window**2], np.float32)
    size = tuple(np.ptp(box, axis=0).tolist())
    warped, highest = (
        cv2.warpAffine(each, M, size) for each in (evidence, cv2.dilate(evidence[..., 1], AROUND))
    )
    warped[..., 1] = np.minimum(2 * warped[..., 1], highest)  # a thin wall between two cells keeps its hits
    return warped


def _storey(submaps: Sequence[Submap], place: np.ndarray) -> Sequence[Submap]:
    """Of two that lie one above the other, the one that is nearer to the place's height."""
    outlines, ups = np.array([*map(_outline, submaps)]), np.array([each.S[:3, 2] for each in submaps])
    middles, reach = outlines.mean(1), np.median(np.linalg.norm(np.ptp(outlines, axis=1), axis=1))
    a, b = cKDTree(middles[:, :2]).query_pairs(reach, output_type="ndarray").T
    between = middles[a] - middles[b]
    rises = np.abs((between * ups[a]).sum(1)) / np.linalg.norm(ups[a], axis=1)
    stacked = rises > HEADROOM + SLOPE * np.linalg.norm(between[:, :2], axis=1)
    away = np.abs(middles[:, 2] - place[2])
    hidden = set(np.where(away[a] > away[b], a, b)[stacked].tolist())
    return [each for number, each in enumerate(submaps) if number not in hidden]


def _outline(submap: Submap) -> np.ndarray:
    rows, columns = submap.evidence.shape[:2]
    return np.array([[x, y, 0, 1] for x in (-1, columns) for y in (-1, rows)]) @ submap.S[:3].T


def _box(points: np.ndarray, margin: float) -> np.ndarray:
    """Two corners in whole numbers, about their x and y."""
    return np.array([np.floor(points.min(0) - margin), np.ceil(points.max(0) + margin)], int)[:, :2]
