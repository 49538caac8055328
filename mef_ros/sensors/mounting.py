"""Where one frame sits in another."""

from __future__ import annotations

import numpy as np

from mef_ros.errors import InputError
from mef_ros.filter import se3


def rigid(matrix: object, name: str = "the mounting") -> np.ndarray:
    """A user's 4×4 pose, checked, and rid of its rounding."""
    try:
        T = np.array(matrix, float)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{name} must be a 4×4 matrix of numbers: {error}") from error
    if T.shape != (4, 4) or not np.isfinite(T).all():
        raise InputError(f"{name} must be a finite 4×4 matrix, not of shape {T.shape}")
    R = T[:3, :3]
    if np.abs(R).max() > 2 or not np.allclose(R @ R.T, np.eye(3), atol=0.02) or np.linalg.det(R) < 0:
        raise InputError(f"{name}'s upper left 3×3 is not a rotation")
    if not np.allclose(T[3], [0, 0, 0, 1], atol=1e-3):
        raise InputError(f"{name}'s last row is not 0 0 0 1: is it transposed?")
    return se3.normalized(T)


class Frames:
    """A forest of named frames."""

    def __init__(self) -> None:
        self._parents: dict[str, tuple[str, np.ndarray]] = {}

    def add(self, parent: str, child: str, pose: np.ndarray) -> None:
        self._parents[child] = parent, pose

    def lookup(self, parent: str, child: str) -> np.ndarray | None:
        """The pose of `child` in `parent`, if they are connected."""
        above_parent, above_child = self._in_ancestors(parent), self._in_ancestors(child)
        common = next((frame for frame in above_child if frame in above_parent), None)
        return None if common is None else se3.inverse(above_parent[common]) @ above_child[common]

    def _in_ancestors(self, frame: str) -> dict[str, np.ndarray]:
        poses = {frame: np.eye(4)}
        while (edge := self._parents.get(frame)) and edge[0] not in poses:
            poses[edge[0]], frame = edge[1] @ poses[frame], edge[0]
        return poses
