"""A picture of the scan and the obstacles from above."""

from __future__ import annotations

import cv2
import numpy as np

from mef_ros.evaluation.drawing import GRID, PAPER, round_step, write
from mef_ros.evaluation.picture import TRUTH
from mef_ros.products.obstacles import ANGLES, BEAMS, COLOUR

FREE, OBSTACLE = (96, 128, 56), COLOUR[:3]
WIDTH = 400


def surroundings(ranges: np.ndarray, reach: float, obstacles: np.ndarray, height: int = 486) -> np.ndarray:
    """`ranges` is a scan of that `reach`, and `obstacles` are n×2 (forward, left). Forward points up."""
    origin, zoom = np.array([WIDTH / 2, 0.68 * height]), min(0.58 * height, 0.7 * WIDTH) / reach
    left, forward = (origin[:, None, None] - np.indices((height, WIDTH))[::-1]) / zoom
    beams = np.rint((np.arctan2(left, forward) - ANGLES[0]) * BEAMS / (2 * np.pi)).astype(int) % BEAMS
    picture = np.full((height, WIDTH, 3), PAPER, np.uint8)
    picture[np.hypot(left, forward) < np.minimum(np.nan_to_num(ranges), reach)[beams]] = FREE

    centre, ring = origin.astype(int).tolist(), round_step(reach / 3)
    for radius in np.arange(ring, 1.01 * reach, ring):
        cv2.circle(picture, centre, round(radius * zoom), GRID, 1, cv2.LINE_AA)
    for pixel in np.unique(np.rint(origin - zoom * obstacles[:, ::-1]).astype(int), axis=0).tolist():
        cv2.circle(picture, pixel, 2, OBSTACLE, -1)
    cv2.circle(picture, centre, 5, TRUTH, -1, cv2.LINE_AA)

    picture[-30:], x = PAPER, 12
    for name, color in ("obstacle", OBSTACLE), ("free", FREE), ("unknown", PAPER):
        picture[-24:-10, x : x + 14], picture[-23:-11, x + 1 : x + 13] = TRUTH, color
        x = write(picture, name, x + 20, height - 12) + 14
    write(picture, f"rings {ring:g} m", x, height - 12, TRUTH)
    write(picture, "Obstacles and scan from above", 10, 20)
    return picture
