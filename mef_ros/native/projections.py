"""Many points through a camera at once. The loops are in projections.c."""

import numpy as np

from mef_ros.native import kernels
from mef_ros.native.planes import flat


def added_flow(
    rays: np.ndarray, d: np.ndarray, E: np.ndarray, optics: np.ndarray, rates: np.ndarray, least_ratio: float
) -> np.ndarray:
    """What the optics add to an ideal camera's h. `rates` are this frame's and the reference's, 2×9."""
    return kernels.added_flow(flat(rays), d.ravel(), E, optics, rates, least_ratio).reshape(2, *d.shape)


def along_lines(
    start: np.ndarray, step: np.ndarray, t: np.ndarray, least: float
) -> tuple[np.ndarray, np.ndarray]:
    """x / z and y / z of the points start + t·step, 3×n, with a row for each t. z is at `least` so much."""
    return kernels.project_lines(start, step, t.ravel(), least)
