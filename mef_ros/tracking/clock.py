"""The time between frames, from stamps that may repeat, swap or jump."""

from __future__ import annotations

import math
import statistics
from collections import deque
from dataclasses import dataclass

from mef_ros.errors import InputError

FIRST_GUESS = 0.1  # seconds between frames, until stamps have told
JUMP = 1.0  # seconds, and
JUMP_FRAMES = 5  # frames, beyond which no motion can be predicted


@dataclass(frozen=True)
class Tick:
    interval: float  # the stamps' difference, or the usual one if that is absurd
    stated: float  # the stamps' difference as it is
    jumped: bool  # by a gap or a loop

    @property
    def regular(self) -> bool:
        return self.interval == self.stated

    @property
    def backwards(self) -> bool:
        """A little: the frames may have come in the wrong order."""
        return self.stated < 0 and not self.jumped


class Clock:
    def __init__(self) -> None:
        self._last: float | None = None
        self._recent: deque[float] = deque(maxlen=9)

    def tick(self, stamp: float) -> Tick:
        if not math.isfinite(stamp):
            raise InputError(f"a stamp must be a finite number of seconds, not {stamp}")
        usual = statistics.median_low(self._recent or [FIRST_GUESS])
        stated = usual if self._last is None else float(stamp) - self._last
        jumped = abs(stated) > max(JUMP, JUMP_FRAMES * usual)
        sane = 1e-4 < stated < 1e3
        regular = sane and not jumped and (stated > usual / 20 or not self._recent)
        if sane and self._last is not None:
            self._recent.append(stated)
        self._last = float(stamp)
        return Tick(stated if regular else usual, stated, jumped)
