"""The end of `mef run --slam`: the final adjustment, and the results that have to wait for it."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from mef_ros.errors import writing
from mef_ros.estimate import Estimate
from mef_ros.evaluation.loop_chart import Paths
from mef_ros.filter import se3
from mef_ros.recording.frames import Frame
from mef_ros.recording.fused_map import FusedMap
from mef_ros.recording.spool import Spool
from mef_ros.recording.summary import SlamSummary
from mef_ros.recording.writers import Step, tum_line
from mef_ros.vision.aberration import Aberration

if TYPE_CHECKING:
    from mef_ros.slam.refinement import Refinement
    from mef_ros.slam.slam import Slam
    from mef_ros.slam.structure import AdjustedFrame

Taker = Callable[[Step], None]
Modeller = Callable[[Step, Aberration], None]
Bar = Callable[[int | None], AbstractContextManager[Callable[[str], None]]]  # progress over so many steps


class RefinedResults:
    """Takes each frame as it comes, and hands the steps on once they lie in the atlas's frame."""

    def __init__(self, slam: Slam, out: Path, fine: bool, guessed_lens: bool) -> None:
        self._guessed_lens = guessed_lens
        self._slam, self._out, self._spool = slam, out, Spool(out, fine)
        self._rows: list[tuple[int, int]] = []  # each frame's stamp, and the steps up to it
        self._stamps, self._odometry = list[int](), list[np.ndarray]()  # of each step
        self._indices: list[int] = []
        self.paths: Paths | None = None  # for the report, once it has finished

    def add(self, frame: Frame, step: Step | None) -> None:
        if step:
            self._spool.add(step)
            self._stamps.append(frame.stamp_ns)
            self._indices.append(frame.index)
            self._odometry.append(step.estimate.pose)
        self._rows.append((frame.stamp_ns, len(self._stamps)))

    def finish(self, fusers: list[Taker], modellers: list[Modeller], bar: Bar) -> SlamSummary:
        """Adjust, and write the poses. The `fusers` get all steps, and the `modellers` the placed ones."""
        start, count = time.perf_counter(), len(self._stamps)  # a stopped odometer is a few frames ahead
        with bar(None) as progress:
            refined = self._slam.refine(lambda: progress("final adjustment"), guessed_lens=self._guessed_lens)
        seconds = time.perf_counter() - start
        self._keyframes, self._whole = (
            refined.keyframes,
            refined.placed[:count] | ~refined.placed[:count].any(),
        )
        located = [(stamp, pose) for stamp, pose in zip(self._stamps, refined.located) if pose is not None]
        poses = refined.poses if count else np.eye(4)[None]
        self._write("refined.tum", ((stamp, poses[max(steps - 1, 0)]) for stamp, steps in self._rows))
        self._write("located.tum", located)
        with bar(count) as progress:
            for i, (step, pose, scale) in enumerate(zip(self._spool, refined.poses, refined.scales)):
                step = replace(step, estimate=_in_atlas(step.estimate, pose, float(scale), refined.metric))
                for fuse in fusers:
                    fuse(step)
                for model in modellers * bool(self._whole[i]):
                    model(step, refined.aberrations[i])
                progress("fusing")
        self.close()  # the atlas may need the room
        loops = [(frame, place) for frame, place in refined.loops if frame < count]
        self.paths = _paths(np.array(self._odometry), refined, loops) if count else None
        unplaced = count - int(np.count_nonzero(refined.placed[:count]))
        return SlamSummary(
            len(self._slam.atlas), len(loops), len(located), unplaced, round(seconds, 3), bool(refined.metric)
        )

    def keyframes(self) -> dict[int, AdjustedFrame]:
        """Once it has finished: the placed ones, by their frames' indices."""
        whole = set(np.flatnonzero(self._whole).tolist())
        return {self._indices[each.frame]: each for each in self._keyframes() if each.frame in whole}

    def save(self, fused: FusedMap) -> None:
        """An atlas that does not yet know which way is up learns it from this run's map."""
        atlas, paths = self._slam.atlas, self.paths
        if atlas.origin is None and len(atlas) and paths and paths.placed.any():
            R = fused.vertical.upright(fused.points()[0])[0]
            height = self._slam.settings.camera_height if atlas.metric else 0
            lift = height - R[2] @ paths.refined[paths.placed][0] if height else 0
            atlas.origin = se3.compose(R, np.array([0, 0, lift]))
        self._slam.save(self._out / "atlas.db")

    def close(self) -> None:
        self._spool.close()

    def _write(self, name: str, rows: Iterable[tuple[int, np.ndarray]]) -> None:
        with writing(self._out / name), (self._out / name).open("w") as file:
            file.writelines(tum_line(*row) for row in rows)


def _in_atlas(estimate: Estimate, pose: np.ndarray, scale: float, metric: bool) -> Estimate:
    """All that the fused map and the vertical read of it."""
    return replace(
        estimate,
        pose=pose,
        disparity=estimate.disparity / scale,
        disparity_sigma=estimate.disparity_sigma / scale,
        scale_source="atlas" if metric else "none",
        up=None if estimate.up is None else pose[:3, :3] @ estimate.pose[:3, :3].T @ estimate.up,
        ground=None if estimate.ground is None else estimate.ground / scale,
    )


def _paths(odometry: np.ndarray, refined: Refinement, loops: list[tuple[int, np.ndarray]]) -> Paths:
    """The odometry has its own frame and unit, so it is laid on the first frame that is placed."""
    places, placed = refined.poses[: len(odometry), :3, 3], np.array(refined.placed[: len(odometry)], bool)
    first = int(placed.argmax())
    R = refined.poses[first, :3, :3] @ odometry[first, :3, :3].T
    way = np.median(refined.scales) * (odometry[:, :3, 3] - odometry[first, :3, 3]) @ R.T
    ends = np.reshape([(places[frame], place) for frame, place in loops], (-1, 2, 3))
    return Paths(places[first] + way, places, placed, ends)
