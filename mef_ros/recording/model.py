"""What a run makes of the scene as a whole once its poses are final: the mesh, and COLMAP's model."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from mef_ros.errors import InputError, writing
from mef_ros.evaluation.map_picture import Scenery
from mef_ros.recording.frames import Recording
from mef_ros.recording.fused_map import FusedMap
from mef_ros.recording.refined import Bar, Modeller, RefinedResults
from mef_ros.recording.vertical import Vertical

if TYPE_CHECKING:
    from mef_ros.model.mesh import Mesh
    from mef_ros.recording.mesh_files import Views


class Model:
    def __init__(self, recording: Recording, out: Path, *, mesh: bool, colmap: bool, voxel: float | None):
        """Writes nothing yet: a missing package must show before earlier results are deleted."""
        self._recording, self._out, self._colmap, self._voxel = recording, out, colmap, voxel
        self._files = _mesh_files() if mesh else None
        self._views: Views | None = None
        self._mesh: Mesh | None = None

    def begin(self) -> list[Modeller]:
        """Those who want the steps."""
        self._views = self._files and self._files.Views(self._out)
        return [] if self._views is None else [self._views.add]

    def write(self, refined: RefinedResults, vertical: Vertical, bar: Bar) -> dict[str, Any]:
        """Returns the summary's entries."""
        entries: dict[str, Any] = {}
        if self._files and self._views is not None:
            self._mesh = mesh = self._views.mesh(self._voxel, bar)
            if mesh:
                R = self._files.write_mesh(mesh, self._out, vertical.upright(mesh.vertices)[0])
                entries["mesh"] = {
                    "triangles": len(mesh.faces),
                    "voxel": mesh.voxel,
                    "R_glb_refined": R.round(9).tolist(),
                }
            else:
                self._recording.warnings.add(
                    "there is no mesh: no surface was seen well enough from several places"
                )
        if self._colmap:
            from mef_ros.recording.colmap import write_colmap  # loads the atlas's code

            keyframes = refined.keyframes()
            with bar(len(keyframes)) as progress, writing(folder := self._out / "colmap"):
                count = write_colmap(folder, self._recording, keyframes, lambda: progress("colmap"))
            entries["colmap"] = {"images": count}
        return entries

    def scenery(self, fused: FusedMap) -> tuple[Scenery, np.ndarray]:
        """For the report: the mesh or else the fused map, upright; and the rotation that has made it so."""
        mesh, unit = self._mesh, "m" if fused.metric else "units"
        places, colours, voxel = (mesh.vertices, mesh.colours, mesh.voxel) if mesh else fused.points()
        R, name = fused.vertical.upright(places)[0], "mesh" if mesh else "fused map"
        return Scenery(places @ R.T, colours, voxel, fused.path @ R.T, unit, name), R

    def close(self) -> None:
        if self._views is not None:
            self._views.close()


def _mesh_files() -> Any:
    try:
        from mef_ros.recording import mesh_files
    except (ImportError, TypeError) as error:  # the second from a new trimesh beside an old NumPy
        raise InputError(f"--save-mesh needs the extra `mesh` ({error}): pip install '.[mesh]'") from None
    return mesh_files
