"""An odometer that remembers places."""

from __future__ import annotations

import threading
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from os import PathLike
from typing import Any

import numpy as np

from mef_ros.errors import InputError
from mef_ros.filter.optics import FOCAL, Optics
from mef_ros.mapping.relief import DEFAULT_LIMITS, Limits
from mef_ros.mapping.tracked import Tracked
from mef_ros.odometer import Odometer
from mef_ros.sensors.imu_calibration import Imu
from mef_ros.sensors.mounting import rigid
from mef_ros.settings import Settings, check_for_atlas
from mef_ros.slam.atlas import Atlas
from mef_ros.slam.journal import Journal
from mef_ros.slam.localizer import Localizer
from mef_ros.slam.location import Location
from mef_ros.slam.place import Glimpse
from mef_ros.slam.refinement import Refinement, Refiner
from mef_ros.slam.way import Way
from mef_ros.vision.camera import Camera

LAG = 2  # frames by which the atlas follows, so that their maps can be made meanwhile
GUESSED = 0.05  # the error of a focal length from a stated field of view, as a share
BACKLOG = 4  # frames that may wait for its thread


class Slam(Odometer):
    """Its estimates are the odometer's own. `location` tells where they lie in the atlas."""

    def __init__(
        self,
        camera: Camera | str | PathLike[str],
        settings: Settings | str | PathLike[str] | None = None,
        *,
        atlas: Atlas | str | PathLike[str] | None = None,
        mapping: bool = True,
        live: bool = False,
        imu: Imu | None = None,
        mounting: np.ndarray | None = None,
        limits: Limits = DEFAULT_LIMITS,
    ) -> None:
        """The given atlas is not changed. If `live`, ours has its own thread, and there is no `refine`."""
        super().__init__(camera, settings, imu=imu, mounting=mounting)
        if not isinstance(atlas, Atlas | str | PathLike | None):
            raise InputError(f"atlas must be an Atlas or its file, not {type(atlas).__name__}")
        self._given = (
            Atlas() if atlas is None else atlas.copy() if isinstance(atlas, Atlas) else Atlas.load(atlas)
        )
        if not (mapping or len(self._given)):
            raise InputError("without mapping, an atlas with places is needed to locate the camera in")
        self._mapping, self._limits, self._lock = mapping, limits, threading.Lock()
        self._thread = ThreadPoolExecutor(1, "mef_atlas") if live else None
        self._looks: deque[Future[None]] = deque()
        self._begin()

    def track(self, image: np.ndarray, stamp: float, **more: Any) -> Tracked:  # type: ignore[override]
        while self._looks and self._looks[0].done():
            self._looks.popleft().result()
        tracked = super().track(image, stamp, **more)
        self._waiting.append(Glimpse(tracked, self._way.follow(tracked.odometry)))
        if not self._thread:
            self._work(LAG)
        return tracked

    def catch_up(self) -> None:
        """If live, the atlas's thread begins here, so that it does not compete with the pose."""
        super().catch_up()
        while self._thread and self._waiting:
            glimpse = self._waiting.popleft()
            if len(self._looks) < BACKLOG:
                self._looks.append(self._thread.submit(self._see, glimpse))

    @property
    def location(self) -> Location | None:
        """Of the newest frame; None while that is not known."""
        self._work()
        return self._localizer.bearings.locate(self._way.last) if self._way.last else None

    @property
    def status(self) -> str | None:
        """Why there is no location."""
        return None if self.location else self._localizer.bearings.reason

    @property
    def atlas(self) -> Atlas:
        self._work()
        return self._localizer.atlas

    def hint(self, pose: np.ndarray) -> None:
        """About where the optical frame is in the atlas. It decides between places that look alike."""
        self._localizer.hint(rigid(pose))

    def snapshot(self) -> Atlas:
        """A copy of the atlas between two looks. If live, from any thread."""
        self._work()
        with self._lock:
            return self._localizer.atlas.copy()

    def save(self, path: str | PathLike[str]) -> None:
        """Whole or not at all. If live, from any thread."""
        self.snapshot().save(path)

    def refine(
        self, progress: Callable[[], None] = lambda: None, *, guessed_lens: bool = False
    ) -> Refinement:
        """Adjust all frames so far together. The atlas's new places move with them."""
        if self._thread:
            raise InputError("a live Slam keeps no frames to refine: leave out live=True")
        self._work()
        if not self._journal.entries:
            return Refinement(np.zeros((0, 4, 4)), np.zeros(0), [], np.zeros(0, bool), [], False)
        optics = Optics.of(self.settings.lens_sigma, self.settings.readout_sigma, self._frontend.fine_grid)
        if guessed_lens:
            optics.Z[FOCAL, FOCAL] = min(optics.Z[FOCAL, FOCAL], GUESSED**-2)
        journal = self._journal.corrected(self._localizer.revoked, self._localizer.breaks)
        refinement = Refiner(journal, self._localizer.atlas).refine(optics, self.settings, progress)
        self._localizer.publish()
        return refinement

    def reset(self) -> None:
        """The odometry is back at its origin. The atlas stays, and the camera has to find itself in it."""
        super().reset()
        self._way.cut()

    def rewind(self) -> None:
        """The atlas is again as it was given."""
        super().rewind()
        self._begin()

    def close(self) -> None:
        """Returns once the atlas's thread has ended."""
        if self._thread:
            self._thread.shutdown()

    def _accepted(self, settings: object) -> Settings:
        check_for_atlas(accepted := super()._accepted(settings))
        return accepted

    def _begin(self) -> None:
        with self._lock:
            self._way, self._waiting, self._journal = Way(), deque[Glimpse](), Journal()
            self._localizer = Localizer(self._given, self._mapping, self._limits)

    def _work(self, left: int = 0) -> None:
        while not self._thread and len(self._waiting) > left:
            localizer, glimpse = self._localizer, self._waiting.popleft()
            sightings = localizer.see(glimpse)
            self._journal.add(glimpse, sightings, localizer.bearings.locate(glimpse.point))

    def _see(self, glimpse: Glimpse) -> None:
        with self._lock:
            self._localizer.see(glimpse)
