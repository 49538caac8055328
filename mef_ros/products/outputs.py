"""The topics that one estimate feeds, the same for the node and for a bag."""

from __future__ import annotations

from collections.abc import Callable, Container, Iterable, Iterator
from functools import cached_property
from typing import Any

import cv2
import numpy as np

from mef_ros.estimate import Estimate
from mef_ros.filter import se3
from mef_ros.mapping.relief import Limits
from mef_ros.products import cloud, frames
from mef_ros.products.colors import Palette
from mef_ros.products.messages import Messages
from mef_ros.products.obstacles import Surveyor

TOPICS = {
    "/tf": "tf2_msgs/msg/TFMessage",
    "~/odom": "nav_msgs/msg/Odometry",
    "~/path": "nav_msgs/msg/Path",
    "~/depth/camera_info": "sensor_msgs/msg/CameraInfo",
    "~/depth/camera_image": "sensor_msgs/msg/Image",
    "~/depth/image": "sensor_msgs/msg/Image",
    "~/depth/sigma": "sensor_msgs/msg/Image",
    "~/disparity/image": "sensor_msgs/msg/Image",
    "~/disparity": "stereo_msgs/msg/DisparityImage",
    "~/disparity/color": "sensor_msgs/msg/Image",
    "~/points": "sensor_msgs/msg/PointCloud2",
    "~/obstacles": "sensor_msgs/msg/PointCloud2",
    "~/scan": "sensor_msgs/msg/LaserScan",
}
PICTURE = "~/depth/camera_image"
STATIC = "/tf_static"  # for the view's frame, and the scan's if there is no base
VIEW_FRAME = "mef_view"  # for RViz to follow, which needs a name before any image has come
CAMERA_FRAME = "camera_optical_frame"  # for images that name none


