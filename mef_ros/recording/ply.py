"""map.ply: the fused map as a coloured cloud."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from mef_ros.recording.fused_map import FINE, FusedMap, VoxelGrid
from mef_ros.recording.writers import Step

__all__ = ["PlyWriter", "VoxelGrid"]  # the second was released under this module's name


class PlyWriter:
    """In the frame and unit of the trajectory, or turned `upright` about its origin."""

    def __init__(self, path: Path, voxel: float | None, upright: bool = False):
        self._path, self._upright, self._map = path, upright, FusedMap(FINE, voxel)

    def add(self, step: Step) -> None:
        self._map.add(step)

    def close(self) -> None:
        places, colours, voxel = self._map.points()
        comments = [f"comment voxel {voxel:.6g} {'metres' if self._map.metric else 'units, not metric'}"]
        if self._upright:
            places = places @ self._map.vertical.rotation().T
            comments.append(f"comment z is up, by {self._map.vertical.source}")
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
