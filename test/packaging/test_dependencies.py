"""rosdep installs all that the node needs, and `make setup` says why when it cannot work."""

import ast
import os
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest

ROOT = Path(__file__).parents[2]
ROSDEP_KEYS = {"cv2": "python3-opencv", "tf2_ros": "tf2_ros_py"}
FOR_RECORDINGS = {
    "rosbags",
    "lz4",
    "backports",
    "compression",
    "rerun",
    "skimage",
    "trimesh",
}  # from pip alone


def imported(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.partition(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and not node.level:
            yield node.module.partition(".")[0]


def test_package_xml_declares_every_import():
    declared = {entry.text for entry in ElementTree.parse(ROOT / "package.xml").iter("exec_depend")}
    missing = [
        f"{name} in {path.relative_to(ROOT)}"
        for path in [*ROOT.glob("mef_ros/**/*.py"), *ROOT.glob("launch/*.py")]
        for name in set(imported(path)) - {*sys.stdlib_module_names, "mef_ros"}
        if not {name, f"python3-{name}", ROSDEP_KEYS.get(name)} & declared
        and not (name in FOR_RECORDINGS and path.parent.name in ("recording", "model"))
    ]
    assert not missing


def test_the_node_and_the_launch_files_load_without_what_only_pip_has():
    absent = f"import sys; sys.modules.update(dict.fromkeys({sorted(FOR_RECORDINGS - {'compression'})}))"
    pytest.importorskip("rclpy")
    modules = "mef_ros.ros.odometry_node, mef_ros.ros.tools.demo, mef_ros.ros.tools.launching.plans"
    subprocess.run([sys.executable, "-c", f"{absent}; import {modules}"], check=True)


@pytest.mark.parametrize(
    ("pretence", "distro", "complaint"),
    [
        ("sys.version_info = (3, 8, 10)", "", "too old"),
        ("sys.version_info = (3, 15, 0)", "", "wheels exist for Python 3.10 to 3.14"),
        ("import platform; platform.machine = lambda: 'aarch64'", "", "source a ROS installation"),
        ("sys.modules['rclpy'] = None", "jazzy", "cannot import its rclpy"),
    ],
)
def test_setup_refuses_an_unfit_python_in_one_line(tmp_path, pretence, distro, complaint):
    python = tmp_path / "python"
    python.write_text(
        f"#!{sys.executable}\nimport sys, sysconfig\nsysconfig.get_path('include')\n{pretence}\n"
        "exec(sys.argv[2]) if sys.argv[1] == '-c' else print('Python')\n"
    )
    python.chmod(0o755)
    command = [ROOT / "tools/make_venv.sh", python, tmp_path / "venv", "kilted"]
    result = subprocess.run(command, env=os.environ | {"ROS_DISTRO": distro}, capture_output=True, text=True)
    (line,) = result.stderr.splitlines()
    assert result.returncode == 1 and complaint in line
    assert not (tmp_path / "venv").exists()
