"""map.ply: the fused map as a coloured cloud."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from mef_ros.filter import se3
from mef_ros.model.fused_map import FINE, FusedMap, VoxelGrid
from mef_ros.recording.summary import Summary
from mef_ros.recording.writers import Step, tum_line

__all__ = ["PlyWriter", "VoxelGrid"]  # the second was released under this module's name


class PlyWriter:
    """In the frame and unit of the trajectory, or turned `upright` about its origin, with its own path."""

    def __init__(
        self, path: Path, voxel: float | None, upright: bool = False, summary: Summary | None = None
    ):
        self._path, self._upright, self._map = path, upright, FusedMap(FINE, voxel)
        self._summary = summary or Summary()
        self._poses: list[tuple[int, np.ndarray]] = []

    def add(self, step: Step) -> None:
        self._map.add(step.estimate, step.colours)
        self._poses += [(step.frame.stamp_ns, step.estimate.pose)] * self._upright

    def close(self) -> None:
        places, colours, voxel = self._map.points()
        comments = [f"comment voxel {voxel:.6g} {'metres' if self._map.metric else 'units, not metric'}"]
        if self._upright:
            R, source = self._map.vertical.upright(places)
            places, turn = places @ R.T, se3.compose(R, np.zeros(3))
            self._summary.upright = R.round(9).tolist()
            comments += [f"comment z is up, by {source}", f"comment R_map_trajectory {self._summary.upright}"]
            rows = (tum_line(stamp, turn @ pose) for stamp, pose in self._poses)
            self._path.with_name("upright.tum").write_text("".join(rows))
        vertices = np.empty(len(places), [("xyz", "<f4", 3), ("rgb", "u1", 3)])
        vertices["xyz"], vertices["rgb"] = places, colours
        header = [
            "ply",
            "format binary_little_endian 1.0",
            *comments,
            f"element vertex {len(vertices)}",
            *(f"property float {name}" for name in "xyz"),
            *(f"property uchar {name}" for name in ("red", "green", "blue")),
            "end_header\n",
        ]
        self._path.write_bytes("\n".join(header).encode() + vertices.tobytes())
