"""The owner of all pose state. For each frame: `predict`, `track`, `update`."""

from __future__ import annotations

import numpy as np

from mef_ros.estimate import Estimate, State
from mef_ros.estimator.arbiter import Arbiter
from mef_ros.estimator.calibration_monitor import CalibrationMonitor
from mef_ros.estimator.integrator import PoseIntegrator
from mef_ros.estimator.outputs import MapFindings, Odometry, TrackedFrame
from mef_ros.estimator.planar import Planar
from mef_ros.estimator.scale import ScaleEstimator
from mef_ros.estimator.smoother import Smoother
from mef_ros.estimator.visual.ids import Ids
from mef_ros.estimator.visual.tracker import Tracker
from mef_ros.filter.dense.belief import TYPICAL
from mef_ros.filter.grid import Grid
from mef_ros.filter.scale import Scale
from mef_ros.frontend.intake import Capture
from mef_ros.sensors.dead_reckoning import DeadReckoning
from mef_ros.sensors.ground import GroundMeasurement
from mef_ros.sensors.imu_calibration import Imu
from mef_ros.settings import Settings

FROZEN = "the camera repeats one picture, so its motion is unknown"
AMBIGUOUS = (
    "two motions explain the images about equally well; move the camera further, best in another direction"
)


class Estimator:
    def __init__(self, grid: Grid, settings: Settings) -> None:
        self._ids, self._smoother = Ids(), Smoother(None)
        self._last: tuple[int, Scale]  # the last frame's unit, and its scale
        self.reset(grid, settings)

    def predict(self, capture: Capture) -> DeadReckoning | None:
        """The motion since the last frame, by the IMU and the wheels."""
        return self._smoother.predict(capture.stamp, capture.tick, capture.speed)

    def track(self, capture: Capture, prediction: DeadReckoning | None, hurry: bool = False) -> TrackedFrame:
        """Find the landmarks and correct the pose; at a keyframe the whole window, unless in a `hurry`."""
        frame = self._tracker.track(capture, prediction, self._smoother.priors, hurry)
        self._calibration.follow(frame)
        return frame

    def update(self, capture: Capture, frame: TrackedFrame, ground: GroundMeasurement | None) -> Odometry:
        """Join the frame with the other sensors, and add its motion to the pose. `ground` is its map's."""
        self._scale.follow(frame)
        self.measure(ground)
        self._smoother.update(frame, capture.mounting)
        if frame.reinitialized or self._last[1].source == "none":  # else the pose need not wait for that
            self._smoother.catch_up()
        height = capture.settings.camera_height
        scale = self._scale.joined(self._smoother.scale, self._smoother.scale_doubt, height)
        witnesses = self._smoother.witnesses()
        frame, scale = self._arbiter.judged(frame, scale, witnesses, capture.mounting, capture.tick.interval)
        self._scale.bound(scale, frame, capture.tick.interval)
        self._last = frame.local_map.unit, scale
        frame = frame if self._arbiter.verdict else self._integrator.led_back(frame, scale)
        frame = self._planar.flattened(frame, capture.mounting) if capture.settings.planar else frame
        motion, covariance, velocity = self._integrator.extend(frame, scale, capture.tick.interval)

        guess = np.full(capture.grey.shape, frame.local_map.typical / scale.metres, np.float32)
        estimate = Estimate(
            stamp=capture.stamp,
            state=frame.state,
            pose=self._integrator.pose.copy(),
            pose_covariance=self._integrator.covariance.copy(),
            motion=motion,
            motion_covariance=covariance,
            interval=capture.tick.interval,
            disparity=guess,
            disparity_sigma=2 * guess,
            image=capture.grey.copy(),
            camera=capture.camera,
            scale_source=scale.source,
            warnings=(*capture.warnings, *self._warnings(frame)),
            up=None if capture.settings.planar else self._smoother.up(self._integrator.pose),
            velocity=velocity,
        )
        return Odometry(estimate, frame, scale.metres, self._smoother.wheel_twist, not self._arbiter.verdict)

    def measure(self, ground: GroundMeasurement | None) -> None:
        """Of the map of a frame that has been updated."""
        if not (ground and self._scale.measure(ground)):
            return
        self._smoother.catch_up()
        # In a new unit, the smoother has nothing to hold a first plane against.
        if self._scale.by_height.settled or self.scaled_by_sensors:
            self._smoother.add_ground(ground)

    def learn(self, findings: MapFindings) -> None:
        """What a map has found counts from the window's next correction on."""
        self._tracker.learn(findings)

    def catch_up(self) -> None:
        self._smoother.catch_up()
        self._tracker.catch_up()

    def scaled_by_height(self, frame: TrackedFrame) -> bool:
        return self._scale.of(frame).source != "none"

    def ground(self, capture: Capture, frame: TrackedFrame) -> np.ndarray | None:
        """n of the ground in the frame's unit, where the metres and the mounting put it, seen or not."""
        (unit, scale), mounting = self._last, capture.mounting
        if mounting is None or scale.source == "none" or unit != frame.local_map.unit:
            return None
        # A base that rolls has its origin on the floor, or a little above.
        height = capture.settings.camera_height or mounting[2, 3] * (scale.source == "speed")
        return -mounting[2, :3] * scale.metres / height if height > 0 else None

    @property
    def proven(self) -> bool:
        return bool(self._tracker.last and self._tracker.last.local_map.proven)

    @property
    def surely_still(self) -> bool:
        return self._tracker.surely_still

    @property
    def scaled_by_sensors(self) -> bool:
        return self._smoother.scale.metric

    @property
    def imu(self) -> Imu | None:
        return self._smoother.imu

    def set_imu(self, imu: Imu | None) -> None:
        self._smoother.set_imu(imu)

    def add_imu(self, row: tuple[float, ...]) -> None:
        self._smoother.add_imu(row)

    def add_twist(self, row: tuple[float, ...], mounting: np.ndarray | None) -> None:
        self._smoother.add_twist(row, mounting)

    def set_pose_covariance(self, covariance: np.ndarray) -> None:
        self._integrator.settle(covariance)

    def forget_height(self) -> None:
        self._scale.forget_height()

    def restart(self, grid: Grid, settings: Settings) -> None:
        """With no local map. The pose goes on, and so does the motion."""
        self._tracker: Tracker = self._tracker.successor(grid, settings)
        self._calibration = CalibrationMonitor(grid)

    def reset(self, grid: Grid, settings: Settings, metres: float | None = None) -> None:
        """At the origin, with a first guess at the scale. The sensors keep their samples."""
        self._scale, self._integrator, self._planar = ScaleEstimator(metres), PoseIntegrator(), Planar()
        self._arbiter, self._last = Arbiter(), (0, Scale())
        self._smoother.reset()
        self._tracker = Tracker(grid, settings, TYPICAL, self._ids)
        self._calibration = CalibrationMonitor(grid)

    def rewind(self, grid: Grid, settings: Settings) -> None:
        """At the origin, in the last unit, and with no samples."""
        self._smoother = Smoother(self.imu)
        self.reset(grid, settings, self._scale.by_height.metres)

    def _warnings(self, frame: TrackedFrame) -> list[str]:
        if self._arbiter.verdict:  # what the others are blamed for may be the camera's fault
            return [self._arbiter.verdict]
        holds = {
            FROZEN: frame.repeated and frame.state is State.LOST,
            AMBIGUOUS: frame.state is State.INITIALIZING and frame.local_map.initialized,
        }
        own = [text for text in holds if holds[text]] + [*filter(None, [self._calibration.doubt])]
        return own + self._scale.warnings + self._smoother.warnings + self._planar.warnings
