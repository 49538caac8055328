"""The time between frames, from stamps that may repeat, swap or jump."""

from __future__ import annotations

import math
import statistics
from collections import deque
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal
from numbers import Real

import numpy as np

from mef_ros.errors import InputError

FIRST_GUESS = 0.1  # seconds between frames, until stamps have told
JUMP = 1.0  # seconds, and
JUMP_FRAMES = 5  # frames, beyond which no motion can be predicted
SLOW, LONGEST = 8.0, 1e3  # seconds between frames that are odd, and absurd
LATEST = 1e11  # seconds: the year 5138, or 1973 in milliseconds


def seconds(stamp: object) -> float:
    if isinstance(stamp, datetime):
        return stamp.timestamp()
    stamp = stamp.item() if isinstance(stamp, np.ndarray) and stamp.size == 1 else stamp
    if not isinstance(stamp, Real | Decimal) or not abs(float(stamp)) < math.inf:
        raise InputError(f"a stamp must be a finite number of seconds, not {stamp!r:.60}")
    if float(stamp) > LATEST:
        raise InputError(f"a stamp must be in seconds, and {float(stamp):g} looks like milli- or nanoseconds")
    return float(stamp)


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
        self._stated, self._refused = 0.0, -math.inf

    @property
    def doubt(self) -> str | None:
        slow = len(self._recent) > 1 and min(self._recent) > SLOW
        return f"the frames lie over {SLOW:g} s apart: are their stamps milliseconds?" if slow else None

    def tick(self, stamp: float) -> Tick:
        stamp = seconds(stamp)
        usual = statistics.median_low(self._recent or [FIRST_GUESS])
        stated = usual if self._last is None else stamp - self._last
        # Two wild stamps at the start must not lock out the good ones that follow.
        if min(stated, self._stated, abs(stamp - self._refused)) > LONGEST and not self._recent:
            self._refused = stamp
            raise InputError(f"the stamps lie {stated:g} apart: they must be seconds, not nanoseconds")
        jumped = abs(stated) > max(JUMP, JUMP_FRAMES * usual)
        sane = 1e-4 < stated < LONGEST
        regular = sane and not jumped and (stated > usual / 20 or not self._recent)
        if sane and self._last is not None:
            self._recent.append(stated)
        self._last, self._stated = stamp, stated
        return Tick(stated if regular else usual, stated, jumped)
