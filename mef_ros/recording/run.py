"""`mef run`: a recording through the odometer into a folder of results."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from mef_ros.errors import writing
from mef_ros.mapping.second_process import second_process
from mef_ros.model.model import Bar, no_bar
from mef_ros.odometer import Odometer
from mef_ros.recording import results
from mef_ros.recording.extras import Extras, openers_of
from mef_ros.recording.frames import Recording
from mef_ros.recording.outcome import Outcome
from mef_ros.recording.refined import RefinedResults, Taker
from mef_ros.recording.steps import rehearse, steps
from mef_ros.recording.stopping import stop_requests
from mef_ros.recording.summary import Summary
from mef_ros.recording.writers import TableWriter, kitti_row, tum_row
from mef_ros.settings import Settings

if TYPE_CHECKING:
    from mef_ros.slam.slam import Slam


def run(
    recording: Recording,
    settings: Settings,
    out: Path,
    extras: Extras | None = None,
    *,
    overwrite: bool = False,
    progress: Callable[[str], None] = lambda state: None,
    finishing: Bar = no_bar,
) -> Summary:
    """Work every frame. Ctrl-C stops after the current one, and the summary then is not `complete`.

    `progress` is told of each frame, and `finishing` shows the stages that follow with an atlas.
    """
    extras, summary = extras or Extras(), Summary()
    openers = openers_of(recording, settings, out, extras, summary)
    slam = _slam(recording, settings, extras) if extras.refined else None
    odometer = slam or Odometer(recording.camera, settings)
    outcome = Outcome(recording, settings, out, extras, summary)
    formats = {"trajectory.tum": tum_row, **({"poses.kitti": kitti_row} if extras.kitti else {})}
    with stop_requests() as stop, ExitStack() as stack:
        odometer.map_in(stack.enter_context(second_process(settings)))
        results.claim(out, extras.names(), overwrite=overwrite, source=recording.path, atlas=extras.atlas)
        refined = (
            RefinedResults(slam, out, extras.map or extras.mesh, recording.guessed_lens) if slam else None
        )
        stack.push(outcome.finish)
        writers = {name: stack.enter_context(_named(out / name, opener)) for name, opener in openers.items()}
        fusers: list[Taker] = [outcome.fuse, *([writers.pop("map.ply")] if extras.map else [])]
        tables = [
            stack.enter_context(_named(out / name, partial(TableWriter, out / name, row)))
            for name, row in formats.items()
        ]
        if refined:  # the maps wait for the final poses
            stack.enter_context(closing(refined))
            stack.push(partial(outcome.refine, refined, fusers, finishing))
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
                outcome.report.add(frame.index, step.estimate, step.colours)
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
