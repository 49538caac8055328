"""report.html: a run at a glance, in one file whose size does not grow with the run."""

from __future__ import annotations

import base64
import html
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from os import PathLike
from pathlib import Path
from typing import NamedTuple

import cv2
import numpy as np

from mef_ros.estimate import SURE, Estimate, State
from mef_ros.evaluation.charts import STATE_COLORS, key, path_chart, speed_chart
from mef_ros.evaluation.drawing import depth_ticks, scaled
from mef_ros.evaluation.floor_plan import FloorPlan
from mef_ros.evaluation.loop_chart import Paths, loop_section
from mef_ros.evaluation.map_picture import Scenery, map_pictures
from mef_ros.evaluation.trajectory import from_above
from mef_ros.products.colors import colorize, near_disparity

MAX_SAMPLES = 2000
MAX_SNAPSHOTS = 7  # and the last frame; odd, so that halving keeps the newest
MAX_WARNINGS = 20
UNSCALED = 0.05  # the share of tracked frames that may pass before the first metres without a word
WIDTH = 520  # pixels of a picture

STYLE = """
:root { color-scheme: light dark; --faint: #8884; --soft: #7b838c }
body { font: 15px/1.5 system-ui, sans-serif; max-width: 1180px; margin: 0 auto; padding: 12px 20px 40px }
h1, dd, li { overflow-wrap: anywhere }
h1 { font-size: 26px } h2 { font-size: 18px; margin: 28px 0 6px } h3 { font-size: 15px; margin: 16px 0 4px }
p, dt, figcaption, h3 span { color: var(--soft); font-weight: normal } p { margin: 4px 0 }
dl, .charts { display: flex; flex-wrap: wrap; gap: 8px 32px; margin: 0 } dd { margin: 0; font-weight: 600 }
.charts > :first-child { flex: 392 1 280px } .charts > :last-child { flex: 700 1 500px }
.loops { align-items: center } .loops > svg { flex: 0 1 560px } .loops > div { flex: 1 1 280px }
.doubts { border-left: 4px solid #e69f00; background: #e69f0018; padding: 8px 14px; margin: 0 0 16px }
.doubts h2 { margin: 0 } .doubts ul { margin: 4px 0; padding-left: 20px }
figure { margin: 0 0 8px } .bar { position: relative; height: 10px; margin: 4px 0 20px; font-size: 12px }
.bar span { position: absolute; top: 11px; transform: translateX(-50%); white-space: nowrap }
.key { display: inline-block; margin-right: 18px }
.key i { display: inline-block; width: 11px; height: 11px; margin-right: 6px; border-radius: 2px }
.frame { display: grid; grid-template-columns: repeat(auto-fit, minmax(260px, 1fr)); gap: 6px }
img, svg { display: block; width: 100% } img { border-radius: 4px }
svg text { font-size: 12px; fill: var(--soft); text-anchor: middle } svg .y { text-anchor: end }
svg .mark, svg .title { text-anchor: start } svg .mark, circle { fill: currentColor }
.grid { stroke: var(--faint) }
polyline { fill: none; stroke-width: 2.2; stroke-linejoin: round; stroke-linecap: round }
"""


class _Sample(NamedTuple):
    """One frame, or several in a row."""

    frames: int
    time: float  # at its end, since the start; stamps would not do, as they may jump
    place: np.ndarray
    speed: float
    state: State
    metric: bool

    def then(self, later: _Sample) -> _Sample:
        frames = self.frames + later.frames
        speed = (self.speed * self.frames + later.speed * later.frames) / frames
        state = max(self.state, later.state, key=list(STATE_COLORS).index)
        return _Sample(frames, later.time, later.place, speed, state, self.metric and later.metric)


class _Snapshot(NamedTuple):
    label: str
    place: np.ndarray
    html: str


_Frame = tuple[int, Estimate, Callable[[], np.ndarray] | None]


