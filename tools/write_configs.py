"""Write config/NAME.yaml for each named config, from mef_ros/settings.py. Run by `make generate`."""

import sys
import textwrap
from pathlib import Path

import yaml

from mef_ros.node_options import OPTIONS
from mef_ros.settings import PRESETS, SPECS

HEAD = """\
# The config `{name}`: {content}.
# Written by `make generate`. Change a copy, and give it as config:=FILE, --config FILE or --params-file FILE.
/**:
  ros__parameters:
"""


def text_of(name):
    specs = {**OPTIONS, **SPECS}
    if name == "default":
        content = "every parameter of the node"
        values = {key: spec.default for key, spec in specs.items() if key != "config"}
    else:
        content, values = "where it differs from default.yaml", PRESETS[name]
    entries = [
        f"# {specs[key].meaning}\n{yaml.safe_dump({key: specs[key].check(key, value)})}"
        for key, value in (values or {"config": name}).items()  # ROS refuses an empty section
    ]
    return HEAD.format(name=name, content=content) + textwrap.indent("".join(entries), "    ")


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    for name in PRESETS:
        (folder / f"{name}.yaml").write_text(text_of(name), encoding="utf-8")
