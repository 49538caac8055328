"""A gyro and an accelerometer that come apart, each with zeros for the other half, as a RealSense's do."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterator, Sequence

from mef_ros.robot.readings import Reading

LONGEST_GAP = 0.15  # seconds between two samples of one half that the other may lie in
KEPT = 2000  # samples of one half that wait for the other


class Halves:
    """The values tell which half a reading is: drivers set a covariance of −1 on valid data too."""

    def __init__(self) -> None:
        self._rates, self._forces = deque[Reading](maxlen=KEPT), deque[Reading](maxlen=KEPT)
        self._apart = False  # if not, a turn rate of zero is a simulator's
        self.gyro_frame = ""  # if the last reading was joined

    def joined(self, readings: Sequence[Reading]) -> Iterator[Reading]:
        """At the gyro's stamps and in the accelerometer's frame. A half without the other goes as it is."""
        self._apart |= any(each.inertial and _absent(each.values[3:]) for each in readings)
        for each in readings:
            if not (each.inertial and self._apart):
                yield each
            elif _absent(each.values[3:]):
                self._rates.append(each)
            elif _absent(each.values[:3]):
                if self._forces and each.stamp_ns <= self._forces[-1].stamp_ns - 10**9:  # a bag has looped
                    self._forces.clear()
                self._forces.append(each)
            else:
                self._apart, self.gyro_frame = False, ""
                self._rates.clear()
                yield each
        yield from self._due()

    def _due(self) -> Iterator[Reading]:
        rates, forces = self._rates, self._forces
        while rates:
            while len(forces) > 1 and forces[1].stamp_ns < rates[0].stamp_ns:
                forces.popleft()
            if len(forces) > 1:
                rate, (before, after) = rates.popleft(), (forces[0], forces[1])
                span, self.gyro_frame = after.stamp_ns - before.stamp_ns, rate.frame
                if before.stamp_ns <= rate.stamp_ns and 0 < span < LONGEST_GAP * 10**9:
                    share = (rate.stamp_ns - before.stamp_ns) / span
                    force = (a + share * (b - a) for a, b in zip(before.values[3:], after.values[3:]))
                    yield Reading(True, rate.stamp_ns, after.frame, (*rate.values[:3], *force))
            elif abs(rates[-1].stamp - rates[0].stamp) > 2 * LONGEST_GAP:
                self.gyro_frame = ""
                yield rates.popleft()
            else:
                return


def _absent(values: Sequence[float]) -> bool:
    return not any(values) or all(map(math.isnan, values))
