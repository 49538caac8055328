"""Images in, estimates out. The node and `mef run` are both shells around this."""

from __future__ import annotations

import math

import cv2
import numpy as np

from mef_ros.errors import InputError
from mef_ros.estimate import Estimate
from mef_ros.parallel import Cores
from mef_ros.settings import SPECS, Settings
from mef_ros.tracking.clock import Clock
from mef_ros.tracking.scale import Scale
from mef_ros.tracking.tracker import Tracker
from mef_ros.tracking.trajectory import Trajectory
from mef_ros.vision.camera import Camera
from mef_ros.vision.intake import Intake
from mef_ros.vision.rectifier import image_size

FASTEST = 1e3  # m/s; a speed beyond it is a faulty one


class Odometer:
    """Odometry and dense depth from one camera. Use it from one thread at a time."""

    def __init__(self, camera: Camera, settings: Settings | None = None) -> None:
        self.camera, self.settings = camera, settings or Settings()
        self._cores = Cores(self.settings.threads)
        cv2.setNumThreads(1)  # its pool would fight ours for the same cores
        self.reset()

    def process(
        self, image: np.ndarray, stamp: float, *, speed: float | None = None, flow: np.ndarray | None = None
    ) -> Estimate:
        """Advance by one grey, BGR or BGRA image, taken at `stamp` seconds.

        `speed` is the camera's in m/s, and gives the scale. `flow` replaces our own: H×W×2, in the
        image's pixels, from this image back to the previous one, NaN where unknown.
        An `InputError` leaves everything as it was.
        """
        intake = self._intake_for(image)
        frame, given = intake.frame(image), None if flow is None else intake.flow(flow, image)
        tick = self._clock.tick(stamp)
        self._use(intake)

        step = self._tracker.advance(frame, tick, given, self.settings)
        distance = abs(speed) * tick.interval if speed is not None and abs(speed) < FASTEST else math.nan
        self._scale.update(step, distance, self.settings.camera_height)
        motion, covariance = self._trajectory.extend(step, self._scale)

        belief, metres = step.view.belief, self._scale.metres
        self._scale.regauge(step.regauged)
        return Estimate(
            stamp=stamp,
            state=step.state,
            pose=self._trajectory.pose.copy(),
            pose_covariance=self._trajectory.covariance.copy(),
            motion=motion,
            motion_covariance=covariance,
            interval=tick.interval,
            disparity=belief.pixels.d / metres,
            disparity_sigma=np.where(frame.usable, belief.sigma(), 2 * belief.pixels.d) / metres,
            image=frame.grey.copy(),
            camera=intake.camera,
            scale_source=self._scale.source,
        )

    def reset(self) -> None:
        """Back to the origin, as if new."""
        self._clock, self._scale, self._trajectory = Clock(), Scale(), Trajectory()
        self._intake = Intake(self.camera, self.settings)
        self.restart()

    def restart(self) -> None:
        """Forget the map and the motion. The pose goes on from where it is."""
        self._tracker = Tracker(self._intake.grid, self.settings, self._cores)

    def set_camera(self, camera: Camera) -> None:
        """Go on with another calibration."""
        if camera != self.camera:
            self._use(Intake(camera, self.settings))
            self.camera = camera

    def configure(self, settings: Settings) -> None:
        """Go on with other settings. Only those whose `Spec.live` is true may differ."""
        for name, spec in SPECS.items():
            if not spec.live and getattr(settings, name) != getattr(self.settings, name):
                raise InputError(f"setting {name} cannot change while running")
        if settings.camera_height != self.settings.camera_height and self._scale.source == "height":
            self._scale.forget()
        self.settings = settings

    def rectify(self, image: np.ndarray) -> np.ndarray:
        """The image in the maps' geometry: uint8, and in colour if it is."""
        return self._intake_for(image).rectify(image)

    def _intake_for(self, image: np.ndarray) -> Intake:
        source = self.camera.for_image(*image_size(image))
        return self._intake if source == self._intake.rectify.source else Intake(source, self.settings)

    def _use(self, intake: Intake) -> None:
        if intake is not self._intake:
            self._intake = intake
            self.restart()
