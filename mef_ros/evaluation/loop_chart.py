"""The report's section on loops: the path before and after they were closed."""

from __future__ import annotations

import itertools
from typing import NamedTuple

import numpy as np

from mef_ros.evaluation.charts import key, plan_chart

MAX_POINTS, MAX_LOOPS = 2000, 100
ODOMETRY, REFINED, GUESSED, LOOP = "#999999", "#0072b2", "#d1361b", "#e69f00"


class Paths(NamedTuple):
    """Places in one frame and unit."""

    odometry: np.ndarray  # n×3
    refined: np.ndarray  # n×3
    placed: np.ndarray  # n bools
    loops: np.ndarray  # m×2×3: where the camera was, and the place that it recognised

    def turned(self, R: np.ndarray) -> Paths:
        return Paths(self.odometry @ R.T, self.refined @ R.T, self.placed, self.loops @ R.T)


def loop_section(paths: Paths, unit: str) -> str:
    """Of paths in axes with z up."""
    shown = _evenly(len(paths.placed), MAX_POINTS)
    odometry, refined, placed = paths.odometry[shown, 1::-1], paths.refined[shown, 1::-1], paths.placed[shown]
    loops = paths.loops[_evenly(len(paths.loops), MAX_LOOPS), :, 1::-1]
    chart = plan_chart(np.vstack([odometry, refined, *loops]), unit)
    chart.line(odometry, ODOMETRY)
    for start, end in itertools.pairwise([0, *np.flatnonzero(np.diff(placed)) + 1, len(placed)]):
        chart.line(refined[start:end], REFINED if placed[start] else GUESSED)
    for loop in loops:
        chart.line(loop, LOOP)
        chart.ring(loop[1], LOOP)
    chart.mark(refined[0], "start")
    chart.mark(refined[-1], "end")
    keys = {
        REFINED: "the refined path, as in refined.tum",
        ODOMETRY: "the odometry, as in trajectory.tum, moved and scaled into the atlas",
        LOOP: f"loops: {len(paths.loops)}, each from the camera to a ring at the place that it recognised",
        **({} if paths.placed.all() else {GUESSED: "frames whose place in the atlas is a guess"}),
    }
    legend = "".join(f"<p>{key(color, meaning)}</p>" for color, meaning in keys.items())
    return f'<h2>Loops, from above</h2><div class="charts loops">{chart.svg()}<div>{legend}</div></div>\n'


def _evenly(count: int, most: int) -> np.ndarray:
    return np.rint(np.linspace(0, count - 1, min(count, most))).astype(int)
