"""What a run writes of the scene as a whole once its poses are final: mesh, grid, and COLMAP's model."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from mef_ros.errors import InputError, writing
from mef_ros.evaluation.floor_plan import FloorPlan
from mef_ros.evaluation.map_picture import Scenery
from mef_ros.model.fused_map import FusedMap
from mef_ros.model.model import Bar
from mef_ros.recording.extras import Extras
from mef_ros.recording.frames import Recording
from mef_ros.recording.refined import RefinedRun

if TYPE_CHECKING:
    from mef_ros.model.mesh import Mesh

NO_MESH = "there is no mesh: no surface was seen well enough from several places"
NO_GRID = "there is no grid: it needs metres and a ground, which --camera-height gives over a textured floor"


class ModelFiles:
    def __init__(self, recording: Recording, out: Path, extras: Extras) -> None:
        """Writes nothing yet: a missing package must show before earlier results are deleted."""
        self._recording, self._out, self._extras = recording, out, extras
        self._mesh_files = _mesh_files() if extras.mesh else None
        self._mesh: tuple[Mesh, np.ndarray] | None = None  # and the rotation that makes it upright
        self.plan: FloorPlan | None = None

    def write(self, run: RefinedRun, fused: FusedMap, bar: Bar) -> dict[str, Any]:
        """Returns the summary's entries."""
        entries = {
            "grid": self._write_grid(run),
            "mesh": self._extras.mesh and self._write_mesh(run, fused, bar),
            "colmap": self._extras.colmap and self._write_colmap(run, bar),
        }
        return {name: entry for name, entry in entries.items() if entry}

    def scenery(self, fused: FusedMap) -> tuple[Scenery, np.ndarray]:
        """For the report: the mesh or else the fused map, upright; and the rotation that has made it so."""
        if self._mesh:
            mesh, R = self._mesh
            places, colours, voxel, name = mesh.vertices, mesh.colours, mesh.voxel, "mesh"
        else:
            places, colours, voxel = fused.points()
            R, name = fused.vertical.upright(places)[0], "fused map"
        return Scenery(
            places @ R.T, colours, voxel, fused.path @ R.T, "m" if fused.metric else "units", name
        ), R

    def _write_grid(self, run: RefinedRun) -> dict[str, Any] | None:
        """The report gets its floor plan unasked."""
        from mef_ros.recording.grid_files import write_grid  # loads the atlas's code

        T, way = run.atlas.frame, run.refinement.poses[run.refinement.placed, :3, 3]
        way = way @ T[:3, :3].T + T[:3, 3]
        grid = run.atlas.grid(*way[-1:] if run.atlas.metric else ())
        self.plan = FloorPlan(grid.image(), grid.resolution, way - grid.origin) if grid.known else None
        if self._extras.grid and grid.known:
            write_grid(grid, self._out)
            rows, columns = grid.cells.shape
            size = {"width": columns, "height": rows, "resolution": grid.resolution}
            return {**size, "T_grid_refined": T.round(9).tolist()}
        if self._extras.grid:
            self._recording.warnings.add(NO_GRID)
        return None

    def _write_mesh(self, run: RefinedRun, fused: FusedMap, bar: Bar) -> dict[str, Any] | None:
        mesh = run.model.mesh(run.refinement, self._extras.voxel, bar=bar)
        if not (self._mesh_files and len(mesh.faces)):
            self._recording.warnings.add(
                NO_MESH + ", or --voxel does not suit the scene" * bool(self._extras.voxel)
            )
            return None
        self._mesh = mesh, fused.vertical.upright(mesh.vertices)[0]
        R = self._mesh_files.write_mesh(*self._mesh, self._out)
        return {"triangles": len(mesh.faces), "voxel": mesh.voxel, "R_glb_refined": R.round(9).tolist()}

    def _write_colmap(self, run: RefinedRun, bar: Bar) -> dict[str, Any]:
        from mef_ros.recording.colmap import write_colmap  # loads the atlas's code

        keyframes = run.keyframes()
        with bar(len(keyframes)) as progress, writing(folder := self._out / "colmap"):
            return {"images": write_colmap(folder, self._recording, keyframes, lambda: progress("colmap"))}


def _mesh_files() -> Any:
    try:
        from mef_ros.recording import mesh_files
    except (ImportError, TypeError) as error:  # the second from a new trimesh beside an old NumPy
        raise InputError(f"--save-mesh needs the extra `mesh` ({error}): pip install '.[mesh]'") from None
    return mesh_files
