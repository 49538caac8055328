"""A frame's way from its message to the published outputs: the pose first, and then the maps."""

from __future__ import annotations

import itertools
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from rclpy.node import Node
from rclpy.qos import QoSProfile

from mef_ros.errors import InputError
from mef_ros.estimate import Estimate, State
from mef_ros.mapping.relief import Limits
from mef_ros.mapping.tracked import Tracked
from mef_ros.node_options import frame_name
from mef_ros.odometer import Odometer
from mef_ros.products.cloud import Thinning
from mef_ros.products.frames import optical_covariance
from mef_ros.products.gate import Gate
from mef_ros.products.metric_way import MetricWay
from mef_ros.products.outputs import PICTURE, STATIC, TOPICS, Outputs
from mef_ros.robot.rig import Rig
from mef_ros.ros import images
from mef_ros.ros.conversions import MESSAGES, message_type, nanoseconds
from mef_ros.ros.diagnostics import Health
from mef_ros.ros.map_publisher import MapPublisher, Posed, Timing
from mef_ros.ros.parameters import Parameters, with_qos_overrides
from mef_ros.ros.sensor_subscriber import SensorSubscriber
from mef_ros.ros.set_pose import GivenPose, SetPose
from mef_ros.ros.tf_tree import TfTree
from mef_ros.ros.warm_up import warm_up
from mef_ros.vision.camera import Camera

if TYPE_CHECKING:
    from mef_ros.ros.localization import Localization

# Once an image has had to wait, poses are hurried. A sender that waits for each answer never causes that,
# and so gets every map, and the numbers of `mef run`.
GIVING_WAY = 300  # frames for which the maps then have a low priority


@dataclass(frozen=True)
class Arrival:
    message: Any  # Image or CompressedImage
    time: float  # monotonic
    resets: int  # how many had been asked for by then


