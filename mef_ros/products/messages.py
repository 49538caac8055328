"""The content of each ROS message, for whichever library supplies the message classes."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from typing import Any

import cv2
import numpy as np

from mef_ros.filter import se3
from mef_ros.products.frames import Movement
from mef_ros.vision.camera import Camera

BASELINE = 0.1  # metres between the camera and the imagined second one of a DisparityImage
_FLOAT32 = 7  # of sensor_msgs/PointField
_ENCODINGS = {("B", 1): "mono8", ("B", 3): "bgr8", ("H", 1): "mono16", ("H", 3): "bgr16", ("f", 1): "32FC1"}


class Messages:
    """Builds messages with every field given, as rclpy and rosbags both accept them.

    `types` gives the class of a name such as "std_msgs/msg/Header". `sequence` turns a flat array
    into what those classes want for a field of variable length.
    """

    def __init__(self, types: Callable[[str], Any], sequence: Callable[[np.ndarray], Any] = np.asarray):
        self._types, self._sequence = types, sequence

    def _new(self, kind: str, /, **fields: Any) -> Any:
        return self._types(kind.replace("/", "/msg/"))(**fields)

    def _bytes(self, values: np.ndarray) -> Any:
        return self._sequence(np.ascontiguousarray(values).reshape(-1).view(np.uint8))

    def _geometry(self, kind: str, values: np.ndarray) -> Any:
        return self._new(f"geometry_msgs/{kind}", **dict(zip("xyzw", values.tolist(), strict=False)))

    def _window(self, width: int, height: int) -> Any:
        return self._new(
            "sensor_msgs/RegionOfInterest",
            x_offset=0,
            y_offset=0,
            height=height,
            width=width,
            do_rectify=False,
        )

    def header(self, nanoseconds: int, frame: str) -> Any:
        sec, nanosec = divmod(nanoseconds, 10**9)
        stamp = self._new("builtin_interfaces/Time", sec=sec, nanosec=nanosec)
        return self._new("std_msgs/Header", stamp=stamp, frame_id=frame)

    def pose(self, T: np.ndarray) -> Any:
        position, rotation = (
            self._geometry("Point", T[:3, 3]),
            self._geometry("Quaternion", se3.quaternion(T)),
        )
        return self._new("geometry_msgs/Pose", position=position, orientation=rotation)

    def stamped_pose(self, header: Any, T: np.ndarray) -> Any:
        return self._new("geometry_msgs/PoseStamped", header=header, pose=self.pose(T))

    def path(self, header: Any, poses: list[Any]) -> Any:
        return self._new("nav_msgs/Path", header=header, poses=poses)

    def tf(self, header: Any, child: str, T: np.ndarray) -> Any:
        shift, rotation = self._geometry("Vector3", T[:3, 3]), self._geometry("Quaternion", se3.quaternion(T))
        transform = self._new("geometry_msgs/Transform", translation=shift, rotation=rotation)
        stamped = self._new(
            "geometry_msgs/TransformStamped", header=header, child_frame_id=child, transform=transform
        )
        return self._new("tf2_msgs/TFMessage", transforms=[stamped])

    def _uncertain_pose(self, movement: Movement) -> Any:
        pose, covariance = self.pose(movement.pose), movement.pose_covariance.ravel()
        return self._new("geometry_msgs/PoseWithCovariance", pose=pose, covariance=covariance)

    def pose_with_covariance(self, header: Any, movement: Movement) -> Any:
        pose = self._uncertain_pose(movement)
        return self._new("geometry_msgs/PoseWithCovarianceStamped", header=header, pose=pose)

    def odometry(self, header: Any, child: str, movement: Movement) -> Any:
        linear, angular = (self._geometry("Vector3", part) for part in movement.twist.reshape(2, 3))
        pose = self._uncertain_pose(movement)
        twist = self._new(
            "geometry_msgs/TwistWithCovariance",
            twist=self._new("geometry_msgs/Twist", linear=linear, angular=angular),
            covariance=movement.twist_covariance.ravel(),
        )
        return self._new("nav_msgs/Odometry", header=header, child_frame_id=child, pose=pose, twist=twist)

    def image(self, header: Any, pixels: np.ndarray) -> Any:
        """Grey or BGR of 8 or 16 bits, or one channel of float32."""
        height, width, channels = np.atleast_3d(pixels).shape
        return self._new(
            "sensor_msgs/Image",
            header=header,
            height=height,
            width=width,
            encoding=_ENCODINGS[pixels.dtype.char, channels],
            is_bigendian=0,
            step=width * channels * pixels.itemsize,
            data=self._bytes(pixels),
        )

    def camera_info(self, header: Any, camera: Camera) -> Any:
        lens = camera.distortion or (0.0,) * (4 if camera.model == "equidistant" else 5)
        return self._new(
            "sensor_msgs/CameraInfo",
            header=header,
            height=camera.height,
            width=camera.width,
            distortion_model=camera.model,
            d=self._sequence(np.array(lens)),
            k=camera.matrix.ravel(),
            r=np.eye(3).ravel(),
            p=(camera.matrix @ np.eye(3, 4)).ravel(),
            binning_x=0,
            binning_y=0,
            roi=self._window(0, 0),
        )

    def stereo_disparity(self, header: Any, camera: Camera, disparity: np.ndarray, sigma: float) -> Any:
        """From inverse depth that is NaN where unsure, and its typical standard deviation."""
        scale = float(camera.fx * BASELINE)
        shifts = disparity * np.float32(scale)
        cv2.patchNaNs(shifts, -1)  # this message marks a bad pixel by a value below min_disparity
        return self._new(
            "stereo_msgs/DisparityImage",
            header=header,
            image=self.image(header, shifts),
            f=float(camera.fx),
            t=BASELINE,
            valid_window=self._window(camera.width, camera.height),
            min_disparity=0.0,
            # A power of two, which seldom changes: viewers spread their colours up to it.
            max_disparity=float(2 ** np.ceil(np.log2(max(float(shifts.max()), 1.0)))),
            delta_d=sigma * scale,
        )

    def scan(self, header: Any, ranges: np.ndarray, farthest: float, interval: float) -> Any:
        """All the way round, from behind."""
        step = 2 * np.pi / len(ranges)
        return self._new(
            "sensor_msgs/LaserScan",
            header=header,
            angle_min=-np.pi,
            angle_max=np.pi - step,
            angle_increment=step,
            time_increment=0.0,
            scan_time=min(float(interval), 1e6),
            range_min=0.0,
            range_max=float(farthest),
            ranges=self._sequence(ranges),
            intensities=self._sequence(ranges[:0]),
        )

    def occupancy(self, header: Any, cells: np.ndarray, resolution: float, origin: np.ndarray) -> Any:
        (height, width), corner = cells.shape, self.pose(se3.compose(np.eye(3), origin))
        size = {"resolution": float(resolution), "width": width, "height": height}
        info = self._new("nav_msgs/MapMetaData", map_load_time=header.stamp, origin=corner, **size)
        return self._new(
            "nav_msgs/OccupancyGrid", header=header, info=info, data=self._sequence(cells.ravel())
        )

    def cloud(self, header: Any, points: np.ndarray) -> Any:
        """From an array of cloud.POINT."""
        return self._new(
            "sensor_msgs/PointCloud2",
            header=header,
            height=1,
            width=len(points),
            fields=list(_point_fields(self._types("sensor_msgs/msg/PointField"))),
            is_bigendian=False,
            point_step=points.itemsize,
            row_step=points.nbytes,
            data=self._bytes(points),
            is_dense=True,
        )


@cache
def _point_fields(kind: Any) -> list[Any]:
    names = "x", "y", "z", "rgb"
    return [kind(name=name, offset=4 * i, datatype=_FLOAT32, count=1) for i, name in enumerate(names)]
