"""Settings from a config's name or file, and from `NAME=VALUE` overrides."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator
from os import PathLike
from typing import Any

from mef_ros.errors import InputError, naming
from mef_ros.files import read_yaml
from mef_ros.node_options import OPTIONS
from mef_ros.settings import PRESETS, SPECS, Settings, Spec

# What a config may hold besides settings and the node's options. Any other name is taken for a misspelling.
_ROS_PARAMETERS = ("qos_overrides", "start_type_description_service", "use_sim_time")


def load_settings(name_or_path: str | PathLike[str] = "default", overrides: Iterable[str] = ()) -> Settings:
    """A named config, a YAML file of `setting: value` or a ROS parameter file, then the overrides."""
    settings, _ = _read_config(os.fspath(name_or_path))
    for override in overrides:
        name, equals, value = override.partition("=")
        if not equals:
            raise InputError(f"a setting is given as NAME=VALUE, not as {override!r}")
        settings = settings.replace(**{name.strip(): value.strip()})
    return settings


def read_node_options(name_or_path: str | PathLike[str]) -> dict[str, Any]:
    """The node's own parameters that a config holds, such as base_frame. They are not yet checked."""
    return _read_config(os.fspath(name_or_path))[1]


def _read_config(source: str) -> tuple[Settings, dict[str, Any]]:
    if source in PRESETS:
        return Settings.named(source), {}
    if not os.path.exists(source):
        raise InputError(f"config {source!r} is neither a file nor one of {', '.join(PRESETS)}")
    document = read_yaml(source)
    with naming(source):
        values = _values(document)
        for name, value in values.items():
            if value is None:
                raise InputError(f"{name} has no value")
            if isinstance(value, str) and "\ufffd" in value:
                raise InputError(f"{name} has letters that are not UTF-8; save the file as UTF-8")
        base = Settings.named(str(values.pop("config", "default")))
        options = {name: values.pop(name) for name in OPTIONS if name in values}
        return base.replace(**values), options


def _values(document: object) -> dict[str, Any]:
    if not isinstance(document, dict | None):
        raise InputError("a config holds lines of `setting: value`")
    nodes = dict(_parameter_sections(document, ""))
    if not nodes:
        return {str(name): value for name, value in (document or {}).items()}
    if strays := list(_strays(document)):
        raise InputError(f"{strays[0]} stands outside ros__parameters, where it does nothing: indent it")
    ours = [name for name in nodes if name.endswith("*")] + [name for name in nodes if name.endswith("/mef")]
    if len(nodes) > 1 and (not ours or sum(name.endswith("/mef") for name in ours) > 1):
        raise InputError(f"cannot tell which node's parameters to take: {', '.join(nodes)}")
    values = {str(name): value for node in ours or nodes for name, value in nodes[node].items()}
    return {name: value for name, value in values.items() if name.split(".")[0] not in _ROS_PARAMETERS}


def _parameter_sections(tree: object, node: str) -> Iterator[tuple[str, dict[Any, Any]]]:
    for key, branch in tree.items() if isinstance(tree, dict) else ():
        if key != "ros__parameters":
            yield from _parameter_sections(branch, f"{node}/{str(key).strip('/')}")
        elif isinstance(branch, dict | None):
            yield node, branch or {}


def _strays(tree: Any) -> Iterator[str]:
    for key, branch in tree.items():
        if not isinstance(branch, dict | None):
            yield str(key)
        elif key != "ros__parameters":
            yield from _strays(branch or {})


def reference_page() -> str:
    """The page docs/settings.md."""
    settings = [
        f"| `{name}` | {_shown(spec.default)} | {_allowed(spec)} | {'yes' if spec.live else ''} "
        f"| {spec.meaning.replace('|', chr(92) + '|')} |"
        for name, spec in SPECS.items()
    ]
    presets = [
        f"| `{name}` | {', '.join(f'`{key}`: {_shown(value)}' for key, value in changes.items()) or 'none'} |"
        for name, changes in PRESETS.items()
    ]
    return _PAGE.format(settings="\n".join(settings), presets="\n".join(presets))


def _shown(value: object) -> str:
    if isinstance(value, str):
        return f"`{value}`" if value else "empty"
    return f"{value:g}" if isinstance(value, float) else str(value).lower()


def _allowed(spec: Spec) -> str:
    if isinstance(spec.default, bool):
        return "true, false"
    if isinstance(spec.default, str):
        return ", ".join(map(_shown, spec.choices)) or "text"
    kind = "integer" if isinstance(spec.default, int) else "number"
    return f"{kind}, {_shown(spec.limits[0])} to {_shown(spec.limits[1])}" if spec.limits else kind


_PAGE = """\
<!-- Written by `make generate` from mef_ros/settings.py. -->
# Settings

The same names serve as ROS parameters of the node, in `mef run --set NAME=VALUE`, in a
[config file](formats.md#config-files), and in Python as `Settings(name=value)`. A live setting can be
changed with `ros2 param set` while the node runs. Most users need only `camera_height`, a mask and a
named config. [The method](method.md) explains the rest.

| setting | default | values | live | meaning |
|---|---|---|---|---|
{settings}

## Named configs

`--config NAME` on the command line, `config:=NAME` in a launch file, `Settings.named(NAME)` in Python.

| name | differences from the defaults |
|---|---|
{presets}
"""
