"""Landmarks as a camera sees them, and their views. landmarks.c explains each loop.

`slots` choose among the `landmarks`. A `pinhole` is fx, fy, cx, cy, width, height and the least depth ratio.
"""

import numpy as np

from mef_ros.native import kernels
from mef_ros.native.structs import LANDMARK, STRUCTS


def points_of(landmarks: np.ndarray) -> np.ndarray:
    """A view of their origins, rays and d, n×7."""
    return landmarks.view(float).reshape(-1, LANDMARK.itemsize // 8)[:, : STRUCTS["Point"].shape[0]]


def seen_from(points: np.ndarray, pose: np.ndarray, least_ratio: float) -> np.ndarray:
    return kernels.seen_from(points, pose, (least_ratio,))


def projected(slots: np.ndarray, landmarks: np.ndarray, *camera: np.ndarray, margin: int) -> np.ndarray:
    """`camera` is the pose, the rate, the optics and the pinhole."""
    return kernels.project_landmarks(slots, landmarks, *camera, margin)


def warps(
    slots: np.ndarray, landmarks: np.ndarray, pose: np.ndarray, axes: np.ndarray, pinhole: np.ndarray
) -> np.ndarray:
    return kernels.warp_landmarks(slots, landmarks, pose, axes, pinhole)


def parallax(slots: np.ndarray, landmarks: np.ndarray, pose: np.ndarray, others: np.ndarray) -> np.ndarray:
    return kernels.parallax_of(slots, landmarks, pose, others)


def set_views(landmarks: np.ndarray, view: int, frame: int, *seen: np.ndarray, rim: float) -> None:
    """`seen` is the pixels, their weights and the pinhole."""
    kernels.set_views(landmarks, view, frame, *seen, rim)


def put_on_first_rays(
    landmarks: np.ndarray, keyframe_ids: np.ndarray, poses: np.ndarray, optics: np.ndarray, d: np.ndarray
) -> None:
    kernels.put_on_first_rays(landmarks, keyframe_ids, poses, optics, d)


def keep_views(
    slots: np.ndarray, landmarks: np.ndarray, keyframe_ids: np.ndarray, frame: int, first: int
) -> np.ndarray:
    return kernels.keep_views(slots, landmarks, keyframe_ids, frame, first)


def drop_views(slots: np.ndarray, landmarks: np.ndarray, limit: float) -> tuple[np.ndarray, np.ndarray]:
    return kernels.drop_views(slots, landmarks, limit)