class Trail:
    """The whole way so far in a bounded number of poses, thinned evenly as it grows."""

    MOST = 400
    POSES_A_FRAME = 40  # sending a pose costs time, so a long trail is sent less often

    def __init__(self, poses: Iterable[Any] = ()) -> None:
        self.poses = list(poses)
        self._stride = 1
        self._count = len(self.poses)

    def add(self, pose: Any) -> None:
        if self._count and (self._count - 1) % self._stride:
            self.poses.pop()  # it was there only as the newest
        if len(self.poses) == self.MOST:
            self.poses, self._stride = self.poses[::2], 2 * self._stride
        self.poses.append(pose)
        self._count += 1

    @property
    def due(self) -> bool:
        return self._count % -(-len(self.poses) // self.POSES_A_FRAME) == 0


class Outputs:
    """Yields (topic, message) for the `wanted` topics, each built only when its turn comes.

    One instance serves one run from the origin. Stamps are in nanoseconds.
    """

    def __init__(
        self,
        messages: Messages,
        odom_frame: str = "odom",
        *,
        invert_tf: bool = False,
        limits: Limits | None = None,
        thinning: cloud.Thinning | None = None,
        view_frame: str = VIEW_FRAME,
    ):
        self._messages, self._odom_frame, self._invert_tf = messages, odom_frame, invert_tf
        self.origin: frames.Origin | None = None
        self._trail, self._metric = Trail(), False
        self._palette = Palette()
        self._surveyor, self._scan_frame = Surveyor(limits), ""
        self._thinning = thinning or cloud.Thinning()
        self._mounting: np.ndarray | None = None  # of the last pose
        self._view_frame, self._view_parent = view_frame, ""

    def place(self, child: np.ndarray, optical: np.ndarray, mounting: np.ndarray | None) -> None:
        """From now on, odom lies so that the child is at `child` when the estimate's pose is `optical`."""
        self.origin, self._trail = frames.Origin(mounting), Trail()
        self.origin.place(child @ (np.eye(4) if mounting is None else mounting), optical)

    def poses(
        self,
        estimate: Estimate,
        stamp: int,
        child: str,
        mounting: np.ndarray | None = None,
        wanted: Container[str] = TOPICS,
        jointed: bool = False,
    ) -> Iterator[tuple[str, Any]]:
        """`mounting` is the optical frame in `child`; None says that `child` is the optical frame.

        If the camera is `jointed` to the child, a change of the mounting is a motion, and no new calibration.
        """
        self.origin = self.origin or frames.Origin(mounting)
        self.origin.follow(estimate)
        before, self._mounting = self._mounting if jointed else None, mounting
        in_child = np.eye(4) if mounting is None else mounting
        movement = frames.movement(estimate, self.origin.T, in_child, before)
        if not movement.finite:
            raise FloatingPointError("the pose or its covariance is not finite")
        build = self._messages
        header = build.header(stamp, self._odom_frame)
        if "/tf" in wanted and self._invert_tf:
            yield "/tf", build.tf(build.header(stamp, child), self._odom_frame, se3.inverse(movement.pose))
        elif "/tf" in wanted:
            yield "/tf", build.tf(header, child, movement.pose)
        if "~/odom" in wanted:
            yield "~/odom", build.odometry(header, child, movement.separable())
        if estimate.metric and not self._metric:  # the way so far was drawn in another unit
            self._trail, self._metric = Trail(self._trail.poses[:1]), True
        self._trail.add(build.stamped_pose(header, movement.pose))
        if "~/path" in wanted and self._trail.due:
            yield "~/path", build.path(header, list(self._trail.poses))

    def view(self, stamp: int, child: str, mounting: np.ndarray | None = None) -> Iterator[tuple[str, Any]]:
        """The frame for a viewer to follow, once."""
        if child != self._view_parent:
            self._view_parent, build = child, self._messages
            view = se3.inverse(frames.T_BODY_OPTICAL) if mounting is None else frames.level_view(mounting)
            yield STATIC, build.tf(build.header(stamp, child), self._view_frame, view)

    def maps(
        self,
        estimate: Estimate,
        stamp: int,
        camera_frame: str,
        colours: np.ndarray | None = None,
        wanted: Container[str] = TOPICS,
    ) -> Iterator[tuple[str, Any]]:
        """`colours` is the image from Odometer.rectify; without it, picture and cloud are grey."""
        build, camera = self._messages, estimate.camera
        header = build.header(stamp, camera_frame)
        maps = _SureMaps(estimate)
        makers: dict[str, Callable[[], Any]] = {
            "~/depth/camera_info": lambda: build.camera_info(header, camera),
            PICTURE: lambda: build.image(header, estimate.image if colours is None else colours),
            "~/depth/image": lambda: build.image(header, maps.depth),
            "~/depth/sigma": lambda: build.image(header, estimate.disparity_sigma * maps.depth * maps.depth),
            "~/disparity/image": lambda: build.image(header, maps.disparity),
            "~/disparity": lambda: build.stereo_disparity(header, camera, maps.disparity, maps.mean_sigma),
            "~/disparity/color": lambda: build.image(header, self._palette(estimate, maps.sure)),
            "~/points": lambda: build.cloud(
                header, cloud.points(estimate, colours, self._thinning.kept(estimate, maps.sure))
            ),
        }
        return ((topic, make()) for topic, make in makers.items() if topic in wanted)

    def obstacles(
        self,
        estimate: Estimate,
        stamp: int,
        camera_frame: str,
        base: tuple[str, np.ndarray | None] | None = None,
        wanted: Container[str] = TOPICS,
    ) -> Iterator[tuple[str, Any]]:
        """The scan lies in the `base`, a name and the optical frame in it, or else in a frame of our own."""
        if "~/obstacles" not in wanted and "~/scan" not in wanted:
            return
        build, survey = self._messages, self._surveyor(estimate)
        if "~/obstacles" in wanted:
            yield "~/obstacles", build.cloud(build.header(stamp, camera_frame), survey.cloud())
        frame, mounting = base or (f"{camera_frame}_scan", frames.T_BODY_OPTICAL)
        if "~/scan" not in wanted or mounting is None:
            return
        if not base and frame != self._scan_frame:
            self._scan_frame = frame
            yield STATIC, build.tf(build.header(stamp, camera_frame), frame, se3.inverse(mounting))
        ranges = survey.ranges(mounting)
        yield "~/scan", build.scan(build.header(stamp, frame), ranges, survey.range, estimate.interval)


class _SureMaps:
    """An estimate's maps with NaN where unsure, each worked out at most once."""

    def __init__(self, estimate: Estimate):
        self._estimate = estimate

    @cached_property
    def sure(self) -> np.ndarray:
        # Within these bounds no depth, nor its square, overflows to Inf.
        return self._estimate.sure & (self._estimate.disparity > 1e-9) & (self._estimate.disparity < 1e9)

    @cached_property
    def disparity(self) -> np.ndarray:
        blank = np.full_like(self._estimate.disparity, np.nan)
        return cv2.copyTo(self._estimate.disparity, self.sure.view(np.uint8), blank)

    @cached_property
    def depth(self) -> np.ndarray:
        return 1 / self.disparity

    @property
    def mean_sigma(self) -> float:
        return float(cv2.mean(self._estimate.disparity_sigma, self.sure.view(np.uint8))[0])
