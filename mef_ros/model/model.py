"""A run's depth maps wait on the disk until their poses are final. Then they give a cloud, or a mesh."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, closing, nullcontext
from dataclasses import replace
from os import PathLike
from typing import TYPE_CHECKING

import numpy as np

from mef_ros.errors import InputError
from mef_ros.estimate import Estimate
from mef_ros.model.fused_map import COARSE, FINE, FusedMap, fusible_depth, moved
from mef_ros.model.packing import Colours, Packed, coarse
from mef_ros.model.planes import flattened
from mef_ros.model.posed_map import PosedMap
from mef_ros.model.shelf import Shelf
from mef_ros.model.stereo import Stereo
from mef_ros.native.cores import Cores

if TYPE_CHECKING:
    from mef_ros.model.mesh import Mesh
    from mef_ros.slam.refinement import Refinement

KEPT, VIEWED = 0.01, 0.03  # as `Detail.moved`: from one map that is kept to the next, and one of the mesh's
VOXELS = 80  # of the mesh, in the scene's median depth

Bar = Callable[[int | None], AbstractContextManager[Callable[[str], None]]]  # progress over so many steps


def no_bar(total: int | None) -> AbstractContextManager[Callable[[str], None]]:
    return nullcontext(lambda stage: None)


class Model:
    def __init__(
        self, folder: str | PathLike[str] | None = None, *, fine: bool = True, threads: int = 2
    ) -> None:
        """The maps wait in that folder. Unless `fine`, they are fewer and smaller, as for a report."""
        self._folder, self._fine, self._frames = folder, fine, Shelf[Packed](folder)
        self._cores, self._stamps = Cores(threads), list[float]()
        self._views: dict[int, float] = {}  # the numbers of the mesh's frames, and their depths
        self._kept: np.ndarray | None = None  # the poses of the last map,
        self._viewed: np.ndarray | None = None  # and of the last view

    def add(self, estimate: Estimate, colours: np.ndarray | Colours | None = None) -> None:
        """Each of a Slam's estimates, with what its `rectify` makes of the image."""
        depth, pose, image = fusible_depth(estimate), estimate.pose, None
        if depth and _beyond(self._kept, pose, depth, KEPT if self._fine else COARSE.moved):
            image = estimate.image if colours is None else colours() if callable(colours) else colours
            if (
                np.shape(image) not in (estimate.image.shape, (*estimate.image.shape, 3))
                or image.dtype != "u1"
            ):
                raise InputError("the colours must be in the maps' geometry: give slam.rectify(image)")
            estimate, image = (estimate, image) if self._fine else coarse(estimate, image)
            self._kept = pose
            if _beyond(self._viewed, pose, depth, VIEWED):
                self._viewed, self._views[len(self._stamps)] = pose, depth
        self._frames.append(Packed.of(estimate, image))
        self._stamps.append(estimate.stamp)

    def placed(self, refinement: Refinement) -> Iterator[tuple[Estimate, Colours]]:
        """All frames, in the atlas's frame and unit."""
        self._check(refinement)
        return (self._placed(number, refinement) for number in range(len(self._stamps)))

    def cloud(self, refinement: Refinement, voxel: float | None = None) -> tuple[np.ndarray, np.ndarray]:
        """The fused map's points, and their RGB colours."""
        fused = FusedMap(FINE, checked_voxel(voxel))
        for (estimate, colours), whole in zip(self.placed(refinement), refinement.whole):
            if whole:
                fused.add(estimate, colours)
        return fused.points()[:2]

    def mesh(self, refinement: Refinement, voxel: float | None = None, *, bar: Bar = no_bar) -> Mesh:
        """It has no faces if no surface was seen from several places."""
        from mef_ros.model.mesh import PASSES, mesh_of  # needs the extra

        self._check(refinement)
        whole = refinement.whole
        depths = {i: depth * refinement.scales[i] for i, depth in self._views.items() if whole[i]}
        voxel = checked_voxel(voxel) or float(np.median([*depths.values()] or 1)) / VOXELS
        frames = list(depths)
        stereo = Stereo(refinement.poses[frames], lambda number: self._view(frames[number], refinement))
        with bar((1 + PASSES) * len(depths)) as progress, closing(Shelf[PosedMap](self._folder)) as views:
            for both in self._cores.ahead(stereo.views, range(len(frames))):
                views.append(flattened(*both))
                progress("matching")
            return mesh_of(views, voxel, lambda: progress("mesh"), self._cores)

    def close(self) -> None:
        self._frames.close()

    def _check(self, refinement: Refinement) -> None:
        if list(refinement.stamps[: len(self._stamps)]) != self._stamps:
            raise InputError(
                "the refinement is of other frames: add every estimate, and refine after the last"
            )

    def _view(self, number: int, refinement: Refinement) -> PosedMap:
        return PosedMap.of(*self._placed(number, refinement), refinement.aberrations[number])

    def _placed(self, number: int, refinement: Refinement) -> tuple[Estimate, Colours]:
        """With all that the fused map and the vertical read of an estimate."""
        (estimate, colours), pose = self._frames[number].unpacked(), refinement.poses[number]
        scale = float(refinement.scales[number])
        return replace(
            estimate,
            pose=pose,
            disparity=estimate.disparity / scale,
            disparity_sigma=estimate.disparity_sigma / scale,
            scale_source="atlas" if refinement.metric else "none",
            up=None if estimate.up is None else pose[:3, :3] @ estimate.pose[:3, :3].T @ estimate.up,
            ground=None if estimate.ground is None else estimate.ground / scale,
        ), colours


def checked_voxel(voxel: float | None, name: str = "voxel") -> float | None:
    if voxel is not None and not 1e-6 <= voxel <= 1e6:
        raise InputError(f"{name} must be a positive length, not {voxel:g}")
    return voxel


def _beyond(last: np.ndarray | None, pose: np.ndarray, depth: float, least: float) -> bool:
    return last is None or moved(last, pose, depth) >= least
