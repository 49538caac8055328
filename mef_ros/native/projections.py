"""Many points through a camera at once. The loops are in projections.c."""

import numpy as np

from mef_ros.native.library import call, call_briefly, doubles, floats


def added_flow(
    rays: np.ndarray, d: np.ndarray, E: np.ndarray, optics: np.ndarray, rates: np.ndarray, least_ratio: float
) -> np.ndarray:
    """What the optics add to an ideal camera's h. `rates` are this frame's and the reference's, 2×9."""
    flow, camera = np.empty((2, *d.shape), np.float32), (doubles(E), doubles(optics), doubles(rates))
    call_briefly("added_flow", d.size, floats(rays), floats(d), *camera, least_ratio, flow)
    return flow


def along_lines(start: np.ndarray, step: np.ndarray, t: np.ndarray, least: float) -> np.ndarray:
    """x / z and y / z of the points start + t·step, 3×n, with a row for each t. z is at `least` so much."""
    out = np.empty((2, len(t), start.shape[1]), np.float32)
    call("project_lines", start.shape[1], floats(start), floats(step), len(t), floats(t), least, *out)
    return out
