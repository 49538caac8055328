"""The node's own parameters, beside the odometer's settings. Needs no ROS."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass
from typing import Any

from mef_ros.errors import InputError
from mef_ros.settings import Spec, Value

OBSTACLE_MAX_HEIGHT = 1.8  # metres


def _option(default: Value, meaning: str, *choices: str) -> Any:
    return dataclasses.field(default=default, metadata={"spec": Spec(default, meaning, choices=choices)})


def _length(default: float, meaning: str) -> Any:
    return dataclasses.field(
        default=default, metadata={"spec": Spec(default, f"Metres. {meaning}", (0, 1000))}
    )


@dataclass(frozen=True, kw_only=True)
class Options:
    """Immutable and always valid."""

    config: str = _option("default", "Name or file of the settings. Single parameters override it.")
    camera_file: str = _option("", "Calibration file to use in place of camera_info.")
    imu_file: str = _option(
        "", "The IMU's calibration: its noise, its time shift, and its mounting in place of tf."
    )
    rectified: str = _option(
        "auto",
        "Whether the images are rectified. auto: if the topic's name says so.",
        "auto",
        "true",
        "false",
    )
    image_transport: str = _option(
        "auto", "Which images to take. auto: raw ones if there are any.", "auto", "raw", "compressed"
    )
    odom_frame: str = _option("odom", "The fixed, z-up frame of the poses.")
    base_frame: str = _option("", "The robot's frame, whose pose is published. Empty: the camera's.")
    camera_frame: str = _option("", "The camera's optical frame. Empty: the image's frame_id.")
    publish_tf: bool = _option(True, "Send the pose on /tf.")
    invert_tf: bool = _option(False, "Send odom_frame as the child, so that the robot keeps its parent.")
    map_frame: str = _option("", "The z-up frame of the atlas, sent as odom_frame's parent. Empty: no atlas.")
    atlas_file: str = _option("", "The saved atlas. Read if it exists; written now and then, and at the end.")
    mapping: bool = _option(True, "Extend the atlas. false: only locate in atlas_file, and never write it.")
    obstacle_min_height: float = _length(0.0, "Above the ground. 0: 0.15 times the camera's height.")
    obstacle_max_height: float = _length(
        OBSTACLE_MAX_HEIGHT, "What lies higher above the ground is no obstacle."
    )
    obstacle_range: float = _length(0.0, "0: 6 times the camera's height, and 10 times for the map.")
    require_metric: bool = _option(
        False, "Send only metres, as Nav2 needs: no tf or scan while the camera travels without them."
    )
    cloud_stride: int = dataclasses.field(
        default=1, metadata={"spec": Spec(1, "The cloud takes every so many rows and columns.", (1, 64))}
    )
    cloud_range: float = _length(0.0, "The cloud ends at this distance. 0: nowhere.")

    def __post_init__(self) -> None:
        for name, spec in OPTIONS.items():
            value = getattr(self, name)
            if spec.choices and isinstance(value, bool):  # YAML reads `rectified: true` as a flag
                value = str(value).lower()
            value = spec.check(name, value)
            object.__setattr__(self, name, frame_name(str(value)) if name.endswith("_frame") else value)
        if self.obstacle_max_height <= self.obstacle_min_height:
            raise InputError("setting obstacle_max_height must be greater than obstacle_min_height")
        if not self.odom_frame:
            raise InputError("setting odom_frame must not be empty")
        for name in ("base_frame", "camera_frame"):
            if getattr(self, name) == self.odom_frame:
                raise InputError(
                    f"settings {name} and odom_frame must differ, but both are {self.odom_frame}"
                )
        for name in ("odom_frame", "base_frame", "camera_frame"):
            if self.map_frame and getattr(self, name) == self.map_frame:
                raise InputError(f"settings {name} and map_frame must differ, but both are {self.map_frame}")
        if self.atlas_file and not self.map_frame:
            raise InputError("setting atlas_file needs map_frame, such as map_frame:=map")
        if not self.mapping and not self.atlas_file:
            raise InputError("setting mapping is false, so atlas_file must name an atlas to locate in")


def frame_name(text: str) -> str:
    """Without the leading slash of ROS 1, which tf2 refuses."""
    return text.strip().lstrip("/")


OPTIONS: dict[str, Spec] = {f.name: f.metadata["spec"] for f in dataclasses.fields(Options)}
