"""Images in, estimates out. The node and `mef run` are both shells around this."""

from __future__ import annotations

from os import PathLike
from types import EllipsisType

import cv2
import numpy as np

from mef_ros.config import load_settings
from mef_ros.errors import InputError
from mef_ros.estimate import Estimate
from mef_ros.estimator.estimator import Estimator
from mef_ros.estimator.outputs import TrackedFrame
from mef_ros.filter.small import is_covariance
from mef_ros.frontend.frontend import Frontend
from mef_ros.frontend.intake import Capture
from mef_ros.mapping.method import method_of
from mef_ros.mapping.queue import Elsewhere, MapQueue, Pending
from mef_ros.mapping.tracked import Tracked
from mef_ros.native.cores import Cores
from mef_ros.native.kernels import check_build
from mef_ros.sensors.ground import GroundMeasurement
from mef_ros.sensors.imu_calibration import Imu
from mef_ros.sensors.mounting import rigid
from mef_ros.sensors.samples import Vector, as_row
from mef_ros.settings import SPECS, Settings
from mef_ros.vision.camera import Camera


class Odometer:
    """Odometry and dense depth from one camera. Use it from one thread at a time."""

    def __init__(
        self,
        camera: Camera | str | PathLike[str],
        settings: Settings | str | PathLike[str] | None = None,
        *,
        imu: Imu | None = None,
        mounting: np.ndarray | None = None,
    ) -> None:
        """The camera may be a calibration file, and the settings a config's name or file."""
        check_build()
        self.camera, self.settings = _camera(camera), self._accepted(settings or Settings())
        self._cores = Cores(self.settings.threads)
        cv2.setNumThreads(1)  # its pool would fight ours for the same cores
        self._frontend, self._queue = Frontend(self.camera, self.settings), MapQueue(self._cores)
        self._estimator = Estimator(self._frontend.fine_grid, self.settings)
        self.set_imu(imu)
        self.set_mounting(mounting)

    def add_imu(self, stamp: float, gyro: Vector, accel: Vector) -> None:
        """In rad/s and m/s², gravity included, in the IMU's frame. Samples may run ahead of the images."""
        if not self._estimator.imu:
            raise InputError("add_imu needs the IMU's mounting: make the odometer with imu=Imu(…)")
        self._estimator.add_imu(as_row("add_imu", stamp, gyro, accel))

    def add_twist(
        self,
        stamp: float,
        linear: Vector,
        angular: Vector,
        *,
        mounting: np.ndarray | None | EllipsisType = ...,
    ) -> None:
        """The base's, in m/s and rad/s along its own axes. Without a mounting, it gives only the speed.

        For the twist of another frame than the base, `mounting` is the optical frame in that one, or None.
        """
        row = as_row("add_twist", stamp, linear, angular)
        if isinstance(mounting, EllipsisType):
            self._estimator.add_twist(row, self._mounting)
        else:
            self._estimator.add_twist(row, None if mounting is None else rigid(mounting))

    def process(
        self, image: np.ndarray, stamp: float, *, speed: float | None = None, flow: np.ndarray | None = None
    ) -> Estimate:
        """Advance by one grey, BGR or BGRA image, taken at `stamp` seconds.

        `speed` is the camera's in m/s, and gives the scale. `flow` replaces our own: H×W×2, in the
        image's pixels, from this image back to the previous one, NaN where unknown.
        An `InputError` leaves everything as it was.
        """
        return self.track(image, stamp, speed=speed, flow=flow).mapped()

    def track(
        self,
        image: np.ndarray,
        stamp: float,
        *,
        speed: float | None = None,
        flow: np.ndarray | None = None,
        hurry: bool = False,
        late: bool = False,
    ) -> Tracked:
        """As `process`, and with the same results, but it returns as soon as the pose is known.

        In a `hurry` it does not wait for the last map; if that is still under way, this frame may get none.
        A keyframe's pose then also comes before the window's correction, which shows in the next one.
        With `threads=1`, a frame that is `late` gets one only if later maps need that.
        """
        capture = self._prepare(image, stamp, speed, flow)
        prediction = self._estimator.predict(capture)
        frame = self._estimator.track(capture, prediction, hurry)  # at a keyframe, it corrects the window
        pending, frame, ground = self._submit(capture, frame, hurry or late, late)
        odometry = self._estimator.update(capture, frame, ground)
        return Tracked(odometry, pending, self._frontend.rectifier, capture.fine)

    def catch_up(self) -> None:
        """Do now, with time to spare, what the next frame would otherwise begin with."""
        self._estimator.catch_up()
        if self._frontend.finds_pattern(self._estimator.surely_still):
            self._start()

    def reset(self) -> None:
        """Back to the origin, as if new."""
        self._frontend, self._queue = Frontend(self.camera, self.settings), self._queue.successor()
        self._estimator.reset(self._frontend.fine_grid, self.settings)

    def rewind(self) -> None:
        """As `reset`, to be given the same images and samples again: lengths now begin in the last unit."""
        self._take_maps()
        self._frontend, self._queue = Frontend(self.camera, self.settings), self._queue.successor()
        self._estimator.rewind(self._frontend.fine_grid, self.settings)

    def restart(self) -> None:
        """Forget the map and the motion. The pose goes on from where it is."""
        self.catch_up()
        self._start()

    def set_pose_covariance(self, covariance: np.ndarray) -> None:
        """Let `pose_covariance` grow anew from this 6×6, as when something else has told the pose."""
        if np.shape(covariance) != (6, 6) or not np.isfinite(covariance).all():
            raise InputError("a pose's covariance must be a finite 6×6 matrix")
        if not is_covariance(np.array(covariance, float)):
            raise InputError(
                "a pose's covariance must be symmetric, and have no negative variance in any direction"
            )
        self._estimator.set_pose_covariance(np.array(covariance, float))

    def set_mounting(self, mounting: np.ndarray | None) -> None:
        """The optical frame in a base frame whose z is up, 4×4. It tells of the ground and the wheels."""
        self._mounting = None if mounting is None else rigid(mounting)

    def set_imu(self, imu: Imu | None) -> None:
        """Go on with another IMU, or without one. The samples so far are dropped."""
        if imu is not None and not isinstance(imu, Imu):
            raise InputError(f"imu must be an Imu, such as from Imu.from_file, not {type(imu).__name__}")
        self._estimator.set_imu(imu)

    def set_camera(self, camera: Camera) -> None:
        """Go on with another calibration."""
        if (camera := _camera(camera)) != self.camera:
            self._frontend.set_camera(camera, self.settings)
            self.camera = camera
            self.restart()

    def configure(self, settings: Settings) -> None:
        """Go on with other settings. Only those whose `Spec.live` is true may differ."""
        settings = self._accepted(settings)
        for name, spec in SPECS.items():
            if not spec.live and getattr(settings, name) != getattr(self.settings, name):
                raise InputError(f"setting {name} cannot change while running")
        if settings.camera_height != self.settings.camera_height:
            self._take_maps()
            self._estimator.forget_height()
        self.settings = settings

    def map_in(self, process: Elsewhere | None) -> None:
        """For the node and `mef run`, before the first frame."""
        self._queue = MapQueue(self._cores, process)

    def rectify(self, image: np.ndarray) -> np.ndarray:
        """The image in the maps' geometry: uint8, and in colour if it is."""
        return self._frontend.rectifier_for(image, self.settings)(image)

    def _prepare(
        self, image: np.ndarray, stamp: float, speed: float | None, flow: np.ndarray | None
    ) -> Capture:
        """All that may refuse the frame comes before any change."""
        self._queue.raise_unseen_fault()
        capture, resized = self._frontend.take(image, stamp, speed, flow, self.settings, self._mounting)
        if resized or (self._frontend.finds_bands and not self._estimator.proven):  # they spoil a start
            self.restart()
        self.catch_up()
        return self._frontend.cleaned(capture)

    def _submit(
        self, capture: Capture, frame: TrackedFrame, hurry: bool, late: bool
    ) -> tuple[Pending | None, TrackedFrame, GroundMeasurement | None]:
        """The pose waits for its own map only if that has its motion, or may have its first metres."""
        hurry = hurry and self._queue.dispensable(capture, frame)
        self._take_maps(wait=not hurry)
        unscaled = not self._estimator.scaled_by_height(frame)
        if hurry and not self._queue.has_room(frame, capture.tick.interval, late):
            self._queue.skip(frame)
            return None, frame, None
        pending = self._queue.submit(capture, frame, unscaled, self._estimator.ground(capture, frame))
        first_metres = (
            self.settings.camera_height and unscaled and not (hurry or self._estimator.scaled_by_sensors)
        )
        awaited = self._queue.collect() if first_metres or method_of(self.settings).gives_motion else []
        if not awaited:
            return pending, frame, None
        self._estimator.learn(awaited[0])
        return pending, awaited[0].frame, awaited[0].ground

    def _accepted(self, settings: object) -> Settings:
        if isinstance(settings, str | PathLike):
            return load_settings(settings)
        if not isinstance(settings, Settings):
            raise InputError(
                f"settings must be Settings, or a config's name or file, not {type(settings).__name__}"
            )
        return settings

    def _take_maps(self, wait: bool = True) -> None:
        for findings in self._queue.collect(wait):
            self._estimator.measure(findings.ground)
            self._estimator.learn(findings)

    def _start(self) -> None:
        self._estimator.restart(self._frontend.fine_grid, self.settings)
        self._queue.restart()


def _camera(camera: object) -> Camera:
    if isinstance(camera, str | PathLike):
        return Camera.from_file(camera)
    if not isinstance(camera, Camera):
        raise InputError(f"camera must be a Camera or a calibration file, not {type(camera).__name__}")
    return camera
