"""The report's charts, as inline SVG."""

from __future__ import annotations

import math

import numpy as np

from mef_ros.estimate import State
from mef_ros.evaluation.drawing import round_step

# From the most to the least welcome, in colours that the colour-blind can tell apart.
STATE_COLORS = {
    State.TRACKING: "#009e73",
    State.STILL: "#56b4e9",
    State.ROTATING: "#e69f00",
    State.INITIALIZING: "#999999",
    State.LOST: "#d1361b",
}
HEIGHT, LEFT, TOP, RIGHT, BOTTOM = 400, 52, 32, 14, 42
LETTER = 7.5, 13  # at most so wide and high


class _Chart:
    """A grid with labelled axes over the ranges x and y, each from left or bottom to right or top."""

    def __init__(self, width: int, x: tuple[float, float], y: tuple[float, float], labels: tuple[str, str]):
        self.width, self.x, self.y, self.labels = width, x, y, labels
        floor = HEIGHT - BOTTOM
        self.parts = [
            f'<text x="{(width + LEFT) / 2}" y="{HEIGHT - 4}">{labels[0]}</text>',
            f'<text class="title" x="{LEFT}" y="{TOP - 14}">{labels[1]}</text>',
        ]
        self._taken: list[tuple[float, float, float, float]] = []  # left, top, right, bottom
        self._drawn = np.empty((0, 2))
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
        pixels = np.reshape([self.at(*point) for point in points], (-1, 2))
        self._drawn = np.vstack([self._drawn, pixels])
        listed = " ".join(f"{u:.1f},{v:.1f}" for u, v in pixels)
        self.parts.append(f'<polyline stroke="{color}" points="{listed}"/>')

    def ring(self, point: np.ndarray, color: str) -> None:
        u, v = self.at(*point)
        self.parts.append(f'<circle cx="{u:.1f}" cy="{v:.1f}" r="4" stroke="{color}" style="fill:none"/>')

    def mark(self, point: np.ndarray, label: str) -> None:
        """At the corner where it hides least of the lines. With no room at any, it is left out."""
        (u, v), width, height = self.at(*point), LETTER[0] * len(label), LETTER[1]
        dot = u - 4, v - 4, u + 4, v + 4
        corners = [(x, y) for y in (v - 4 - height, v + 4) for x in (u + 6, u - 6 - width)]
        boxes = [(x, y, x + width, y + height) for x, y in corners if LEFT < x < self.width - width]
        if self._free(dot) and (boxes := list(filter(self._free, boxes))):
            box = min(boxes, key=lambda box: ((self._drawn > box[:2]) & (self._drawn < box[2:])).all(1).sum())
            self._taken += [dot, box]
            self.parts.append(f'<circle cx="{u:.1f}" cy="{v:.1f}" r="3.5"/>')
            self.parts.append(f'<text class="mark" x="{box[0]:.1f}" y="{box[3] - 2:.1f}">{label}</text>')

    def _free(self, a: tuple[float, float, float, float]) -> bool:
        return not any(a[0] < b[2] and b[0] < a[2] and a[1] < b[3] and b[1] < a[3] for b in self._taken)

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


def key(color: str, meaning: str) -> str:
    return f'<span class="key"><i style="background:{color}"></i>{meaning}</span>'


def plan_chart(points: np.ndarray, unit: str) -> _Chart:
    """With room for n×2 points (left, forward), to the same scale both ways."""
    left, forward = (points.min(0) + points.max(0)) / 2
    reach = 0.6 * max(np.ptp(points, axis=0).max(), 0.01)
    side = HEIGHT - TOP - BOTTOM + LEFT + RIGHT
    ranges = (left + reach, left - reach), (forward - reach, forward + reach)
    return _Chart(side, *ranges, (f"left ({unit})", f"forward ({unit})"))


def path_chart(places: np.ndarray, states: list[State], marks: dict[str, np.ndarray], unit: str) -> str:
    """n×2 places (forward, left) in the colours of their states."""
    points = places[:, ::-1]
    chart = plan_chart(points, unit)
    for before, end, state in _stretches(states):
        chart.line(points[before : end + 1], STATE_COLORS[state])
    for label, place in marks.items():
        chart.mark(place[::-1], label)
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
