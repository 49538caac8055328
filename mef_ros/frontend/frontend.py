"""The first step of a frame: check it, undistort it, and clear it of bands and a projector's dots."""

from __future__ import annotations

from dataclasses import replace
from numbers import Real

import numpy as np

from mef_ros.errors import InputError
from mef_ros.filter.grid import Grid
from mef_ros.frontend.bands import Bands
from mef_ros.frontend.clock import Clock, seconds
from mef_ros.frontend.frame import GreyFrame
from mef_ros.frontend.intake import Capture, Intake
from mef_ros.frontend.pattern import Pattern
from mef_ros.settings import Settings
from mef_ros.vision.camera import Camera
from mef_ros.vision.rectifier import Rectifier, grey_of, image_size

PATTERN = "a pattern such as a projector's dots stands still in the image; filtering it out costs accuracy"


class Frontend:
    def __init__(self, camera: Camera, settings: Settings) -> None:
        self._clock, self.finds_bands = Clock(), False  # in the last image, and not in the one before
        self._unwatched: GreyFrame | None = None
        self.set_camera(camera, settings)

    @property
    def fine_grid(self) -> Grid:
        return self._intake.fine_grid

    @property
    def rectifier(self) -> Rectifier:
        return self._intake.rectify

    def set_camera(self, camera: Camera, settings: Settings) -> None:
        self._use(Intake(camera, settings))
        self._camera = camera

    def rectifier_for(self, image: np.ndarray, settings: Settings) -> Rectifier:
        return self._intake_for(image, settings).rectify

    def take(
        self,
        image: np.ndarray,
        stamp: float,
        speed: float | None,
        flow: np.ndarray | None,
        settings: Settings,
        mounting: np.ndarray | None,
    ) -> tuple[Capture, bool]:
        """Also tells whether the images have changed their size. An `InputError` leaves all as it was."""
        intake = self._intake_for(image, settings)
        given = None if flow is None else intake.flow(flow, image)
        if not isinstance(speed, Real | np.ndarray | None) or np.size(speed) != 1:  # type: ignore[arg-type]
            raise InputError(f"the speed must be one number in m/s, not {speed!r:.60}")
        tick = self._clock.tick(stamp := seconds(stamp))
        if resized := intake is not self._intake:
            self._use(intake)
        banded, grey = self._bands.warning, self._bands.removed(grey_of(image))
        self.finds_bands, (small, fine) = bool(self._bands.warning and not banded), intake.frames(grey)
        images = small.grey, small, given, fine, given and given.resized(intake.grid, intake.fine_grid)
        doubts = tuple(filter(None, (self._camera.doubt, self._clock.doubt, self._bands.warning)))
        return Capture(stamp, tick, speed, settings, mounting, intake.camera, *images, doubts), resized

    def cleaned(self, capture: Capture) -> Capture:
        self._unwatched = capture.image
        if not self._pattern.sign:
            return capture
        image, fine = map(self._pattern.removed, (capture.image, capture.fine))
        return replace(capture, image=image, fine=fine, warnings=(PATTERN, *capture.warnings))

    def finds_pattern(self, stands: bool) -> bool:
        """In the last image, whose pose need not wait for this. It may have held all landmarks in place.

        Before a camera that surely `stands`, the whole scene would pass for one when somebody walks by.
        """
        image, self._unwatched = self._unwatched, None
        return bool(image and not stands and self._pattern.watch(image))

    def _intake_for(self, image: np.ndarray, settings: Settings) -> Intake:
        source = self._camera.for_image(*image_size(image))
        return self._intake if source == self._intake.rectify.source else Intake(source, settings)

    def _use(self, intake: Intake) -> None:
        self._intake, self._pattern, self._bands = intake, Pattern(), Bands()
        self._unwatched = None
