"""`mef run`: a recording through the odometer into a folder of results."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager, nullcontext, suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from mef_ros.errors import InputError, writing
from mef_ros.estimate import State
from mef_ros.evaluation.loop_chart import Paths
from mef_ros.evaluation.map_picture import Scenery
from mef_ros.evaluation.report import Report
from mef_ros.odometer import Odometer
from mef_ros.recording import results
from mef_ros.recording.frames import Recording
from mef_ros.recording.fused_map import COARSE, FusedMap
from mef_ros.recording.model import Model
from mef_ros.recording.ply import PlyWriter
from mef_ros.recording.refined import Bar, RefinedResults
from mef_ros.recording.steps import rehearse, steps
from mef_ros.recording.stopping import stop_requests
from mef_ros.recording.summary import Summary
from mef_ros.recording.video import name_for_opencv
from mef_ros.recording.writers import (
    DepthWriter,
    MapWriter,
    Step,
    TableWriter,
    VideoWriter,
    Writer,
    kitti_row,
    tum_row,
)
from mef_ros.settings import Settings

if TYPE_CHECKING:
    from mef_ros.slam.slam import Slam

GUESSED_LENS = "the lens is a guess from --fov, which bends the path and the map; `mef calibrate` measures it"


@dataclass(frozen=True)
class Extras:
    """The results that are written only on request."""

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
    mesh: bool = False  # these two imply `slam` too
    colmap: bool = False

    def __post_init__(self) -> None:
        if self.voxel is not None and not 1e-6 <= self.voxel <= 1e6:
            raise InputError(f"--voxel must be a positive length, not {self.voxel:g}")
        if self.upright and not self.map:
            raise InputError("--upright turns map.ply; add --save-map")
        if not (self.mapping or self.atlas):
            raise InputError("--no-mapping only locates in an earlier atlas; add --atlas FILE")

    @property
    def refined(self) -> bool:
        return self.slam or self.mesh or self.colmap or self.atlas is not None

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
            "video.mp4": self.video,
            "bag": self.bag,
            "view.rrd": self.rerun,
        }
        return [name for name, wanted in asked.items() if wanted]


def run(
    recording: Recording,
    settings: Settings,
    out: Path,
    extras: Extras | None = None,
    *,
    overwrite: bool = False,
    progress: Callable[[str], None] = lambda state: None,
    finishing: Bar = lambda total: nullcontext(lambda stage: None),
) -> Summary:
    """Work every frame. Ctrl-C stops after the current one, and the summary then is not `complete`.

    `progress` is told of each frame, and `finishing` shows the stages that follow with an atlas.
    """
    extras, summary, report, fused = extras or Extras(), Summary(), Report(), FusedMap(COARSE)
    if not settings.dense_map and (extras.disparity or extras.depth or extras.map or extras.mesh):
        raise InputError("maps cannot be saved while the setting dense_map is false")
    slam = _slam(recording, settings, extras) if extras.refined else None
    odometer = slam or Odometer(recording.camera, settings)
    model = Model(recording, out, mesh=extras.mesh, colmap=extras.colmap, voxel=extras.voxel)
    openers = _writers(recording, settings, out, extras, summary)
    formats = {"trajectory.tum": tum_row, **({"poses.kitti": kitti_row} if extras.kitti else {})}
    with stop_requests() as stop, ExitStack() as stack:
        results.claim(out, extras.names(), overwrite=overwrite, source=recording.path, atlas=extras.atlas)
        refined = (
            RefinedResults(slam, out, extras.map or extras.mesh, recording.guessed_lens) if slam else None
        )
        stack.push(partial(_finish, recording, settings, out, extras, summary, report, fused, refined, model))
        writers = {name: stack.enter_context(_named(out / name, opener)) for name, opener in openers.items()}
        fusers: list[Callable[[Step], None]] = [fused.add, *([writers.pop("map.ply")] if extras.map else [])]
        tables = [
            stack.enter_context(_named(out / name, partial(TableWriter, out / name, row)))
            for name, row in formats.items()
        ]
        if refined:  # the maps wait for the final poses
            stack.enter_context(closing(refined))
            stack.enter_context(closing(model))
            stack.push(partial(_refine, refined, model, extras, summary, fusers, fused, finishing))
        takers = [*([] if refined else fusers), *writers.values()]

        if recording.source.sensors.present or settings.camera_height:
            summary.one_unit = rehearse(odometer, recording, stop.is_set)
        pose = np.eye(4)
        for frame, step, seconds in steps(odometer, recording):
            summary.seconds += seconds
            if step:
                summary.add(step.estimate, pose)
                summary.remarks.add(frame.index, step.estimate)
                pose = step.estimate.pose
            else:  # it keeps its number and its row, with the last pose known
                summary.unreadable.append(frame.index)
            summary.frames += 1
            for add_row in tables:
                add_row(frame, pose)
            if refined:
                refined.add(frame, step)
            if step:
                report.add(frame.index, step.estimate, step.colours)
                for add in takers:
                    add(step)
            progress(str(step.estimate.state) if step else "unreadable")
            if stop.is_set():
                break
        else:
            summary.complete = True
    return summary


def _slam(recording: Recording, settings: Settings, extras: Extras) -> Slam:
    """A bad atlas must show before earlier results are deleted. Other runs need not load this code."""
    from mef_ros.slam.slam import Slam

    return Slam(recording.camera, settings, atlas=extras.atlas, mapping=extras.mapping)


def _writers(
    recording: Recording, settings: Settings, out: Path, extras: Extras, summary: Summary
) -> dict[str, Callable[[], Writer]]:
    """Not yet opened: a missing package must show before earlier results are deleted."""
    openers: dict[str, Callable[[], Writer]] = {
        "disparity": partial(MapWriter, out, save_disparity=extras.disparity, follow_camera=extras.depth)
    }
    if extras.depth:
        scaled = bool(settings.camera_height or recording.source.sensors.present)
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


@contextmanager
def _named(path: Path, opener: Callable[[], Any]) -> Iterator[Callable[..., None]]:
    """A writer's `add`. If it cannot write, the error names the path."""
    with writing(path):
        writer = opener()
    try:
        yield writing(path)(writer.add)
    finally:
        with writing(path):
            writer.close()


