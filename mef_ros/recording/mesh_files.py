"""mesh.ply and mesh.glb."""

from __future__ import annotations

import pickle
import tempfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import cv2
import numpy as np
import trimesh

from mef_ros.errors import writing
from mef_ros.model.mesh import PASSES, Mesh, mesh_of
from mef_ros.model.planes import flattened
from mef_ros.model.posed_map import PosedMap
from mef_ros.recording.fused_map import fusible_depth, moved
from mef_ros.recording.refined import Bar
from mef_ros.recording.writers import Step
from mef_ros.vision.aberration import Aberration

MOVED = 0.03  # from one view to the next, as `Detail.moved`
VOXELS = 80  # in the scene's median depth
T_GLTF_UPRIGHT = np.array([[0, -1, 0], [0, 0, 1], [-1, 0, 0]])  # y is up, and the first view along −z


class Views:
    """They wait in a file without a name, as the mesh goes through them several times."""

    def __init__(self, folder: Path) -> None:
        self._folder, self.depths = folder, list[float]()
        self._last: np.ndarray | None = None
        with writing(folder):
            self._file = tempfile.TemporaryFile(dir=folder)  # noqa: SIM115

    def add(self, step: Step, aberration: Aberration) -> None:
        estimate, depth = step.estimate, fusible_depth(step.estimate)
        if depth and (self._last is None or moved(self._last, estimate.pose, depth) >= MOVED):
            d, (camera, (x, y)) = estimate.disparity, aberration.undone(estimate.camera)
            maps = (
                cv2.remap(each, x, y, cv2.INTER_NEAREST, borderMode=cv2.BORDER_REPLICATE)
                for each in (d, estimate.disparity_sigma / d, step.colours())
            )
            view = flattened(PosedMap(estimate.pose, camera, *maps))
            with writing(self._folder):
                pickle.dump(replace(view, doubt=view.doubt.astype(np.float16)), self._file)
                self._file.flush()
            self._last = estimate.pose
            self.depths.append(depth)

    def __len__(self) -> int:
        return len(self.depths)

    def __iter__(self) -> Iterator[PosedMap]:
        self._file.seek(0)
        for _ in self.depths:
            view = pickle.load(self._file)
            yield replace(view, doubt=view.doubt.astype(np.float32))

    def close(self) -> None:
        with suppress(OSError):  # what could not be written is no longer wanted
            self._file.close()

    def mesh(self, voxel: float | None, bar: Bar) -> Mesh | None:
        """None if they show no surface."""
        if not self.depths:
            return None
        with bar(PASSES * len(self)) as progress:
            mesh = mesh_of(self, voxel or float(np.median(self.depths)) / VOXELS, lambda: progress("mesh"))
        return mesh if len(mesh.faces) else None


def write_mesh(mesh: Mesh, folder: Path, upright: np.ndarray) -> np.ndarray:
    """`upright` takes its axes into ones with z up. Returns the same for those of mesh.glb."""
    R = T_GLTF_UPRIGHT @ upright
    linear = np.rint(255 * (mesh.colours / 255) ** 2.2).astype(np.uint8)  # as glTF wants them
    files: dict[str, Callable[[], Any]] = {
        "mesh.ply": lambda: _triangles(mesh, np.eye(3), mesh.colours).export(file_type="ply"),
        "mesh.glb": lambda: _triangles(mesh, R, linear).export(file_type="glb", tree_postprocessor=_unlit),
    }
    for name, encoded in files.items():
        with writing(folder / name):
            (folder / name).write_bytes(encoded())
    return R


def _triangles(mesh: Mesh, R: np.ndarray, colours: np.ndarray) -> trimesh.Trimesh:
    return trimesh.Trimesh(mesh.vertices @ R.T, mesh.faces, vertex_colors=colours, process=False)


def _unlit(tree: dict[str, Any]) -> None:
    """The colours have their light in them. glTF's default material would be dark metal."""
    name, matte = "KHR_materials_unlit", {"metallicFactor": 0}
    tree["materials"], tree["extensionsUsed"] = (
        [{"pbrMetallicRoughness": matte, "extensions": {name: {}}}],
        [name],
    )
    tree["meshes"][0]["primitives"][0]["material"] = 0