class Processor:
    def __init__(
        self,
        node: Node,
        parameters: Parameters,
        health: Health,
        sensors: Sequence[SensorSubscriber],
        tree: TfTree,
        set_pose: SetPose,
        behind: Callable[[], bool],
        localization: Localization | None,
    ):
        """`behind` tells whether images come faster than they are answered."""
        self._behind, self._faulted = behind, False
        self._parameters, self._health, self._sensors = parameters, health, sensors
        self._options, self._tree, self._localization = parameters.options, tree, localization
        self._view_frame = frame_name(f"{node.get_fully_qualified_name()}_view")
        self._publishers = {
            # Poses are small and each one counts; of maps, a slow reader wants the newest.
            topic: with_qos_overrides(
                node, "publisher", message_type(kind), topic, QoSProfile(depth=50 if topic == "~/odom" else 5)
            )
            for topic, kind in TOPICS.items()
            if topic != "/tf"
        }
        self._odometer: Odometer | None = None
        self._camera: Camera | None = None
        self._settings = parameters.settings
        self._resets, self._set_pose = 0, set_pose
        self._maps = MapPublisher(health, self._publish, self._settings, atlas=localization is not None)
        self._from_the_origin()
        images.bridge()  # loaded now, so that the first frame does not wait for it
        warm_up()

    def work(self, arrival: Arrival, camera: Camera, camera_frame: str) -> None:
        """Never raises: a bad frame is skipped, and after a fault the odometer starts afresh."""
        try:
            with self._maps.held_back():
                frame, timing = self._pose_first(arrival, camera, camera_frame)
            self._maps.publish(frame, timing)
            if self._odometer:
                self._odometer.catch_up()
        except InputError as error:
            self._health.count("frames skipped")
            self._health.passing("frame", f"frame skipped: {error}")
        except Exception as error:
            self._health.fault(error)
            self._faulted = True

    def close(self) -> None:
        """Once the maps of all frames are out."""
        self._maps.close()

    def _pose_first(self, arrival: Arrival, camera: Camera, camera_frame: str) -> tuple[Posed, Timing]:
        begun = time.monotonic()
        options, stamp = self._options, nanoseconds(arrival.message.header)
        for name in "odom_frame", "map_frame":
            if camera_frame == getattr(options, name):
                raise InputError(f"its frame_id is {camera_frame}, as is {name}; set camera_frame")
        image = images.decode(arrival.message)
        odometer = self._odometer_for(camera, arrival.resets)
        self._hurry_if(self._maps.mend())
        self._giving_way -= 1
        self._maps.give_way(self._giving_way >= 0)
        child = options.base_frame or camera_frame
        mounting = None if child == camera_frame else self._tree.mounting(child, camera_frame, stamp / 10**9)
        odometer.set_mounting(mounting)
        self._rig.feed([each for sensor in self._sensors for each in sensor.readings()], camera_frame)
        placeable = child == camera_frame or mounting is not None
        if placeable and (given := self._set_pose.take(arrival.resets)):
            self._place(given, odometer, mounting)
        if placeable and self._localization:
            self._localization.take_hint(arrival.resets, mounting)
        late = self._behind()
        tracked = odometer.track(image, stamp / 10**9, hurry=self._hurried, late=late)
        self._hurry_if(late or self._behind())
        estimate = (
            self._way.follow(tracked.odometry, mounting) if options.require_metric else tracked.estimate
        )
        self._pose, wanted = estimate.pose, self._wanted(tracked)
        frame = Posed(tracked, image, stamp, camera_frame, child, mounting, wanted, self._outputs, self._gate)
        estimated = sent = time.monotonic()

        if placeable:
            jointed = self._tree.frames.moves(child, camera_frame)
            poses = self._outputs.poses(estimate, stamp, child, mounting, wanted, jointed)
            self._publish(itertools.islice(poses, 1))  # tf: latency is counted up to here
            sent = time.monotonic()
            self._publish(poses)
            if self._localization:
                self._localization.publish(frame, estimate)
            if PICTURE in wanted:  # so a viewer is open
                self._publish(self._outputs.view(stamp, child, mounting))
        self._remark(estimate, stamp)
        return frame, Timing(arrival.time, begun, sent, time.monotonic() - estimated)

    def _hurry_if(self, pressed: bool) -> None:
        if pressed:
            self._hurried, self._giving_way = True, GIVING_WAY

    def _wanted(self, tracked: Tracked) -> set[str]:
        topics = {
            topic for topic, publisher in self._publishers.items() if publisher.get_subscription_count()
        }
        topics |= {"/tf"} if self._options.publish_tf else set()
        return topics - self._gate.withheld(tracked.estimate, tracked.odometry.frame.stands, self._way.placed)

    def _odometer_for(self, camera: Camera, resets: int) -> Odometer:
        """The odometer, told of all that has changed since the last frame."""
        settings = self._parameters.settings
        if self._odometer is None:
            self._odometer = (self._localization.begin if self._localization else Odometer)(camera, settings)
            self._odometer.map_in(self._maps.process)
            self._camera, self._settings = camera, settings
            frames = self._options.base_frame, self._options.odom_frame
            self._rig = Rig(self._odometer, self._tree.frames, self._parameters.imu, *frames)
        if self._faulted:
            self._faulted = False
            self._odometer.restart()
        if camera != self._camera:
            self._odometer.set_camera(camera)
        if settings is not self._settings:
            self._odometer.configure(settings)
        if resets != self._resets:
            self._odometer.reset()
            self._from_the_origin()
        self._camera, self._settings, self._resets = camera, settings, resets
        return self._odometer

    def _place(self, given: GivenPose, odometer: Odometer, mounting: np.ndarray | None) -> None:
        """The last frame was there."""
        self._outputs.place(given.pose, self._pose, mounting)
        in_child = np.eye(4) if mounting is None else mounting
        odometer.set_pose_covariance(optical_covariance(given.covariance, given.pose, in_child))

    def _from_the_origin(self) -> None:
        options = self._options
        thinning = Thinning(options.cloud_stride, options.cloud_range)
        outputs = partial(
            Outputs,
            MESSAGES,
            options.odom_frame,
            invert_tf=options.invert_tf,
            limits=Limits.of(options),
            thinning=thinning,
            view_frame=self._view_frame,
        )
        self._outputs = outputs()
        self._maps.begin(outputs)
        self._gate, self._way = Gate(options.require_metric), MetricWay()
        self._pose, self._hurried, self._giving_way = np.eye(4), False, 0

    def _publish(self, messages: Iterable[tuple[str, Any]]) -> None:
        for topic, message in messages:
            if topic == "/tf":
                self._tree.send(message)
            elif topic == STATIC:
                self._tree.fix(message)
            else:
                self._publishers[topic].publish(message)

    def _remark(self, estimate: Estimate, stamp: int) -> None:
        coming = bool(self._settings.camera_height) or any(sensor.heard for sensor in self._sensors)
        cause = "the scale has not been found yet" if coming else "set camera_height, or connect speed or imu"
        unscaled = None if estimate.metric else f"not metric: {cause}"
        self._health.set("scale", unscaled, quiet=coming or estimate.state != State.TRACKING)
        for sensor in self._sensors:
            sensor.remark(estimate.stamp)
        self._health.set("gate", self._gate.reason)
        self._health.set("imu", self._rig.imu_problem, quiet=self._tree.early())
        self._health.set("twist", self._rig.twist_problem)
        self._health.set("estimate", "; ".join(estimate.warnings) or None)
        unstamped = (
            "the images' stamps are zero, so velocities are guessed and tf cannot be looked up by time"
        )
        self._health.set("stamps", None if stamp else unstamped, quiet=estimate.state == State.INITIALIZING)
