"""The results that are written only on request: their names, and their writers."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from mef_ros.errors import InputError
from mef_ros.model.model import checked_voxel
from mef_ros.recording.frames import Recording
from mef_ros.recording.ply import PlyWriter
from mef_ros.recording.summary import Summary
from mef_ros.recording.video import name_for_opencv
from mef_ros.recording.writers import DepthWriter, MapWriter, VideoWriter, Writer
from mef_ros.settings import Settings


@dataclass(frozen=True)
class Extras:
    disparity: bool = False
    kitti: bool = False
    map: bool = False
    video: bool = False
    bag: bool = False
    voxel: float | None = None  # of the map; by default from the depth of the scene
    depth: bool = False
    upright: bool = False  # the map
    rerun: bool = False
    view: bool = False  # live, in Rerun's viewer
    slam: bool = False
    atlas: Path | None = None  # an earlier one, which is only read; it implies `slam`
    mapping: bool = True  # false only locates in that
    mesh: bool = False  # these three imply `slam` too
    colmap: bool = False
    grid: bool = False

    def __post_init__(self) -> None:
        checked_voxel(self.voxel, "--voxel")
        if self.upright and not self.map:
            raise InputError("--upright turns map.ply; add --save-map")
        if not (self.mapping or self.atlas):
            raise InputError("--no-mapping only locates in an earlier atlas; add --atlas FILE")

    @property
    def refined(self) -> bool:
        return self.slam or self.mesh or self.colmap or self.grid or self.atlas is not None

    def check(self, settings: Settings, scaled: bool) -> None:
        """What cannot succeed fails before the run. `scaled` says that metres are to be expected."""
        if not settings.dense_map and (self.disparity or self.depth or self.map or self.mesh or self.grid):
            raise InputError("maps cannot be saved while the setting dense_map is false")
        if self.grid and not (scaled or self.atlas):
            raise InputError("--save-grid needs metres and a ground: add --camera-height")

    def names(self) -> list[str]:
        asked = {
            **dict.fromkeys(("trajectory.tum", "camera.yaml", "report.html"), True),
            **dict.fromkeys(("refined.tum", "located.tum"), self.refined),
            "atlas.db": self.refined and self.mapping,
            **dict.fromkeys(("disparity", "disparity_sigma"), self.disparity),
            "cameras": self.disparity or self.depth,
            "depth": self.depth,
            "poses.kitti": self.kitti,
            "map.ply": self.map,
            "upright.tum": self.upright,
            **dict.fromkeys(("mesh.ply", "mesh.glb"), self.mesh),
            **dict.fromkeys(("colmap/images", "colmap/sparse/0"), self.colmap),
            **dict.fromkeys(("grid.yaml", "grid.pgm"), self.grid),
            "video.mp4": self.video,
            "bag": self.bag,
            "view.rrd": self.rerun,
        }
        return [name for name, wanted in asked.items() if wanted]


def openers_of(
    recording: Recording, settings: Settings, out: Path, extras: Extras, summary: Summary
) -> dict[str, Callable[[], Writer]]:
    """Not yet opened: a wrong wish or a missing package must show before earlier results are deleted."""
    scaled = bool(settings.camera_height or recording.source.sensors.present)
    extras.check(settings, scaled)
    openers: dict[str, Callable[[], Writer]] = {
        "disparity": partial(MapWriter, out, save_disparity=extras.disparity, follow_camera=extras.depth)
    }
    if extras.depth:
        openers["depth"] = partial(DepthWriter, out / "depth", scaled, recording.warnings)
    if extras.map:
        openers["map.ply"] = partial(PlyWriter, out / "map.ply", extras.voxel, extras.upright, summary)
    if extras.video:
        openers["video.mp4"] = partial(VideoWriter, name_for_opencv(out / "video.mp4"), recording.rate())
    if extras.bag:
        from mef_ros.recording.mcap import McapWriter  # needs rosbags

        openers["bag"] = partial(McapWriter, out / "bag")
    if extras.rerun or extras.view:
        try:
            from mef_ros.recording import viewer
        except ImportError as error:  # under NumPy 1, the newest pyarrow fails too
            package = '"rerun-sdk[numpy1]"' if np.__version__.startswith("1.") else "rerun-sdk"
            raise InputError(
                f"--view and --save-rerun need a Python package ({error}): pip install -U {package}"
            ) from None

        if extras.rerun:
            openers["view.rrd"] = partial(viewer.RerunWriter, file=out / "view.rrd")
        if extras.view:
            openers["viewer"] = partial(viewer.RerunWriter, viewer=viewer.find_viewer())
    return openers
