"""Whether the locations of a rendered journey are true. A false fix is far worse than none."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.ndimage import binary_dilation

from mef_ros.evaluation.trajectory import aligned
from mef_ros.evaluation.verdict import equipped, fed
from mef_ros.filter import sim3
from mef_ros.settings import Settings
from mef_ros.simulation.journeys import Journey
from mef_ros.simulation.situations import Situation
from mef_ros.slam.atlas import Atlas
from mef_ros.slam.location import Location
from mef_ros.slam.slam import Slam

NOWHERE = np.full((4, 4), np.nan)
GLANCE = 3  # frames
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
        """Of the live locations, in metres; NaN where there is none."""
        atlas = self.slam.atlas
        # Before its first place and its metres, a new atlas has only the odometry's first guess of a unit.
        start = atlas.places[0].stamp if self is first else -np.inf
        settled = [each and each.stamp >= start and each.metric == atlas.metric for each in self.locations]
        poses = [each.pose if ok and each else NOWHERE for each, ok in zip(self.locations, settled)]
        return self._off(np.array(poses), first)

    def refined_errors(self, first: Visit) -> np.ndarray:
        """The same after the final adjustment, which this makes."""
        refinement = self.slam.refine()
        return self._off(np.where(refinement.placed[:, None, None], refinement.poses, NOWHERE), first)

    def _off(self, poses: np.ndarray, first: Visit) -> np.ndarray:
        """The `first` visit's places tie the atlas to the truth."""
        atlas, times = first.slam.atlas, first.run.sequence.times
        main = atlas.components == atlas.main
        truth = first.truth[times.searchsorted([place.stamp for place in atlas.places])][main]
        ours = atlas.poses[main]
        fitted = aligned(truth, ours, rescale=True)
        scale = np.sqrt(fitted[:, :3, 3].var(0).sum() / ours[:, :3, 3].var(0).sum())
        fit = sim3.with_scale(fitted[0], scale) @ np.linalg.inv(ours[0])
        return np.linalg.norm(poses[:, :, 3] @ fit[:3].T - self.truth[:, :3, 3], axis=1)


def visited(run: Situation, settings: Settings, atlas: Atlas | None = None, mapping: bool = True) -> Visit:
    slam = equipped(partial(Slam, atlas=atlas, mapping=mapping), run, settings)
    return Visit(run, slam, [slam.location for _ in fed(slam, run)])


def faults(journey: Journey, settings: Settings) -> tuple[list[str], list[str]]:
    """What is false, and what is missed."""
    visits, false, missed = list[Visit](), [], []
    for number, run in enumerate(journey.runs):
        visits.append(last := visited(run, settings, visits[-1].slam.atlas if visits else None))
        first = visits[0]
        if first.run.sequence.seed != run.sequence.seed:
            false += ["it is located in another world"] * bool(last.located.any())
            continue
        if last is first and journey.closed and not any(edge.loop for edge in first.slam.atlas.edges):
            missed.append("the loop is not closed")
        # Wheels cannot tell that they are carried, and the camera needs a look.
        seeing = ~binary_dilation(run.images.max((1, 2)) == 0, iterations=GLANCE)
        for kind, errors in ("live", last.errors(first)), ("refined", last.refined_errors(first)):
            if off := np.count_nonzero(errors[seeing] > run.size):
                false.append(f"{off} {kind} poses of run {number} are up to {np.nanmax(errors):.1f} m off")
    if journey.familiar:
        times, located = last.run.sequence.times[journey.familiar], last.located[journey.familiar]
        if not located[times >= times[0] + FOUND].all():
            missed.append(f"{np.count_nonzero(~located)} of {len(located)} familiar frames have no location")
    return false, missed
