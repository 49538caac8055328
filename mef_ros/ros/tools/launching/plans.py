"""Which programs each launch file starts, with which arguments, and when it is over."""

from __future__ import annotations

import os
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from mef_ros.config import load_settings
from mef_ros.errors import InputError
from mef_ros.ros.tools.launching import bags
from mef_ros.ros.tools.launching.arguments import (
    COMMON,
    TOPICS,
    Arguments,
    flag,
    options,
    parameters,
    resolved,
    tf_remappings,
)
from mef_ros.ros.tools.launching.rviz import add_costmap, rviz_config

HEAD_START = "3"  # seconds for the node to start and find the bag's topics
READ_AHEAD = "100"  # messages; the player's own 1,000 would be 3 GB of 1080p
STREET_HEIGHT = "1.65"  # metres from the rendered camera to the road
ROBOT = {"base_frame": "base_link", "camera_height": "0.4", "require_metric": "true", "planar": "true"}
SPARSE = {"cloud_stride": "2"}  # so that the costmap shows through the floor
COSTMAP = {  # what a robot's own Nav2 parameters would add to our layer
    "plugins": ["camera_layer", "inflation_layer"],
    "inflation_layer.plugin": "nav2_costmap_2d::InflationLayer",
    "inflation_layer.inflation_radius": 0.45,
    "robot_radius": 0.15,
    "rolling_window": True,
    "width": 6,
    "height": 6,
    "always_send_full_costmap": True,
    "publish_frequency": 2.0,
}


@dataclass(frozen=True)
class Program:
    """A package's executable as a node, or without a package any command."""

    package: str | None
    executable: str
    arguments: list[str] = field(default_factory=list)
    namespace: str = ""
    name: str = ""
    parameter_files: list[Path] = field(default_factory=list)
    parameters: Mapping[str, Any] = field(default_factory=dict)
    remappings: Mapping[str, str] = field(default_factory=dict)
    respawn: bool = False
    view: dict[str, Any] | None = None  # RViz's config, to be written to a file


@dataclass(frozen=True)
class Plan:
    """By their roles, such as node, rviz and player."""

    programs: dict[str, Program]

    def check(self, installed: Collection[str]) -> None:
        """Launch would give up only later, and leave the others running."""
        for role, program in self.programs.items():
            if program.package and program.package not in installed:
                apt = f"apt install ros-$ROS_DISTRO-{program.package.replace('_', '-')}"
                remedy = f"{apt}, or give rviz:=false" if role == "rviz" else apt
                raise InputError(f"{program.package} is not installed: {remedy}")

    def over(self, ended: Collection[str]) -> bool:
        """With the player, unless RViz is open. A live node may be part of a robot, which must go on."""
        if "player" not in self.programs:
            return False
        died = "node" in ended and not self.programs["node"].respawn
        return died or all(role in ended for role in ("player", "rviz") if role in self.programs)


@dataclass(frozen=True)
class LaunchFile:
    planner: Callable[[Arguments, Path], Plan]  # with the folder of our configs
    own: Mapping[str, tuple[str | None, str]] = field(default_factory=dict)  # default and meaning

    @property
    def declared(self) -> dict[str, tuple[str | None, str]]:
        """An empty argument is not passed on, so that the config file or the node's own default holds."""
        return {**self.own, **{name: ("", text) for name, text in COMMON.items() if name not in self.own}}

    def plan(self, given: Arguments, configs: Path) -> Plan:
        defaults = {name: default or "" for name, (default, _) in self.declared.items()}
        return self.planner({**defaults, **given}, configs)


def _live(arguments: Arguments, configs: Path) -> Plan:
    given, namespace, tf = parameters(arguments), arguments["namespace"], tf_remappings(arguments)
    frames = options(given)
    remappings = {name: arguments[name] for name in TOPICS if arguments[name]} | tf
    node = Program("mef_ros", "mef_node", [], namespace, parameters=given, remappings=remappings)
    programs = {"node": replace(node, respawn=flag(arguments, "respawn"))}
    if not flag(arguments, "rviz"):
        return Plan(programs)
    clock = {"use_sim_time": flag(arguments, "use_sim_time")}
    rviz = Program("rviz2", "rviz2", [], namespace, parameters=clock, remappings=tf)
    if arguments["rviz_config"]:
        rviz = replace(rviz, arguments=["-d", str(_existing(arguments, "rviz_config"))])
    else:
        height = float(given.get("camera_height", load_settings(frames.config).camera_height))
        view = rviz_config(configs / "mef.rviz", "", frames, namespace=namespace, camera_height=height)
        rviz = replace(rviz, view=view)
    return Plan({**programs, "rviz": rviz})


