"""The report's charts, as inline SVG."""

from __future__ import annotations

import math

import numpy as np

from mef_ros.estimate import State
from mef_ros.evaluation.picture import round_step

# From the most to the least welcome, in colours that the colour-blind can tell apart.
STATE_COLORS = {
    State.TRACKING: "#009e73",
    State.STILL: "#56b4e9",
    State.ROTATING: "#e69f00",
    State.INITIALIZING: "#999999",
    State.LOST: "#d1361b",
}
HEIGHT, LEFT, TOP, RIGHT, BOTTOM = 380, 52, 12, 14, 42


class _Chart:
    """A grid with labelled axes over the ranges x and y, each from left or bottom to right or top."""

    def __init__(self, width: int, x: tuple[float, float], y: tuple[float, float], labels: tuple[str, str]):
        self.width, self.x, self.y, self.labels = width, x, y, labels
        floor = HEIGHT - BOTTOM
        self.parts = [
            f'<text x="{(width + LEFT) / 2}" y="{HEIGHT - 4}">{labels[0]}</text>',
            f'<text transform="translate(12 {floor / 2}) rotate(-90)">{labels[1]}</text>',
        ]
        for tick in _ticks(*x):
            u, _ = self.at(tick, 0)
            self.parts.append(f'<path class="grid" d="M{u:.1f} {TOP}V{floor}"/>')
            self.parts.append(f'<text x="{u:.1f}" y="{floor + 16}">{tick:g}</text>')
        for tick in _ticks(*y):
            _, v = self.at(0, tick)
            self.parts.append(f'<path class="grid" d="M{LEFT} {v:.1f}H{width - RIGHT}"/>')
            self.parts.append(f'<text class="y" x="{LEFT - 6}" y="{v + 4:.1f}">{tick:g}</text>')

    def at(self, x: float, y: float) -> tuple[float, float]:
        across, up = ((value - a) / (b - a) for value, (a, b) in ((x, self.x), (y, self.y)))
        return LEFT + across * (self.width - LEFT - RIGHT), TOP + (1 - up) * (HEIGHT - TOP - BOTTOM)

    def line(self, points: np.ndarray, color: str) -> None:
        pixels = " ".join("{:.1f},{:.1f}".format(*self.at(*point)) for point in points)
        self.parts.append(f'<polyline stroke="{color}" points="{pixels}"/>')

    def mark(self, point: np.ndarray, label: str) -> None:
        u, v = self.at(*point)
        self.parts.append(f'<circle cx="{u:.1f}" cy="{v:.1f}" r="3.5"/>')
        self.parts.append(f'<text class="mark" x="{u + 7:.1f}" y="{v - 6:.1f}">{label}</text>')

    def svg(self) -> str:
        about = f'role="img" aria-label="{self.labels[1]} against {self.labels[0]}"'
        return f'<svg viewBox="0 0 {self.width} {HEIGHT}" {about}>{"".join(self.parts)}</svg>'


def _ticks(a: float, b: float) -> np.ndarray:
    step = round_step(abs(b - a) / 3.5)
    return step * np.arange(math.ceil(min(a, b) / step), math.floor(max(a, b) / step) + 1)


def _stretches(states: list[State]) -> list[tuple[int, int, State]]:
    """Each run of one state: the sample before it, its last sample, and the state."""
    ends = [i for i, state in enumerate(states) if i + 1 == len(states) or states[i + 1] != state]
    return [(before, end, states[end]) for before, end in zip([0, *ends], ends)]


def path_chart(places: np.ndarray, states: list[State], marks: dict[str, np.ndarray], unit: str) -> str:
    """n×2 places (forward, left) in the colours of their states, to the same scale both ways."""
    points = places[:, ::-1]
    left, forward = (points.min(0) + points.max(0)) / 2
    reach = 0.6 * max(np.ptp(points, axis=0).max(), 0.01)
    side = HEIGHT - TOP - BOTTOM + LEFT + RIGHT
    ranges = (left + reach, left - reach), (forward - reach, forward + reach)
    chart = _Chart(side, *ranges, (f"left ({unit})", f"forward ({unit})"))
    for before, end, state in _stretches(states):
        chart.line(points[before : end + 1], STATE_COLORS[state])
    drawn: list[np.ndarray] = []
    for label, place in marks.items():
        if all(np.abs(place - other).max() > reach / 10 for other in drawn):  # else their labels collide
            chart.mark(place[::-1], label)
            drawn.append(place)
    return chart.svg()


def speed_chart(times: np.ndarray, speeds: np.ndarray, states: list[State], unit: str) -> str:
    """The speed, where it is not NaN, over a band in the colours of the states."""
    known = np.isfinite(speeds)
    top = 1.1 * speeds[known].max(initial=0.01)
    chart = _Chart(700, (0, max(times[-1], 0.1)), (-0.09 * top, top), ("time (s)", f"speed ({unit}/s)"))
    severity = list(STATE_COLORS)
    # The worst are drawn last and at least a pixel wide, so that a short loss shows in a long run.
    for before, end, state in sorted(_stretches(states), key=lambda stretch: severity.index(stretch[2])):
        start, stop = chart.at(times[before], 0)[0], chart.at(times[end], 0)[0]
        chart.parts.append(
            f'<rect x="{start:.1f}" y="{HEIGHT - BOTTOM - 18}" width="{max(stop - start, 1.5):.1f}" '
            f'height="18" fill="{STATE_COLORS[state]}"/>'
        )
    chart.line(np.column_stack([times, speeds])[known], "currentColor")
    return chart.svg()
