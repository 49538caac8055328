"""The estimates' warnings over a run: in which frames each held, and whether it bears on the result."""

from __future__ import annotations

import logging

from mef_ros.estimate import Estimate, State

LISTED = 4  # stretches of frames

log = logging.getLogger("mef_ros")


class Remarks:
    """One that came and went before the camera was tracked at all, or between two explanations, does not."""

    def __init__(self) -> None:
        self._stretches: dict[str, list[list[int]]] = {}  # each has its first frame, its last, and a count
        self._bearing: set[str] = set()
        self._last: tuple[str, ...] = ()
        self._count, self._tracked = 0, False

    def add(self, index: int, estimate: Estimate) -> None:
        self._tracked |= estimate.state is State.TRACKING
        for warning in estimate.warnings:
            stretches = self._stretches.setdefault(warning, [])
            if warning not in self._last:
                stretches.append([index, index, 0])
            stretches[-1][1:] = index, stretches[-1][2] + 1
            if self._tracked and estimate.state is not State.INITIALIZING and warning not in self._bearing:
                self._bearing.add(warning)
                log.warning("at frame %d, %s", index, warning)
        self._last, self._count = estimate.warnings, self._count + 1

    def sentences(self) -> list[str]:
        """At the end. What has not been logged on the way is now."""
        found = {
            w: f"{self._frames(each)}, {w}"
            for w, each in self._stretches.items()
            if w in {*self._bearing, *self._last}
        }
        for warning in found.keys() - self._bearing:
            log.warning("%s", found[warning])
        return list(found.values())

    def _frames(self, stretches: list[list[int]]) -> str:
        count = sum(each[2] for each in stretches)
        listed = ", ".join(
            f"{first} to {last}" if last > first else str(first) for first, last, _ in stretches[:LISTED]
        )
        more = " and more" * (len(stretches) > LISTED)
        return f"in frame{'s' * (count > 1)} {listed}{more} ({count} of {self._count})"
