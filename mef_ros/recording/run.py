"""`mef run`: a recording through the odometer into a folder of results."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from mef_ros.errors import InputError, writing
from mef_ros.estimate import State
from mef_ros.evaluation.map_picture import Scenery
from mef_ros.evaluation.report import Report
from mef_ros.odometer import Odometer
from mef_ros.recording import results
from mef_ros.recording.frames import Recording
from mef_ros.recording.fused_map import COARSE, FusedMap
from mef_ros.recording.ply import PlyWriter
from mef_ros.recording.steps import rehearse, steps
from mef_ros.recording.stopping import stop_requests
from mef_ros.recording.summary import Summary
from mef_ros.recording.video import name_for_opencv
from mef_ros.recording.writers import (
    DepthWriter,
    MapWriter,
    TableWriter,
    VideoWriter,
    Writer,
    kitti_row,
    tum_row,
)
from mef_ros.settings import Settings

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

    def __post_init__(self) -> None:
        if self.voxel is not None and not 1e-6 <= self.voxel <= 1e6:
            raise InputError(f"--voxel must be a positive length, not {self.voxel:g}")
        if self.upright and not self.map:
            raise InputError("--upright turns map.ply; add --save-map")

    def names(self) -> list[str]:
        asked = {
            **dict.fromkeys(("trajectory.tum", "camera.yaml", "report.html"), True),
            **dict.fromkeys(("disparity", "disparity_sigma"), self.disparity),
            "cameras": self.disparity or self.depth,
            "depth": self.depth,
            "poses.kitti": self.kitti,
            "map.ply": self.map,
            "upright.tum": self.upright,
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
) -> Summary:
    """Work every frame. Ctrl-C stops after the current one, and the summary then is not `complete`."""
    extras, summary, report, fused = extras or Extras(), Summary(), Report(), FusedMap(COARSE)
    if not settings.dense_map and (extras.disparity or extras.depth or extras.map):
        raise InputError("maps cannot be saved while the setting dense_map is false")
    odometer = Odometer(recording.camera, settings)
    openers = _writers(recording, settings, out, extras, summary)
    formats = {"trajectory.tum": tum_row, **({"poses.kitti": kitti_row} if extras.kitti else {})}
    with stop_requests() as stop, ExitStack() as stack:
        results.claim(out, extras.names(), overwrite=overwrite, source=recording.path)
        stack.push(partial(_finish, recording, settings, out, extras, summary, report, fused))
        writers = [stack.enter_context(_named(out / name, opener)) for name, opener in openers.items()]
        tables = [
            stack.enter_context(_named(out / name, partial(TableWriter, out / name, row)))
            for name, row in formats.items()
        ]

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
            if step:
                report.add(frame.index, step.estimate, step.colours)
                fused.add(step)
                for add in writers:
                    add(step)
            progress(str(step.estimate.state) if step else "unreadable")
            if stop.is_set():
                break
        else:
            summary.complete = True
    return summary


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


def _finish(
    recording: Recording,
    settings: Settings,
    out: Path,
    extras: Extras,
    summary: Summary,
    report: Report,
    fused: FusedMap,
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
    summary = replace(summary, complete=summary.complete and not failure[0])
    entries = {
        **summary.as_dict(),
        "start": recording.start,
        "stride": recording.stride,
        "input": str(recording.path),
        "warnings": warnings,
        "settings": settings.as_dict(),
        "files": extras.names(),
    }
    with suppress(*[OSError] if failure[0] else []):  # the first failure is the one to name
        results.write_summary(out, {**entries, "complete": False})
        if any(summary.states.values()):
            _write_report(out / "report.html", recording, summary, report, fused)
        results.write_summary(out, entries)  # last, so that it says `complete` only of whole files


def _write_report(
    path: Path, recording: Recording, summary: Summary, report: Report, fused: FusedMap
) -> None:
    source = {"images": recording.source.label} if recording.source.label.startswith("/") else {}
    doubts = [*summary.doubts(), *[GUESSED_LENS] * recording.guessed_lens, *recording.warnings]
    places, colours, voxel = fused.points()
    upright = fused.vertical.upright(places)[0].T
    scene = Scenery(places @ upright, colours, voxel, fused.path @ upright, "m" if fused.metric else "units")
    with writing(path):
        report.write(path, recording.name, {**source, **summary.facts()}, doubts, scene)
