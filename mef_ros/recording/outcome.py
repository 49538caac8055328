"""What a run writes at its end, however that comes: the model, the report and the summary."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from mef_ros.errors import InputError, writing
from mef_ros.estimate import State
from mef_ros.evaluation.loop_chart import Paths
from mef_ros.evaluation.report import Report
from mef_ros.model.fused_map import COARSE, FusedMap
from mef_ros.model.model import Bar
from mef_ros.recording import results
from mef_ros.recording.extras import Extras
from mef_ros.recording.frames import Recording
from mef_ros.recording.model_files import ModelFiles
from mef_ros.recording.refined import RefinedResults, Taker
from mef_ros.recording.summary import Summary
from mef_ros.recording.writers import Step
from mef_ros.settings import Settings

GUESSED_LENS = "the lens is a guess from --fov, which bends the path and the map; `mef calibrate` measures it"


class Outcome:
    """`refine` and `finish` are called as a context's exit is, with the failure if there was one."""

    def __init__(
        self, recording: Recording, settings: Settings, out: Path, extras: Extras, summary: Summary
    ) -> None:
        self._recording, self._settings, self._out, self._extras = recording, settings, out, extras
        self._summary, self._files = summary, ModelFiles(recording, out, extras)
        self._fused, self.report = FusedMap(COARSE), Report()
        self._paths: Paths | None = None

    def fuse(self, step: Step) -> None:
        self._fused.add(step.estimate, step.colours)

    def refine(self, refined: RefinedResults, fusers: list[Taker], bar: Bar, *failure: Any) -> None:
        """An input that breaks off gives the results so far. After other failures they would fail too."""
        if failure[0] not in (None, InputError):
            return
        run = refined.finish(fusers, bar)
        self._summary.slam, self._paths = run.summary, run.paths
        if not self._extras.mesh:
            refined.close()  # the atlas may need the room
        if self._extras.mapping:
            run.level(self._fused, self._settings.camera_height)
            run.atlas.save(self._out / "atlas.db")
        self._summary.model = self._files.write(run, self._fused, bar)

    def finish(self, *failure: Any) -> None:
        recording, extras = self._recording, self._extras
        self._warn()
        summary = replace(self._summary, complete=self._summary.complete and not failure[0])
        entries = {
            **summary.as_dict(),
            "start": recording.start,
            "stride": recording.stride,
            "input": str(recording.path),
            **({"atlas": str(extras.atlas)} if extras.atlas else {}),
            "warnings": recording.warnings,
            "settings": self._settings.as_dict(),
            "files": extras.names(),
        }
        with suppress(*[OSError] if failure[0] else []):  # the first failure is the one to name
            results.write_summary(self._out, {**entries, "complete": False})
            if any(summary.states.values()):
                self._write_report(summary)
            results.write_summary(self._out, entries)  # last, so that it says `complete` only of whole files

    def _warn(self) -> None:
        warnings, summary = self._recording.warnings, self._summary
        warnings += summary.remarks.sentences()
        if summary.complete and not summary.states[str(State.TRACKING)]:
            warnings.add("no frame was tracked: depth needs a camera that moves, and a scene with texture")
        elif summary.first_metres is not None and not summary.one_unit:
            warnings.add(f"metres came only after {summary.first_metres} frames; those have another unit")
        elif summary.complete and self._settings.camera_height and not summary.metric:
            warnings.add("no ground was found, so the camera's height gave no scale")
        steps = sum(summary.states.values())
        for doubt in summary.slam.doubts(steps, self._extras.atlas) if summary.slam else []:
            warnings.add(doubt)

    def _write_report(self, summary: Summary) -> None:
        recording, (scene, upright) = self._recording, self._files.scenery(self._fused)
        source = {"images": recording.source.label} if recording.source.label.startswith("/") else {}
        doubts = [*summary.doubts(), *[GUESSED_LENS] * recording.guessed_lens, *recording.warnings]
        facts, paths = {**source, **summary.facts()}, self._paths and self._paths.turned(upright)
        with writing(path := self._out / "report.html"):
            self.report.write(path, recording.name, facts, doubts, scene, paths, self._files.plan)
