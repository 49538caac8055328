"""ROS parameters, declared from the node's options and the odometer's settings."""

from __future__ import annotations

import difflib
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

from rcl_interfaces.msg import FloatingPointRange, IntegerRange, ParameterDescriptor, SetParametersResult
from rclpy.node import Node
from rclpy.qos import QoSPolicyKind
from rclpy.qos_overriding_options import QoSOverridingOptions

from mef_ros.config import load_settings, read_node_options
from mef_ros.errors import InputError, naming
from mef_ros.native.kernels import check_build
from mef_ros.node_options import OPTIONS, Options
from mef_ros.sensors.imu_calibration import read_figures
from mef_ros.settings import SPECS, Settings, Spec, check_for_atlas
from mef_ros.vision.camera_info import is_rectified_topic
from mef_ros.vision.mask import read_mask

_ROS_OWN = ("use_sim_time", "start_type_description_service", "qos_overrides.")
NEAR_MISS = 0.85  # the likeness of a misspelt name


class Parameters:
    """Checks what the node was started with, and keeps `settings` up to date.

    The node must have declared its overrides automatically: only so does a misspelt one come to light.
    """

    def __init__(self, node: Node):
        check_build()
        given = {
            n: p.value for n, p in node.get_parameters_by_prefix("").items() if not n.startswith(_ROS_OWN)
        }
        for name in given:
            if name in OPTIONS or name in SPECS:
                node.undeclare_parameter(name)
            elif near := difflib.get_close_matches(name, [*OPTIONS, *SPECS, "use_sim_time"], 1, NEAR_MISS):
                raise InputError(f"unknown parameter {name!r}; did you mean {near[0]}?")
            else:  # a launch file may give it to all its nodes
                node.get_logger().warning(f"parameter {name!r} is none of this node's, and is ignored")
        if not isinstance(flag := node.get_parameter("use_sim_time").value, bool):  # rclpy would carry on
            raise InputError(f"parameter use_sim_time must be true or false, not {flag!r}")
        config = Options(config=given.get("config", "default")).config or "default"
        base = named("config", load_settings, config)
        own = {name: value for name, value in given.items() if name in OPTIONS}
        self.options = Options(**read_node_options(config) | own)
        self.settings = self._changed(base, given)
        if self.settings.mask_file:
            read_mask(self.settings.mask_file)  # a bad one should fail now, not with the first image
        topic = node.resolve_topic_name("image")
        files = [Path(self.options.imu_file)] if self.options.imu_file else []
        self.imu = named(
            "imu_file",
            read_figures,
            *files,
            source=topic,
            rectified=is_rectified_topic(topic, self.options.rectified),
        )
        for specs, values in ((OPTIONS, self.options), (SPECS, self.settings)):
            for name, spec in specs.items():
                node.declare_parameter(name, getattr(values, name), _descriptor(spec), ignore_override=True)
        node.add_on_set_parameters_callback(self._change)

    def _changed(self, settings: Settings, values: dict[str, Any]) -> Settings:
        settings = settings.replace(**{name: value for name, value in values.items() if name in SPECS})
        if self.options.map_frame:
            check_for_atlas(settings)
        return settings

    def _change(self, parameters: list[Any]) -> SetParametersResult:
        if any(parameter.name.startswith("qos_overrides.") for parameter in parameters):
            return SetParametersResult(successful=False, reason="QoS is set at start-up only")
        try:
            self.settings = self._changed(self.settings, {p.name: p.value for p in parameters})
        except InputError as error:
            return SetParametersResult(successful=False, reason=str(error))
        return SetParametersResult(successful=True)


def named(parameter: str, read: Callable[..., Any], *arguments: Any, **more: Any) -> Any:
    """Call `read`, and blame the parameter for its InputError."""
    with naming(f"parameter {parameter}"):
        return read(*arguments, **more)


def with_qos_overrides(
    node: Node, kind: str, message_type: Any, topic: str, *arguments: Any, **more: Any
) -> Any:
    """A new "publisher" or "subscription" that heeds ROS's parameters qos_overrides.TOPIC.KIND.POLICY."""
    full_name = node.resolve_topic_name(topic)
    prefix = f"qos_overrides.{full_name}.{kind}"
    given = {name: parameter.value for name, parameter in node.get_parameters_by_prefix(prefix).items()}
    try:
        options = QoSOverridingOptions([QoSPolicyKind[name.upper()] for name in given])
        return getattr(node, f"create_{kind}")(
            message_type, topic, *arguments, qos_overriding_options=options, **more
        )
    except (KeyError, RuntimeError, TypeError, ValueError, AttributeError, AssertionError) as error:
        if given:
            raise InputError(f"parameter {prefix} has an unknown policy or value: {given}") from None
        raise InputError(f"cannot use the topic {full_name}: {one_line(error)}") from None


def one_line(error: Exception) -> str:
    """A complaint of rcl without its line breaks and source positions."""
    return re.sub(r", at \S+:\d+", "", " ".join(str(error).split()))


def _descriptor(spec: Spec) -> ParameterDescriptor:
    notes = [f"One of {', '.join(spec.choices)}."] if spec.choices else []
    descriptor = ParameterDescriptor(
        description=spec.meaning,
        additional_constraints=" ".join(notes if spec.live else [*notes, "Set at start-up only."]),
        read_only=not spec.live,
        dynamic_typing=spec.live,  # so that `ros2 param set /mef camera_height 2` needs no decimal point
    )
    if spec.limits and isinstance(spec.default, int):
        low, high = map(int, spec.limits)
        descriptor.integer_range = [IntegerRange(from_value=low, to_value=high)]
    elif spec.limits:
        least, most = map(float, spec.limits)
        descriptor.floating_point_range = [FloatingPointRange(from_value=least, to_value=most)]
    return descriptor
