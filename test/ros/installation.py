"""An installation as colcon lays it out, around the package that these tests import, for `ros2 launch`."""

import os
import shlex
import shutil
import signal
import subprocess
import sys
from contextlib import contextmanager

import pytest
from harness import PATIENCE
from manual import MODULES, ROOT, entry_point

NOTE = "import json, pathlib, sys; pathlib.Path(sys.argv[0] + '.json').write_text(json.dumps(sys.argv[1:]))"


def install(prefix):
    """RViz needs a screen, so it is a script that notes its arguments."""
    pytest.importorskip("ros2launch", reason="`ros2 launch` has no wheel: source a ROS installation")
    programs = {f"lib/mef_ros/{name}": entry_point(name) for name in MODULES} | {"lib/rviz2/rviz2": NOTE}
    programs |= {f"share/ament_index/resource_index/packages/{name}": "" for name in ("mef_ros", "rviz2")}
    for path, code in programs.items():
        (prefix / path).parent.mkdir(parents=True, exist_ok=True)
        (prefix / path).write_text(f"#!{sys.executable}\n{code}\n")
        (prefix / path).chmod(0o755)
    for folder in ("launch", "config"):
        shutil.copytree(ROOT / folder, prefix / "share/mef_ros" / folder)
    return prefix


def launch(prefix, command):
    env = os.environ | {"AMENT_PREFIX_PATH": f"{prefix}:{os.environ.get('AMENT_PREFIX_PATH', '')}"}
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    return subprocess.Popen(shlex.split(command), env=env, text=True, **pipes)


@contextmanager
def launched(prefix, command):
    """Ctrl-C must end our programs cleanly."""
    process = launch(prefix, command)
    try:
        yield process
    finally:
        process.send_signal(signal.SIGINT)
        print(output := process.communicate(timeout=PATIENCE)[0])
    assert process.returncode == 0 and "Traceback" not in output
    assert not [
        line for line in output.splitlines() if "process has died" in line and "/lib/mef_ros/" in line
    ]
