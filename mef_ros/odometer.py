"""Images in, estimates out. The node and `mef run` are both shells around this."""

from __future__ import annotations

from numbers import Real
from os import PathLike
from types import EllipsisType

import cv2
import numpy as np

from mef_ros.config import load_settings
from mef_ros.errors import InputError
from mef_ros.estimate import Estimate, State
from mef_ros.filter.belief import TYPICAL
from mef_ros.frontend.frame import Frame
from mef_ros.frontend.intake import Intake
from mef_ros.frontend.pattern import Pattern
from mef_ros.native.library import require_kernels
from mef_ros.parallel import Cores
from mef_ros.schedule import Schedule
from mef_ros.sensors.body import Body
from mef_ros.sensors.imu_calibration import Imu
from mef_ros.sensors.metres import Metres
from mef_ros.sensors.mounting import rigid
from mef_ros.sensors.samples import Vector, as_row
from mef_ros.settings import SPECS, Settings
from mef_ros.tracked import Tracked
from mef_ros.tracking.clock import Clock, seconds
from mef_ros.tracking.misfit import Misfit
from mef_ros.tracking.planar import Planar
from mef_ros.tracking.tracker import Step, Tracker
from mef_ros.tracking.trajectory import Trajectory
from mef_ros.vision.camera import Camera
from mef_ros.vision.rectifier import image_size

