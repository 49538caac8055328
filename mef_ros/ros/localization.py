"""All that `map_frame` adds to the node: the atlas, `map` → `odom`, and `~/pose`."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from geometry_msgs.msg import PoseWithCovarianceStamped
from rclpy.node import Node
from rclpy.qos import QoSProfile

from mef_ros.estimate import Estimate
from mef_ros.filter import se3
from mef_ros.mapping.relief import Limits
from mef_ros.node_options import Options
from mef_ros.products.map_frame import MapFrame
from mef_ros.products.outputs import Outputs
from mef_ros.ros.atlas_file import AtlasFile
from mef_ros.ros.conversions import MESSAGES
from mef_ros.ros.diagnostics import Health
from mef_ros.ros.map_publisher import Posed
from mef_ros.ros.parameters import with_qos_overrides
from mef_ros.ros.set_pose import SetPose
from mef_ros.ros.tf_tree import TfTree
from mef_ros.ros.whole_map import WholeMap
from mef_ros.settings import Settings
from mef_ros.slam.location import Location
from mef_ros.slam.slam import Slam
from mef_ros.vision.camera import Camera

# Another's odometry runs ahead of the images, and tf does not extrapolate. So, as AMCL does, we date the
# correction ahead. Our own odometry has the image's stamp, and may jump together with the correction.
AHEAD = 500_000_000  # nanoseconds
LATE = 0.2  # seconds from an image to the nearest pose of another's odometry, at most

NO_ODOMETRY = "{map} → {odom} is not sent: tf has no {odom} → {child} at the images' time"
OWN_UNIT = "the atlas has no metres, so lengths in {map} are in a unit of its own"
UNCORRECTED = "the atlas has no metres yet, so {map} → {odom} stays as it began, and no pose is sent"
WITHHELD = "the atlas has no metres, but {odom} has, so nothing is sent in {map}: map with a source of scale"


class Localization:
    def __init__(self, node: Node, options: Options, health: Health, tree: TfTree, resets: Callable[[], int]):
        self._options, self._health, self._tree, self._log = options, health, tree, node.get_logger()
        self.file = AtlasFile(node, options, health)
        stored = self.file.stored
        self._map = MapFrame(stored.frame if stored else None, new=not stored)
        self._hints = SetPose(node, "initialpose", options.map_frame, health, resets)
        self._publisher = with_qos_overrides(
            node, "publisher", PoseWithCovarianceStamped, "~/pose", QoSProfile(depth=50)
        )
        self._whole = WholeMap(node, options.map_frame, health)
        self._located = self._map.new
        self._first: Outputs | None = None  # of the run that began the atlas, until that has metres
        self._start: np.ndarray | None = None  # another's odom in map, at that time

    def begin(self, camera: Camera, settings: Settings) -> Slam:
        """The node's odometer."""
        atlas, mapping, limits = self.file.stored or None, self._options.mapping, Limits.of(self._options)
        self._slam = self.file.slam = Slam(
            camera, settings, atlas=atlas, mapping=mapping, live=True, limits=limits
        )
        self.file.stored = None
        return self._slam

    def watch(self) -> None:
        self.file.watch()
        self._whole.watch(self.file.current)

    def close(self) -> None:
        try:
            self._whole.close()
            if self.file.slam:
                self.file.slam.close()
        finally:
            self.file.close()

    def take_hint(self, resets: int, mounting: np.ndarray | None) -> None:
        if given := self._hints.take(resets):
            self._slam.hint(self._map.hint(given.pose, mounting))

    def publish(self, frame: Posed, estimate: Estimate) -> None:
        """After the odometry of that `estimate`."""
        location, odom = self._slam.location, frame.outputs.origin
        self._health.set("location", self._slam.status)
        if location and not self._located:
            self._log.info("located in the atlas")
        self._located = location is not None
        if location is None or odom is None:
            for kind in "odometry", "atlas unit", "map tf":
                self._health.set(kind, None)
            return
        if not self._map.begun:
            self._first = frame.outputs
        self._map.follow(odom, estimate, location)
        if self._map.new:
            self._slam.atlas.origin = self._map.T

        own = "/tf" in frame.wanted and not self._tree.yielding
        in_odom = odom.T @ estimate.pose if own else self._others_odometry(frame)
        others = not own and (in_odom is not None or not self._options.publish_tf)  # even if not heard yet
        if location.metric or not (others or self._options.require_metric):
            self._first = None if location.metric else self._first
            self._remark("atlas unit", OWN_UNIT if estimate.metric and not location.metric else None, frame)
            if in_odom is not None:
                self._send(self._map.correction(location.pose, in_odom), frame, own)
            self._send_pose(frame, estimate, location)
            child = location.pose if frame.mounting is None else location.pose @ se3.inverse(frame.mounting)
            self._whole.follow(frame.stamp, (self._map.T @ child)[:3, 3])
        elif self._first is frame.outputs:
            # A robot at rest must get its tf, or Nav2 never starts it, and so the atlas never gets metres.
            self._remark("atlas unit", UNCORRECTED, frame, quiet=estimate.state != "tracking")
            if in_odom is not None:
                self._send(self._uncorrected(estimate, in_odom, own), frame, own)
        else:
            self._remark("atlas unit", WITHHELD, frame)

    def _others_odometry(self, frame: Posed) -> np.ndarray | None:
        """The optical frame in the odom of the wheels or of an EKF."""
        frames, ends, stamp = self._tree.frames, (self._options.odom_frame, frame.child), frame.stamp / 10**9
        child = frames.lookup(*ends, stamp) if frames.lag(*ends, stamp) <= LATE else None
        missed = child is None and not self._options.publish_tf  # otherwise, the cause has been named
        self._remark("odometry", NO_ODOMETRY if missed else None, frame)
        return child if child is None or frame.mounting is None else child @ frame.mounting

    def _uncorrected(self, estimate: Estimate, in_odom: np.ndarray, own: bool) -> np.ndarray:
        """Our own estimate is in metres by require_metric. Of another's odometry, only its start is used."""
        if own or self._start is None:
            self._start = self._map.correction(estimate.pose, in_odom)
        return self._start

    def _send(self, correction: np.ndarray, frame: Posed, own: bool) -> None:
        parent, child = self._options.map_frame, self._options.odom_frame
        if own and self._options.invert_tf:  # odom already has a parent
            parent, child, correction = child, parent, se3.inverse(correction)
        header = MESSAGES.header(frame.stamp + (0 if own else AHEAD), parent)
        self._tree.send_correction(MESSAGES.tf(header, child, correction), frame.child)

    def _send_pose(self, frame: Posed, estimate: Estimate, location: Location) -> None:
        if self._publisher.get_subscription_count():
            header = MESSAGES.header(frame.stamp, self._options.map_frame)
            child = self._map.child(estimate, location, frame.mounting)
            self._publisher.publish(MESSAGES.pose_with_covariance(header, child))

    def _remark(self, kind: str, text: str | None, frame: Posed, quiet: bool = False) -> None:
        names = {"map": self._options.map_frame, "odom": self._options.odom_frame, "child": frame.child}
        self._health.set(kind, text and text.format(**names), quiet=quiet)
