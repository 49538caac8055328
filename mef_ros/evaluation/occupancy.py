"""An occupancy grid against the rendered scene that it was made in."""

from __future__ import annotations

import cv2
import numpy as np
from scipy import ndimage

from mef_ros.filter import se3
from mef_ros.node_options import OBSTACLE_MAX_HEIGHT
from mef_ros.simulation.sequence import Sequence
from mef_ros.slam.occupancy import FREE, OCCUPIED, OccupancyGrid

FINER = 5  # the true plan than the grid


def grid_figures(grid: OccupancyGrid, sequence: Sequence) -> dict[str, float]:
    """Of a closed scene's grid in the vehicle's first frame. Distances are in cells, shares in per cent."""
    into_grid = se3.inverse(sequence.base_poses[0])[:2]
    walls, way = (
        ((each @ into_grid[:, :2].T + into_grid[:, 3] - grid.origin[:2]) * FINER / grid.resolution).astype(
            "i4"
        )
        for each in (_walls(sequence), sequence.base_poses[:, :2, 3])
    )
    cells = cv2.resize(grid.cells, None, fx=FINER, fy=FINER, interpolation=cv2.INTER_NEAREST)
    lines = cv2.polylines(np.zeros(cells.shape, np.uint8), list(walls), False, 1) > 0
    parts, (x, y) = ndimage.label(~lines)[0], way.T
    room = parts == parts[y[0], x[0]]
    rim, to_occupied = ndimage.binary_dilation(room) & lines, _distances(cells == OCCUPIED)
    errors = _distances(lines)[FINER // 2 :: FINER, FINER // 2 :: FINER][grid.cells == OCCUPIED]
    return {
        "walls_within_2": 100 * np.count_nonzero(errors <= 2) / max(len(errors), 1),
        "worst_wall": float(errors.max(initial=0)),
        "wall_in_free": float(_distances(cells != FREE)[lines].max()),
        "clearance": float(to_occupied[y, x].min()),
        "walls_found": 100 * float(np.mean(to_occupied[rim] <= 2)),
        "floor_found": 100 * float(np.mean(cells[room] == FREE)),
    }


def _distances(targets: np.ndarray) -> np.ndarray:
    return ndimage.distance_transform_edt(~targets) / FINER


def _walls(sequence: Sequence) -> np.ndarray:
    """n×2×2: the ends of the upright faces that stand still, and are low enough to be obstacles."""
    faces = sequence.faces
    low = faces["centre"][:, 2] - np.abs(faces["down"][:, 2]) < OBSTACLE_MAX_HEIGHT
    faces = faces[low & (faces["down"][:, 2] != 0) & ~faces["velocity"].any(1)]
    return faces["centre"][:, None, :2] + np.array([[-1], [1]]) * faces["right"][:, None, :2]
