"""The end of `mef run --slam`: the final adjustment, and the results that have to wait for it."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from mef_ros.errors import writing
from mef_ros.evaluation.loop_chart import Paths
from mef_ros.filter import se3
from mef_ros.model.fused_map import FusedMap
from mef_ros.model.model import Bar, Model
from mef_ros.recording.frames import Frame
from mef_ros.recording.summary import SlamSummary
from mef_ros.recording.writers import Step, tum_line

if TYPE_CHECKING:
    from mef_ros.slam.atlas import Atlas
    from mef_ros.slam.refinement import Refinement
    from mef_ros.slam.slam import Slam
    from mef_ros.slam.structure import AdjustedFrame

Taker = Callable[[Step], None]


@dataclass(frozen=True, eq=False)
class RefinedRun:
    refinement: Refinement
    atlas: Atlas
    model: Model
    indices: list[int]  # of the usable frames
    paths: Paths | None  # for the report
    summary: SlamSummary

    def keyframes(self) -> dict[int, AdjustedFrame]:
        """Those that belong in the model, by their frames' indices."""
        whole = set(np.flatnonzero(self.refinement.whole[: len(self.indices)]).tolist())
        return {self.indices[each.frame]: each for each in self.refinement.keyframes() if each.frame in whole}

    def level(self, fused: FusedMap, camera_height: float) -> None:
        """An atlas that does not yet know which way is up learns it from this run's map."""
        atlas, paths = self.atlas, self.paths
        if atlas.origin is None and len(atlas) and paths and paths.placed.any():
            R, height = fused.vertical.upright(fused.points()[0])[0], camera_height * atlas.metric
            lift = height - R[2] @ paths.refined[paths.placed][0] if height else 0
            atlas.origin = se3.compose(R, np.array([0, 0, lift]))


class RefinedResults:
    """Takes each frame as it comes, and hands the steps on once they lie in the atlas's frame."""

    def __init__(self, slam: Slam, out: Path, fine: bool, guessed_lens: bool) -> None:
        self._guessed_lens = guessed_lens
        self._slam, self._out, self._model = slam, out, Model(out, fine=fine, threads=slam.settings.threads)
        self._rows: list[tuple[int, int]] = []  # each frame's stamp, and the steps up to it
        self._frames, self._odometry = list[Frame](), list[np.ndarray]()  # of each step

    def add(self, frame: Frame, step: Step | None) -> None:
        if step:
            self._model.add(step.estimate, step.colours)
            self._frames.append(replace(frame, image=None, readings=()))
            self._odometry.append(step.estimate.pose)
        self._rows.append((frame.stamp_ns, len(self._frames)))

    def finish(self, fusers: list[Taker], bar: Bar) -> RefinedRun:
        """Adjust, write the poses, and give the `fusers` all steps."""
        start, count = time.perf_counter(), len(self._frames)  # a stopped odometer is a few frames ahead
        with bar(None) as progress:
            refined = self._slam.refine(lambda: progress("final adjustment"), guessed_lens=self._guessed_lens)
        seconds, atlas = round(time.perf_counter() - start, 3), self._slam.atlas
        live = zip(self._frames, refined.located)
        located = [(frame.stamp_ns, pose) for frame, pose in live if pose is not None]
        poses = refined.poses if count else np.eye(4)[None]
        self._write("refined.tum", ((stamp, poses[max(steps - 1, 0)]) for stamp, steps in self._rows))
        self._write("located.tum", located)
        with bar(count) as progress:
            for frame, placed in zip(self._frames, self._model.placed(refined)):
                for fuse in fusers:
                    fuse(Step(frame, *placed))
                progress("fusing")
        loops = [(frame, place) for frame, place in refined.loops if frame < count]
        paths = _paths(np.array(self._odometry), refined, loops) if count else None
        unplaced = count - int(np.count_nonzero(refined.placed[:count]))
        summary = SlamSummary(len(atlas), len(loops), len(located), unplaced, seconds, bool(refined.metric))
        return RefinedRun(
            refined, atlas, self._model, [frame.index for frame in self._frames], paths, summary
        )

    def close(self) -> None:
        self._model.close()

    def _write(self, name: str, rows: Iterable[tuple[int, np.ndarray]]) -> None:
        with writing(self._out / name), (self._out / name).open("w") as file:
            file.writelines(tum_line(*row) for row in rows)


def _paths(odometry: np.ndarray, refined: Refinement, loops: list[tuple[int, np.ndarray]]) -> Paths:
    """The odometry has its own frame and unit, so it is laid on the first frame that is placed."""
    places, placed = refined.poses[: len(odometry), :3, 3], np.array(refined.placed[: len(odometry)], bool)
    first = int(placed.argmax())
    R = refined.poses[first, :3, :3] @ odometry[first, :3, :3].T
    way = np.median(refined.scales) * (odometry[:, :3, 3] - odometry[first, :3, 3]) @ R.T
    ends = np.reshape([(places[frame], place) for frame, place in loops], (-1, 2, 3))
    return Paths(places[first] + way, places, placed, ends)
