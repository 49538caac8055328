"""A sensor's recent readings in the order of their stamps, however they arrive."""

from __future__ import annotations

import heapq
import math
from collections.abc import Sequence

import numpy as np

from mef_ros.errors import InputError
from mef_ros.frontend.clock import LATEST
from mef_ros.sensors import vibration

Vector = Sequence[float] | np.ndarray

KEPT = 8.0  # seconds before the newest image, and
AHEAD = 0.5  # after it
OTHER_CLOCK = 600.0  # seconds; samples that are all further ahead will never be wanted
LINGER = 2.0  # seconds for which a bad sample is spoken of
PATIENCE = 1.0  # seconds without a sample
GAP = 0.08  # seconds between two that are worth a word
BUNCHED = 0.3  # of the mean step between stamps: a shorter one lies within a packet


def as_row(what: str, stamp: float, *vectors: Vector) -> tuple[float, ...]:
    """A stamp and vectors of three as one row."""
    try:
        row = (float(stamp), *(float(value) for x, y, z in vectors for value in (x, y, z)))
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{what} takes a stamp in seconds and two vectors of three numbers") from None
    if LATEST < row[0] < math.inf:
        raise InputError(f"{what} takes a stamp in seconds, and {row[0]:g} looks like milli- or nanoseconds")
    return row


class SampleBuffer:
    """`rows` are the stamp and the values of those about the present."""

    def __init__(self, name: str, width: int, largest: float, steady: bool = False) -> None:
        """`steady` says that the sensor samples at a fixed rate."""
        self._name, self._largest, self._steady = name, largest, steady
        self.rows = self.raw = self._stamped = np.empty((0, 1 + width))  # the last as they came
        self.shaken: slice | None = None  # the columns that `rows` has without their vibration
        self.heard = False
        self.period = 0.0
        self._waiting: list[tuple[float, ...]] = []  # a heap
        self._now = self._began = self._last = self._nearest = math.nan
        self._noticed: dict[str, float] = {}  # flaws, and the time of the first image after each
        self._integral: tuple[np.ndarray, np.ndarray] | None = None

    def __len__(self) -> int:
        return len(self.rows)

    def add(self, row: tuple[float, ...]) -> None:
        self.heard = True
        if not (math.isfinite(row[0]) and math.hypot(*row[1:]) < self._largest):
            self.notice("samples that are not finite, or absurd; they are left out")
            return
        if row[0] == self._last:
            self.notice("samples with the same stamp; only the first of them is used")
        elif self._last - PATIENCE < row[0] < self._last:
            self.notice("samples out of order; they are sorted")
        self._last = row[0]
        heapq.heappush(self._waiting, row)

    def notice(self, flaw: str) -> None:
        self._noticed[flaw] = math.nan

    def advance(self, now: float) -> None:
        """To the time of an image."""
        if not -PATIENCE < now - self._now < KEPT:  # the first, or the clock has jumped
            self.rows = self.raw = self._stamped = self.rows[:0]
            self._began = now
        self._now, due, waiting = now, [], self._waiting
        while waiting and waiting[0][0] <= now + AHEAD:
            due.append(heapq.heappop(waiting))
        if waiting and waiting[0][0] > now + OTHER_CLOCK:
            waiting.clear()
        if due:
            rows = np.concatenate([self._stamped, due])
            if not (rows[1:, 0] > rows[:-1, 0]).all():
                rows = rows[np.unique(rows[:, 0], return_index=True)[1]]
            self._stamped, self._integral = rows[np.searchsorted(rows[:, 0], now - KEPT) :], None
            self.rows = self.raw = _unbunched(self._stamped) if self._steady else self._stamped
            steps = np.sort(np.diff(self.rows[-40:, 0]))
            self.period = float(steps[len(steps) // 2]) if len(steps) else 0.0
            if self.shaken:
                self.rows = self.raw.copy()
                self.rows[:, self.shaken] = vibration.removed(self.raw[:, self.shaken], self.period)
            if np.diff(self.rows[-len(due) - 1 :, 0]).max(initial=0) > max(GAP, 4 * self.period):
                self.notice("gaps between its samples")
        noticed = {flaw: now if math.isnan(when) else when for flaw, when in self._noticed.items()}
        self._noticed = {flaw: when for flaw, when in noticed.items() if 0 <= now - when < LINGER}

    def gaps(self, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
        """The longest time without a sample in each span. Beyond the samples it counts twice."""
        times = self.rows[:, 0]
        if not len(times):
            return np.full(len(starts), np.inf)
        steps = np.diff(times)
        long = np.flatnonzero(steps > 1.5 * self.period)
        overlaps = (times[long] < ends[:, None]) & (times[long + 1] > starts[:, None])
        beyond = 2 * np.maximum(times[0] - starts, ends - times[-1])
        return np.maximum((overlaps * steps[long]).max(1, initial=self.period), beyond)

    def mean(self, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
        """Over each span, of values that are linear between the samples and constant beyond them."""
        if self._integral is None:
            rows = np.concatenate([self.rows[:1], self.rows, self.rows[-1:]])
            rows[[0, -1], 0] += -KEPT, KEPT
            areas = np.diff(rows[:, :1], axis=0) * (rows[1:, 1:] + rows[:-1, 1:]) / 2
            self._integral = rows, np.cumsum(areas, axis=0) - areas
        (rows, sums), times = self._integral, np.concatenate([starts, ends])
        index = np.searchsorted(rows[1:-1, 0], times)
        before, change = rows[index], rows[index + 1] - rows[index]
        into = times[:, None] - before[:, :1]
        totals = sums[index] + into * (before[:, 1:] + change[:, 1:] * (into / change[:, :1] / 2))
        return (totals[len(starts) :] - totals[: len(starts)]) / (ends - starts)[:, None]

    def warnings(self) -> list[str]:
        name, now, texts = self._name, self._now, [f"{self._name} has {flaw}" for flaw in self._noticed]
        if len(self.rows) and now - self.rows[-1, 0] < PATIENCE / 2 or not now - self._began >= PATIENCE:
            return texts
        if math.isnan(self._last):
            return [*texts, f"{name} has given no sample"]
        if len(self.rows) and self.rows[-1, 0] == self._last:
            return [*texts, f"{name} has stopped, or its samples come late"]
        return [*texts, f"{name} is stamped far from the images' time: is it on another clock?"]


def _unbunched(rows: np.ndarray) -> np.ndarray:
    """A driver may stamp a whole packet as it arrives. Its samples were taken since the one before."""
    times, steps = rows[:, 0], np.diff(rows[:, 0])
    period = np.minimum(steps, GAP).mean() if len(steps) else 0.0
    if not np.count_nonzero(steps < BUNCHED * period) > 0.4 * len(steps):
        return rows
    lasts = np.append(np.flatnonzero(steps > BUNCHED * period), len(steps))
    sizes = np.diff(lasts, prepend=-1)
    periods = np.minimum(np.diff(times[lasts], prepend=-np.inf) / sizes, 1.2 * period)
    before_last = np.repeat(lasts, sizes) - np.arange(len(rows))
    return np.column_stack(
        [np.repeat(times[lasts], sizes) - before_last * np.repeat(periods, sizes), rows[:, 1:]]
    )
