"""The `ros2 launch` commands of the manual, and their programs where there is no `ros2 launch`."""

import json
import re
import shlex
import signal
import subprocess
import sys
from contextlib import ExitStack, contextmanager
from pathlib import Path

from harness import PATIENCE

from mef_ros.ros.tools.launching.plans import FILES

ROOT = Path(__file__).parents[2]
MODULES = {"mef": "cli", "mef_node": "ros.node", "mef_tf_relay": "ros.tools.relay"}


def commands(file=""):
    """Those that start a line, also in the opening comments of launch files and configs."""
    pages = [ROOT / "README.md", *ROOT.glob("docs/*.md"), *ROOT.glob("launch/*.py"), *ROOT.glob("config/*.*")]
    text = "\n".join(page.read_text(encoding="utf-8") for page in pages).replace("\\\n", "")
    lines = re.findall(rf"^[# ]*(ros2 launch mef_ros {file}.*)", text, re.MULTILINE)
    assert lines, f"the manual has no command for {file}"
    return sorted({shlex.join(shlex.split(line, comments=True)) for line in lines})


def arguments_of(command):
    return dict(word.split(":=", 1) for word in shlex.split(command)[4:])


def plan_of(command):
    return FILES[shlex.split(command)[3]].plan(arguments_of(command), ROOT / "config")


def entry_point(executable):
    return f"import sys; from mef_ros.{MODULES[executable]} import main; sys.exit(main())"


@contextmanager
def our_programs(plan):
    """Each must end cleanly on Ctrl-C. Those of other packages are left out."""
    with ExitStack() as stack:
        processes = []
        for program in (each for each in plan.programs.values() if each.package == "mef_ros"):
            words = [sys.executable, "-c", entry_point(program.executable), *program.arguments, "--ros-args"]
            for name, topic in {"__ns": f"/{program.namespace.strip('/')}", **program.remappings}.items():
                words += ["-r", f"{name}:={topic}"]
            for name, value in program.parameters.items():
                words += ["-p", f"{name}:={json.dumps(value)}"]
            processes.append(stack.enter_context(subprocess.Popen(words)))
            stack.callback(processes[-1].kill)
        yield processes[0]
        for process in processes:
            process.send_signal(signal.SIGINT)
        assert {process.wait(PATIENCE) for process in processes} == {0}
