"""A frame whose pose is known, and whose map is still to come."""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass, replace
from typing import TypeVar

from mef_ros.depth import Outcome
from mef_ros.estimate import Estimate
from mef_ros.parallel import Cores, Task
from mef_ros.vision.rectifier import Rectifier

Result = TypeVar("Result")


@dataclass(frozen=True, eq=False)
class Tracked:
    estimate: Estimate  # whole but for its maps, in which no pixel is sure, and its ground
    rectify: Rectifier  # gives an image in this frame's maps' geometry
    _task: Task[Outcome]
    _metres: float
    _cores: Cores

    def start_map(self) -> None:
        """On the second core, so that the next frame can be tracked meanwhile. With `threads=1`, at once."""
        self._task.start()

    def mapped(self) -> Estimate:
        """The estimate with its maps. They are made now, unless they have been started."""
        maps, metres = self._task.result().maps, self._metres
        if maps is None:
            return self.estimate
        ground = None if maps.floor is None else maps.floor / metres
        return replace(
            self.estimate, disparity=maps.d / metres, disparity_sigma=maps.sigma / metres, ground=ground
        )

    def then(self, work: Callable[[], Result]) -> Future[Result]:
        """Start the map, and do this after it on the same core."""
        self.start_map()
        return self._cores.submit(work)