PATTERN = "a pattern such as a projector's dots stands still in the image; filtering it out costs accuracy"
FROZEN = "the camera repeats one picture, so its motion is unknown"
AMBIGUOUS = "two motions explain the images about equally well; more travel will tell"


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
        require_kernels()
        self.camera, self.settings = _camera(camera), _settings(settings or Settings())
        self._cores = Cores(self.settings.threads)
        cv2.setNumThreads(1)  # its pool would fight ours for the same cores
        self._body = Body(None)
        self._unwatched: Frame | None = None  # for a pattern, which need not hold up its pose
        self.set_imu(imu)
        self.set_mounting(mounting)
        self.reset()

    def add_imu(self, stamp: float, gyro: Vector, accel: Vector) -> None:
        """In rad/s and m/s², gravity included, in the IMU's frame. Samples may run ahead of the images."""
        if not self._body.imu:
            raise InputError("add_imu needs the IMU's mounting: make the odometer with imu=Imu(…)")
        self._body.add_imu(as_row("add_imu", stamp, gyro, accel))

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
            self._body.add_twist(row, self._mounting)
        else:
            self._body.add_twist(row, None if mounting is None else rigid(mounting))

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
    ) -> Tracked:
        """As `process`, and with the same results, but it returns as soon as the pose is known.

        In a `hurry` it does not wait for the last map; if that is still under way, this frame may get none.
        """
        intake, settings = self._intake_for(image), self.settings
        (frame, fine), given = intake.frames(image), None if flow is None else intake.flow(flow, image)
        if not isinstance(speed, Real | np.ndarray | None) or np.size(speed) != 1:  # type: ignore[arg-type]
            raise InputError(f"the speed must be one number in m/s, not {speed!r:.60}")
        stamp = seconds(stamp)
        tick = self._clock.tick(stamp)
        self._use(intake)
        self.catch_up()
        self._unwatched = frame

        clean = self._pattern.removed
        aid = self._body.predict(stamp, tick, speed)
        step = self._tracker.advance(
            clean(fine), tick, given and given.resized(intake.grid, intake.fine_grid), settings, aid
        )
        self._misfit.follow(step)
        aided = self._body.unit.metric
        mapping, step = self._schedule.plan(clean(frame), step, given, settings, self._mounting, aided, hurry)
        self._body.correct(step, settings.carry_anchors, self._metres.by_height)
        scale = self._metres.joined(self._body.unit, self._body.scale_doubt)
        step = self._planar.flattened(step, self._mounting) if settings.planar else step
        motion, covariance, velocity = self._trajectory.extend(step, scale, tick.interval)

        guess = np.full(frame.grey.shape, self._tracker.typical / scale.metres, np.float32)
        estimate = Estimate(
            stamp=stamp,
            state=step.state,
            pose=self._trajectory.pose.copy(),
            pose_covariance=self._trajectory.covariance.copy(),
            motion=motion,
            motion_covariance=covariance,
            interval=tick.interval,
            disparity=guess,
            disparity_sigma=2 * guess,
            image=frame.grey.copy(),
            camera=intake.camera,
            scale_source=scale.source,
            warnings=self._warnings(step),
            up=None if settings.planar else self._body.up(self._trajectory.pose),
            velocity=velocity,
        )
        return Tracked(estimate, intake.rectify, mapping, scale.metres, step.stands, self._body.reckoned)

    def catch_up(self) -> None:
        """Do now, with time to spare, what the next frame would otherwise begin with."""
        self._tracker.catch_up()
        frame, self._unwatched = self._unwatched, None
        if frame and self._pattern.watch(frame):
            self._start(self._tracker.typical)

    def reset(self) -> None:
        """Back to the origin, as if new."""
        self._begin(Metres())

    def rewind(self) -> None:
        """As `reset`, to be given the same images and samples again: lengths now begin in the last unit."""
        self._schedule.collect()
        sensor = self._body.imu
        self._body = Body(sensor.imu if sensor else None)
        self._begin(Metres(self._metres.metres))

    def restart(self) -> None:
        """Forget the map and the motion. The pose goes on from where it is."""
        self.catch_up()
        self._start(self._tracker.typical)

    def set_pose_covariance(self, covariance: np.ndarray) -> None:
        """Let `pose_covariance` grow anew from this 6×6, as when something else has told the pose."""
        if np.shape(covariance) != (6, 6) or not np.isfinite(covariance).all():
            raise InputError("a pose's covariance must be a finite 6×6 matrix")
        self._trajectory.settle(np.array(covariance, float))

    def set_mounting(self, mounting: np.ndarray | None) -> None:
        """The optical frame in a base frame whose z is up, 4×4. It tells of the ground and the wheels."""
        self._mounting = None if mounting is None else rigid(mounting)

    def set_imu(self, imu: Imu | None) -> None:
        """Go on with another IMU, or without one. The samples so far are dropped."""
        if imu is not None and not isinstance(imu, Imu):
            raise InputError(f"imu must be an Imu, such as from Imu.from_file, not {type(imu).__name__}")
        self._body.set_imu(imu)

    def set_camera(self, camera: Camera) -> None:
        """Go on with another calibration."""
        if (camera := _camera(camera)) != self.camera:
            self._use(Intake(camera, self.settings))
            self.camera = camera

    def configure(self, settings: Settings) -> None:
        """Go on with other settings. Only those whose `Spec.live` is true may differ."""
        settings = _settings(settings)
        for name, spec in SPECS.items():
            if not spec.live and getattr(settings, name) != getattr(self.settings, name):
                raise InputError(f"setting {name} cannot change while running")
        if settings.camera_height != self.settings.camera_height:
            self._schedule.collect()
            self._metres.forget_height()
        self.settings = settings

    def rectify(self, image: np.ndarray) -> np.ndarray:
        """The image in the maps' geometry: uint8, and in colour if it is."""
        return self._intake_for(image).rectify(image)

    def _begin(self, metres: Metres) -> None:
        self._clock, self._metres, self._trajectory = Clock(), metres, Trajectory()
        self._intake, self._pattern = Intake(self.camera, self.settings), Pattern()
        self._planar, self._schedule = Planar(), Schedule(metres, self._cores)
        self._unwatched = None
        self._body.reset()
        self._start(TYPICAL)

    def _start(self, typical: float) -> None:
        self._tracker = Tracker(self._intake.fine_grid, self.settings, typical)
        self._misfit = Misfit(self._intake.fine_grid)
        self._schedule.start(self._intake.grid, self.settings)

    def _warnings(self, step: Step) -> tuple[str, ...]:
        holds = {
            PATTERN: self._pattern.sign != 0,
            FROZEN: step.repeated and step.state is State.LOST,
            AMBIGUOUS: step.state is State.INITIALIZING and step.segment.initializer.started,
        }
        return (
            *(text for text in holds if holds[text]),
            *filter(None, (self.camera.doubt, self._misfit.doubt, self._clock.doubt)),
            *self._metres.warnings,
            *self._body.warnings,
            *self._planar.warnings,
        )

    def _intake_for(self, image: np.ndarray) -> Intake:
        source = self.camera.for_image(*image_size(image))
        return self._intake if source == self._intake.rectify.source else Intake(source, self.settings)

    def _use(self, intake: Intake) -> None:
        if intake is not self._intake:
            self._intake, self._pattern, self._unwatched = intake, Pattern(), None
            self.restart()


def _camera(camera: object) -> Camera:
    if isinstance(camera, str | PathLike):
        return Camera.from_file(camera)
    if not isinstance(camera, Camera):
        raise InputError(f"camera must be a Camera or a calibration file, not {type(camera).__name__}")
    return camera


def _settings(settings: object) -> Settings:
    if isinstance(settings, str | PathLike):
        return load_settings(settings)
    if not isinstance(settings, Settings):
        raise InputError(
            f"settings must be Settings, or a config's name or file, not {type(settings).__name__}"
        )
    return settings
