"""The equidistant model from views of a flat board. OpenCV's fit fails on boards near the rim."""

from __future__ import annotations

import math

import numpy as np
from scipy.optimize import least_squares

from mef_ros.filter import so3
from mef_ros.vision.camera import Camera
from mef_ros.vision.wide_lenses import bearings, projected

FIELDS = np.radians(np.arange(40, 260, 10))  # across the image's longer side, to start from


def fit(
    views: np.ndarray, points: np.ndarray, size: tuple[int, ...], terms: int
) -> tuple[Camera, np.ndarray, float]:
    """With so many radial `terms`. Also gives each view's error, and the focal length's as a share."""
    own = 4 + terms

    def misses(x: np.ndarray) -> np.ndarray:
        poses = x[own:].reshape(-1, 6)
        seen = np.moveaxis(so3.exp(poses[:, :3]) @ points.T + poses[:, 3:, None], 1, 0)
        m = projected("equidistant", [*x[4:own], *[0] * (4 - terms)], seen)
        return (np.moveaxis(m, 0, -1) * x[:2] + x[2:4] - views).ravel()

    def jacobian(x: np.ndarray) -> np.ndarray:
        """A view depends on no other's pose, so all poses are varied at once."""
        J, at = np.zeros((len(views), views[0].size, len(x))), misses(x)
        for k in range(own + 6):
            step = np.zeros(len(x))
            step[k : k + 1 if k < own else None : 6] = 1e-6
            columns = k if k < own else k + 6 * np.arange(len(views))
            J[np.arange(len(views)), :, columns] = ((misses(x + step) - at) / 1e-6).reshape(len(views), -1)
        return J.reshape(-1, len(x))

    centre = (np.array(size) - 1) / 2
    starts = (
        np.r_[f, f, centre, np.zeros(terms), np.ravel([_pose((view - centre) / f, points) for view in views])]
        for f in max(size) / FIELDS
    )
    start = min(starts, key=lambda x: np.abs(misses(x)).sum())
    result = least_squares(misses, start, jacobian, method="lm", x_scale="jac", max_nfev=100)
    errors = np.sqrt(2 * np.square(result.fun).reshape(len(views), -1).mean(1))
    variance = np.mean(result.fun**2) * np.linalg.pinv(result.jac.T @ result.jac, 1e-15)[0, 0]
    (fx, fy, cx, cy), D = result.x[:4].tolist(), (*result.x[4:own].tolist(), *[0.0] * (4 - terms))
    return Camera(size[0], size[1], fx, fy, cx, cy, D, "equidistant"), errors, math.sqrt(variance) / fx


def _pose(m: np.ndarray, points: np.ndarray) -> np.ndarray:
    """A turn and a place, by the homography that takes the board to the rays of an ideal fisheye."""
    rays, flat = np.nan_to_num(bearings("equidistant", [0.0] * 4, m.T).T), points + [0, 0, 1]
    rows = np.einsum("nij,nk->nijk", so3.skew(rays), flat).reshape(-1, 9)
    H = np.linalg.svd(rows, full_matrices=False)[2][-1].reshape(3, 3)
    H *= np.sign((rays * (flat @ H.T)).sum()) / np.linalg.norm(H[:, :2], axis=0).mean()
    return np.r_[so3.log(so3.nearest(np.column_stack([H[:, :2], np.cross(H[:, 0], H[:, 1])]))), H[:, 2]]
