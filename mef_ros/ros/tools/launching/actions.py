"""A plan as the actions of ROS's `launch`. It decides nothing, as it can be tested only where that is."""

from __future__ import annotations

import os
import tempfile
from functools import partial
from pathlib import Path
from typing import Any

import yaml
from ament_index_python.packages import get_package_share_directory, get_packages_with_prefixes
from launch import LaunchDescription, logging
from launch.actions import (
    DeclareLaunchArgument,
    ExecuteProcess,
    GroupAction,
    OpaqueFunction,
    RegisterEventHandler,
    Shutdown,
    TimerAction,
)
from launch.event_handlers import OnProcessExit, OnShutdown
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from mef_ros.ros.tools.launching.arguments import misspellings
from mef_ros.ros.tools.launching.plans import FILES, LaunchFile, Program
from mef_ros.ros.tools.launching.transport import environment

LAST_FRAMES = 1.0  # seconds for the node to finish them


def description(name: str) -> LaunchDescription:
    file = FILES[name]
    declared = [
        DeclareLaunchArgument(argument, default_value=default, description=meaning)
        for argument, (default, meaning) in file.declared.items()
    ]
    # The group keeps our defaults from a launch file that includes this one.
    return LaunchDescription([GroupAction([*declared, OpaqueFunction(function=_start, args=[file])])])


def _start(context: Any, file: LaunchFile) -> list[Any]:
    arguments = context.launch_configurations
    for warning in misspellings(arguments, list(file.declared)):
        logging.get_logger("mef").warning(warning)
    plan = file.plan(arguments, configs := Path(get_package_share_directory("mef_ros"), "config"))
    added = environment(getattr(context, "environment", os.environ), configs, len(plan.programs))
    plan.check(get_packages_with_prefixes())
    actions, ended = [], set()

    def on_exit(role: str, _: Any, context: Any) -> list[Any]:
        ended.add(role)
        if context.is_shutdown or not plan.over(ended):
            return []
        return [TimerAction(period=LAST_FRAMES, actions=[Shutdown(reason=f"the {role} has ended")])]

    for role, program in plan.programs.items():
        *tidying, process = _actions(program, added)
        watch = OnProcessExit(target_action=process, on_exit=partial(on_exit, role))
        actions += [*tidying, RegisterEventHandler(watch), process]
    return actions


def _actions(program: Program, added: dict[str, str]) -> list[Any]:
    """The process comes last."""
    if program.package is None:
        return [
            ExecuteProcess(
                cmd=[program.executable, *program.arguments], output="screen", additional_env=added
            )
        ]
    actions, arguments = [], program.arguments
    if program.view:
        with tempfile.NamedTemporaryFile("w", prefix="mef_", suffix=".rviz", delete=False) as file:
            yaml.safe_dump(program.view, file)
        arguments = ["-d", file.name]
        remove = OnShutdown(on_shutdown=lambda *_: Path(file.name).unlink(missing_ok=True))
        actions.append(RegisterEventHandler(remove))
    # Launch would read a frame named 123 as a number.
    values = {
        n: ParameterValue(v, value_type=str) if isinstance(v, str) else v
        for n, v in program.parameters.items()
    }
    node = Node(
        package=program.package,
        executable=program.executable,
        name=program.name or None,
        namespace=program.namespace or None,
        arguments=arguments,
        parameters=[*map(str, program.parameter_files), *[values] * bool(values)],
        remappings=list(program.remappings.items()),
        output="log" if program.package == "rviz2" else "screen",
        additional_env=added,
        respawn=program.respawn,
        respawn_delay=1.0,
    )
    return [*actions, node]
