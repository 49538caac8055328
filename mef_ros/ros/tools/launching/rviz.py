"""RViz's config for one launch: the frames, and a view that suits the size of the scene."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from mef_ros.files import read_yaml
from mef_ros.node_options import Options, frame_name
from mef_ros.products.outputs import VIEW_FRAME

TEMPLATE_HEIGHT = 1.0  # of the camera for which the template's lengths are made


def rviz_config(
    template: Path, image: str, options: Options, *, namespace: str = "", camera_height: float = 0.0
) -> dict[str, Any]:
    """The template's topics are relative, and so follow the namespace. An `image` replaces the node's own."""
    config = read_yaml(template)
    manager = config["Visualization Manager"]
    view, displays = manager["Views"]["Current"], {each["Name"]: each for each in manager["Displays"]}
    manager["Global Options"]["Fixed Frame"] = options.map_frame or options.odom_frame
    view["Target Frame"] = frame_name(f"{namespace.strip('/')}/{VIEW_FRAME}")
    displays["Robot"]["Reference Frame"] = options.base_frame or view["Target Frame"]
    if image:
        compressed = options.image_transport == "compressed"  # RViz tells that by the topic's ending
        displays["Camera"]["Topic"]["Value"] = (
            image.removesuffix("/compressed") + "/compressed" if compressed else image
        )

    size = (camera_height or TEMPLATE_HEIGHT) / TEMPLATE_HEIGHT
    for part, key in (view, "Distance"), (view["Focal Point"], "X"), *_lengths(displays):
        part[key] = round(part[key] * size, 4)
    displays["Grid"]["Offset"]["Z"] = 0.0 if options.base_frame else -camera_height
    if options.map_frame:
        _add_map(manager, options.map_frame, displays["Robot"], displays["Cloud"])
    return config


def _add_map(manager: dict[str, Any], frame: str, axes: dict[str, Any], cloud: dict[str, Any]) -> None:
    """Its origin, the pose in it, its grid and points, and the tool "2D Pose Estimate"."""
    pose = {
        "Class": "rviz_default_plugins/PoseWithCovariance",
        "Name": "Pose",
        "Enabled": True,
        "Value": True,
        "Shape": "Axes",  # an arrow would point to the right of an optical frame
        "Axes Length": axes["Length"],
        "Axes Radius": axes["Radius"],
        "Topic": {"Value": "mef/pose", "Depth": 1},
    }
    points = {**cloud, "Name": "Map points", "Size (Pixels)": 2, "Topic": _latched("mef/map_points")}
    origin = {**axes, "Name": "Map", "Reference Frame": frame}
    grid = {**_grid("Map grid", "map", "mef/map"), "Draw Behind": True}  # it lies in the cloud's floor
    manager["Displays"] += [origin, pose, grid, points]
    manager["Tools"].append(
        {"Class": "rviz_default_plugins/SetInitialPose", "Topic": {"Value": "initialpose"}}
    )


def _lengths(displays: dict[str, Any]) -> list[tuple[dict[str, Any], str]]:
    keys = ("Robot", "Length"), ("Robot", "Radius"), ("Path", "Line Width"), ("Grid", "Cell Size")
    return [(displays[name], key) for name, key in keys]


def add_costmap(config: dict[str, Any], topic: str) -> None:
    """The cloud's floor would hide it."""
    displays = config["Visualization Manager"]["Displays"]
    next(each for each in displays if each["Name"] == "Cloud").update({"Alpha": 0.5, "Size (Pixels)": 2})
    displays.append(_grid("Costmap", "costmap", topic))


def _grid(name: str, colours: str, topic: str) -> dict[str, Any]:
    shown = {"Enabled": True, "Value": True, "Alpha": 0.8, "Color Scheme": colours}
    return {"Class": "rviz_default_plugins/Map", "Name": name, **shown, "Topic": _latched(topic)}


def _latched(topic: str) -> dict[str, Any]:
    return {"Value": topic, "Depth": 1, "Durability Policy": "Transient Local"}
