"""Whether the locations of a rendered journey are true. A false fix is far worse than none."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np

from mef_ros.evaluation.trajectory import aligned
from mef_ros.evaluation.verdict import equipped, fed
from mef_ros.filter import sim3
from mef_ros.settings import Settings
from mef_ros.simulation.journeys import Journey
from mef_ros.simulation.situations import Situation
from mef_ros.slam.atlas import Atlas
from mef_ros.slam.location import Location
from mef_ros.slam.slam import Slam

FOUND = 2.0  # seconds of familiar views after which a location is due


@dataclass(frozen=True, eq=False)
class Visit:
    run: Situation
    slam: Slam
    locations: list[Location | None]

    @property
    def truth(self) -> np.ndarray:
        return self.run.sequence.base_poses @ self.run.sequence.mounting

    @property
    def located(self) -> np.ndarray:
        return np.array([each is not None for each in self.locations])

    def errors(self, first: Visit) -> np.ndarray:
        """In metres; NaN where there is no location. The `first` visit's places tie atlas to truth."""
        atlas, times = first.slam.atlas, first.run.sequence.times
        main = atlas.components == atlas.main
        truth = first.truth[times.searchsorted([place.stamp for place in atlas.places])][main]
        ours = atlas.poses[main]
        fitted = aligned(truth, ours, rescale=True)
        scale = np.sqrt(fitted[:, :3, 3].var(0).sum() / ours[:, :3, 3].var(0).sum())
        fit = sim3.with_scale(fitted[0], scale) @ np.linalg.inv(ours[0])
        at = np.array([each.pose[:, 3] if each else np.full(4, np.nan) for each in self.locations])
        return np.linalg.norm(at @ fit[:3].T - self.truth[:, :3, 3], axis=1)


def visited(run: Situation, settings: Settings, atlas: Atlas | None = None, mapping: bool = True) -> Visit:
    slam = equipped(partial(Slam, atlas=atlas, mapping=mapping), run, settings)
    return Visit(run, slam, [slam.location for _ in fed(slam, run)])


def faults(journey: Journey, settings: Settings) -> tuple[list[str], list[str]]:
    """What is false, and what is missed."""
    visits: list[Visit] = []
    for run in journey.runs:
        visits.append(visited(run, settings, visits[-1].slam.atlas if visits else None))
    first, last, false, missed = visits[0], visits[-1], [], []
    if first.run.sequence.seed != last.run.sequence.seed:
        false += ["it is located in another world"] * bool(last.located.any())
        visits.pop()
    for number, visit in enumerate(visits):
        if (off := (errors := visit.errors(first)) > visit.run.size).any():
            false.append(f"{off.sum()} frames of run {number} are up to {np.nanmax(errors):.1f} m off")
    if journey.closed and not any(edge.loop for edge in first.slam.atlas.edges):
        missed.append("the loop is not closed")
    if journey.familiar:
        times, located = last.run.sequence.times[journey.familiar], last.located[journey.familiar]
        if not located[times >= times[0] + FOUND].all():
            missed.append(f"{np.count_nonzero(~located)} of {len(located)} familiar frames have no location")
    return false, missed