def _refine(
    refined: RefinedResults,
    model: Model,
    extras: Extras,
    summary: Summary,
    fusers: list[Callable[[Step], None]],
    fused: FusedMap,
    bar: Bar,
    *failure: Any,
) -> None:
    """An input that breaks off still gives the results so far. After other failures they would fail too."""
    if failure[0] in (None, InputError):
        summary.slam = refined.finish(fusers, model.begin(), bar)
        if extras.mapping:
            refined.save(fused)
        summary.model = model.write(refined, fused.vertical, bar)


def _finish(
    recording: Recording,
    settings: Settings,
    out: Path,
    extras: Extras,
    summary: Summary,
    report: Report,
    fused: FusedMap,
    refined: RefinedResults | None,
    model: Model,
    *failure: Any,
) -> None:
    warnings = recording.warnings
    warnings += summary.remarks.sentences()
    if summary.complete and not summary.states[str(State.TRACKING)]:
        warnings.add("no frame was tracked: depth needs a camera that moves, and a scene with texture")
    elif summary.first_metres is not None and not summary.one_unit:
        warnings.add(f"metres came only after {summary.first_metres} frames; those have another unit")
    elif summary.complete and settings.camera_height and not summary.metric:
        warnings.add("no ground was found, so the camera's height gave no scale")
    for doubt in summary.slam.doubts(sum(summary.states.values()), extras.atlas) if summary.slam else []:
        warnings.add(doubt)
    summary = replace(summary, complete=summary.complete and not failure[0])
    entries = {
        **summary.as_dict(),
        "start": recording.start,
        "stride": recording.stride,
        "input": str(recording.path),
        **({"atlas": str(extras.atlas)} if extras.atlas else {}),
        "warnings": warnings,
        "settings": settings.as_dict(),
        "files": extras.names(),
    }
    with suppress(*[OSError] if failure[0] else []):  # the first failure is the one to name
        results.write_summary(out, {**entries, "complete": False})
        if any(summary.states.values()):
            scene = model.scenery(fused)
            _write_report(
                out / "report.html", recording, summary, report, scene, refined.paths if refined else None
            )
        results.write_summary(out, entries)  # last, so that it says `complete` only of whole files


def _write_report(
    path: Path,
    recording: Recording,
    summary: Summary,
    report: Report,
    scenery: tuple[Scenery, np.ndarray],
    paths: Paths | None,
) -> None:
    source = {"images": recording.source.label} if recording.source.label.startswith("/") else {}
    doubts = [*summary.doubts(), *[GUESSED_LENS] * recording.guessed_lens, *recording.warnings]
    scene, upright = scenery
    with writing(path):
        report.write(
            path,
            recording.name,
            {**source, **summary.facts()},
            doubts,
            scene,
            paths and paths.turned(upright),
        )
