"""mesh.ply and mesh.glb."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import trimesh

from mef_ros.errors import writing
from mef_ros.model.mesh import Mesh

T_GLTF_UPRIGHT = np.array([[0, -1, 0], [0, 0, 1], [-1, 0, 0]])  # y is up, and the first view along −z


def write_mesh(mesh: Mesh, upright: np.ndarray, folder: Path) -> np.ndarray:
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