class Report:
    """Keeps an evenly thinned record of the estimates that it is given."""

    def __init__(self) -> None:
        self._states: Counter[State] = Counter()
        self._samples: list[_Sample] = []
        self._snapshots: list[_Snapshot] = []
        self._sample_stride = self._snapshot_stride = 1
        self._unshown: _Frame | None = None  # the newest frame, unless it is a snapshot
        self._metric = False
        self._unscaled = 0  # tracked frames

    def add(self, index: int, estimate: Estimate, image: Callable[[], np.ndarray] | None = None) -> None:
        """`image` gives the frame in colour and in the maps' geometry; it is called for a few frames only."""
        self._states[estimate.state] += 1
        self._metric = estimate.metric
        self._unscaled += estimate.state is State.TRACKING and not estimate.metric
        self._add_sample(estimate)
        self._unshown = index, estimate, image
        if self._states.total() % self._snapshot_stride == 0:
            self._snapshots.append(_snapshot(*self._unshown))
            self._unshown = None
            if len(self._snapshots) > MAX_SNAPSHOTS:
                self._snapshots, self._snapshot_stride = self._snapshots[1::2], 2 * self._snapshot_stride

    def _add_sample(self, estimate: Estimate) -> None:
        samples = self._samples
        time = samples[-1].time + estimate.interval if samples else 0.0
        speed = float(np.linalg.norm(estimate.motion[:3, 3])) / estimate.interval
        sample = _Sample(1, time, from_above(estimate.pose[None])[0], speed, estimate.state, estimate.metric)
        if len(samples) == MAX_SAMPLES and samples[-1].frames == self._sample_stride:
            samples[:] = [a.then(b) for a, b in zip(samples[::2], samples[1::2])]
            self._sample_stride *= 2
        if samples and samples[-1].frames < self._sample_stride:
            sample = samples.pop().then(sample)
        samples.append(sample)

    def write(
        self,
        path: str | PathLike[str],
        title: str,
        facts: Mapping[str, object],
        warnings: Iterable[str] = (),
        scene: Scenery | None = None,
        paths: Paths | None = None,
        plan: FloorPlan | None = None,
    ) -> None:
        """Title, facts and warnings are shown as plain text, whatever they hold.

        `paths` are in the axes and the unit of the `scene`.
        """
        results = self._results(scene, paths, plan) if self._samples else "<p>No frame was processed.</p>"
        entries = "".join(f"<div><dt>{_text(k)}</dt><dd>{_text(v)}</dd></div>" for k, v in facts.items())
        page = (
            '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
            '<meta name="viewport" content="width=device-width, initial-scale=1">'
            '<meta http-equiv="Content-Security-Policy" '
            "content=\"default-src 'none'; img-src data:; style-src 'unsafe-inline'\">"
            f"<title>{_text(title)}</title><style>{STYLE}</style></head>\n"
            f"<body><h1>{_text(title)}</h1>{_doubts(self._own_doubts(), list(warnings))}<dl>{entries}</dl>\n"
            f"{results}</body></html>\n"
        )
        Path(path).write_text(page, encoding="utf-8", errors="replace")  # a file name may be no Unicode

    def _own_doubts(self) -> list[str]:
        total, tracked, doubts = self._states.total(), self._states[State.TRACKING], []
        if total and not self._metric:
            doubts.append("lengths are not metric: metres need the camera's height, an IMU or wheels")
        elif self._unscaled > UNSCALED * tracked:
            doubts.append(
                f"{self._unscaled} of {tracked} tracked frames were not metric, and may have another unit"
            )
        if lost := self._states[State.LOST]:
            doubts.append(f"tracking was lost in {lost} of {total} frames, where the path is a guess")
        if 2 * (turning := self._states[State.ROTATING]) > total:
            doubts.append(f"the camera only turned in {turning} of {total} frames, which gives no depth")
        return doubts

    def _results(self, scene: Scenery | None, paths: Paths | None, plan: FloorPlan | None) -> str:
        snapshots = self._snapshots + ([_snapshot(*self._unshown)] if self._unshown else [])
        _, times, places, speeds, _, metric = map(np.array, zip(*self._samples))
        states, unit = [sample.state for sample in self._samples], "m" if self._metric else "units"
        speeds = np.where(metric == self._metric, speeds, np.nan)  # those in another unit would mislead
        marks = {"start": places[0]} | {shot.label: shot.place for shot in reversed(snapshots)}
        keys = "".join(
            key(color, f"{state.value}: {self._states[state]}") for state, color in STATE_COLORS.items()
        )
        loops = loop_section(paths, scene.unit) if paths and scene else ""
        maps = (_fused_map(scene) if scene else "") + (_floor_plan(plan) if plan else "")
        return (
            '<div class="charts">'
            f"<section><h2>Trajectory from above</h2>{path_chart(places, states, marks, unit)}</section>"
            f"<section><h2>Speed and state</h2>{speed_chart(times, speeds, states, unit)}</section></div>"
            f"<p>Frames in each state: {keys}</p>\n{loops}{maps}<h2>Frames</h2>"
            "<p>Image, depth and uncertainty. The uncertainty is the standard deviation as a share of the "
            f"depth. Up to {SURE:.0%} a pixel counts as confident; beyond that its depth is drawn dim.</p>\n"
            + "\n".join(shot.html for shot in snapshots)
        )