def _replay(arguments: Arguments, configs: Path) -> Plan:
    bag = Path(arguments["bag"]).expanduser().absolute()
    topics = bags.topics_of(bag)
    arguments = {**arguments, "use_sim_time": "true", "image": arguments["image"] or bags.camera_of_bag(bag)}
    image = bags.inputs(arguments)["image"]
    if topics is not None and not topics.keys() & {image, f"{image}/compressed"}:
        raise InputError(f"{bag} has no messages on {image}; its topics: {', '.join(sorted(topics)[:20])}")
    tf = resolved(arguments, arguments["tf"] or bags.tf_of_bag(topics or {}, image))
    arguments = {**arguments, "tf": tf}
    programs = _live(arguments, configs).programs

    words = ["bag", "play", str(bag), "--clock", "--rate", _rate(arguments), "--delay", HEAD_START]
    words += ["--disable-keyboard-controls", "--read-ahead-queue-size", READ_AHEAD]
    words += ["--loop"] * flag(arguments, "loop") + bags.replayed(arguments)
    sending = options(parameters(arguments))
    sends = sending.publish_tf or sending.map_frame
    if sends and not flag(arguments, "old_poses") and (topics is None or tf in topics):
        words += ["--remap", f"{tf}:={resolved(arguments, 'recorded_tf')}"]
        programs["relay"] = Program(
            "mef_ros",
            "mef_tf_relay",
            namespace=arguments["namespace"],
            parameters={name: getattr(sending, name) for name in ("odom_frame", "map_frame", "publish_tf")},
            remappings=tf_remappings(arguments),
        )
    return Plan({**programs, "player": Program(None, "ros2", words)})


def _demo(arguments: Arguments, configs: Path) -> Plan:
    if arguments["input"]:
        return _played(arguments, configs, "--loop", str(_existing(arguments, "input")))
    return _played(
        {**arguments, "camera_height": arguments["camera_height"] or STREET_HEIGHT}, configs, "--loop"
    )


def _nav2_demo(arguments: Arguments, configs: Path) -> Plan:
    if arguments["namespace"] or arguments["tf"]:
        raise InputError("this example takes no namespace and no tf: its costmap's topics are absolute")
    programs = _played(arguments, configs, "--robot").programs
    if (rviz := programs.get("rviz")) and rviz.view:
        add_costmap(rviz.view, "/local_costmap/costmap")
    programs["costmap"] = Program(
        "nav2_costmap_2d",
        "nav2_costmap_2d",
        namespace="local_costmap",
        name="local_costmap",
        parameter_files=[configs / "nav2_obstacle_layer.yaml"],
        parameters=COSTMAP,
    )
    managed = {"node_names": ["local_costmap/local_costmap"], "autostart": True, "bond_timeout": 0.0}
    programs["manager"] = Program("nav2_lifecycle_manager", "lifecycle_manager", parameters=managed)
    return Plan(programs)


def _played(arguments: Arguments, configs: Path, *more: str) -> Plan:
    words = ["play", *more, "--wait", "--topic", arguments["image"], "--frame-id", arguments["camera_frame"]]
    player = Program("mef_ros", "mef", words, arguments["namespace"], remappings=tf_remappings(arguments))
    return Plan({**_live(arguments, configs).programs, "player": player})


def _existing(arguments: Arguments, name: str) -> Path:
    if not (path := Path(os.path.abspath(os.path.expanduser(arguments[name])))).exists():
        raise InputError(f"argument {name}: there is nothing at {path}")
    return path


def _rate(arguments: Arguments) -> str:
    try:
        if 0 < float(arguments["rate"]) < float("inf"):
            return arguments["rate"]
    except ValueError:
        pass
    raise InputError(f"rate must be a positive number, not {arguments['rate']!r}")


_PLAYED = {
    "image": ("camera/image_raw", "To play it on."),
    "camera_frame": ("camera", "Its optical frame."),
    "rviz": ("true", COMMON["rviz"]),
}
_REPLAYED = {
    "bag": (None, "A ROS 2 bag."),
    "image": ("", "Empty: the bag's only camera."),
    "rate": ("1", "Speed of playing."),
    "loop": ("false", "Start again at the end."),
    "topics": ("", "To play besides the node's, or all."),
    "old_poses": ("false", "Also play the recorded transforms that the node would send, in their place."),
}
FILES = {
    "mef.launch.py": LaunchFile(_live),
    "replay.launch.py": LaunchFile(_replay, _REPLAYED),
    "demo.launch.py": LaunchFile(_demo, {"input": ("", "A recording. Empty: the street."), **_PLAYED}),
    "nav2_demo.launch.py": LaunchFile(
        _nav2_demo, {**_PLAYED, **{name: (value, COMMON[name]) for name, value in (ROBOT | SPARSE).items()}}
    ),
}