def _text(value: object) -> str:
    return html.escape(str(value))


def _doubts(own: list[str], warnings: list[str]) -> str:
    if len(warnings) > MAX_WARNINGS:
        warnings = [*warnings[:MAX_WARNINGS], f"and {len(warnings) - MAX_WARNINGS} more"]
    items = "".join(f"<li>{_text(doubt)}</li>" for doubt in [*own, *warnings])
    return f'<div class="doubts"><h2>Reasons to doubt this result</h2><ul>{items}</ul></div>' if items else ""


def _fused_map(scene: Scenery) -> str:
    figures = "".join(
        f'<figure><img alt="the {scene.name} {name}" src="{_jpeg(picture)}"></figure>'
        for name, picture in map_pictures(scene).items()
    )
    about = "At a slant and from above, without its highest parts. The path is orange and ends in a dot."
    return f"<h2>{scene.name.capitalize()}</h2><p>{about}</p>{figures}\n" if figures else ""


def _floor_plan(plan: FloorPlan) -> str:
    about = "White is ground that was seen, black an obstacle, and grey unknown."
    return f'<h2>Floor plan</h2><p>{about}</p><img alt="the floor plan" src="{_jpeg(plan.picture())}">\n'


def _snapshot(index: int, estimate: Estimate, image: Callable[[], np.ndarray] | None) -> _Snapshot:
    near, ramp = near_disparity(estimate.disparity), np.linspace(0, 1, 16, dtype=np.float32)[None]
    unit = " m" if estimate.metric else ""
    depths = {share: f"{depth:g}{unit}" for share, depth in depth_ticks(near).items()}
    shares = {tick / (3 * SURE): f"{tick:.0%}" for tick in SURE * np.array([0.5, 1, 1.5, 2, 2.5])}
    panels = {
        "image": (image() if image else estimate.image, ""),
        "depth": (colorize(estimate.disparity, near, estimate.sure), _bar(colorize(ramp, 1), depths)),
        "uncertainty": (
            _heat(estimate.disparity_sigma / estimate.disparity / (3 * SURE)),
            _bar(_heat(ramp), shares),
        ),
    }
    tags = "".join(
        f'<figure><img alt="{name} of frame {index}" src="{_jpeg(scaled(picture, WIDTH))}">{bar}</figure>'
        for name, (picture, bar) in panels.items()
    )
    about = f"stamp {estimate.stamp:.2f} · {estimate.state.value} · {estimate.sure.mean():.0%} confident"
    about += "" if estimate.metric else " · not metric"
    block = f'<h3>Frame {index} <span>· {about}</span></h3><div class="frame">{tags}</div>'
    return _Snapshot(str(index), from_above(estimate.pose[None])[0], block)


def _heat(shares: np.ndarray) -> np.ndarray:
    return cv2.applyColorMap((255 * np.minimum(shares, 1)).astype(np.uint8), cv2.COLORMAP_INFERNO)


def _bar(colours: np.ndarray, labels: Mapping[float, str]) -> str:
    """A row of BGR colours, and labels by their share of its length."""
    stops = ",".join(f"#{colour[::-1].tobytes().hex()}" for colour in colours[0])
    spans = "".join(f'<span style="left:{share:.1%}">{label}</span>' for share, label in labels.items())
    return f'<div class="bar" style="background:linear-gradient(90deg,{stops})">{spans}</div>'


def _jpeg(picture: np.ndarray) -> str:
    data = cv2.imencode(".jpg", picture, [cv2.IMWRITE_JPEG_QUALITY, 85])[1]
    return "data:image/jpeg;base64," + base64.b64encode(data.tobytes()).decode()
