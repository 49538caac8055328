"""Keeps the tests' DDS traffic on this machine and to themselves, and finds the real sequences."""

import os
import re
import sys
from pathlib import Path

import pytest

# colcon tests from within the sources, which would hide the package that it built, with its C kernels.
UNDER_COLCON = "COLCON" in os.environ
if UNDER_COLCON:
    sys.path[:] = [entry for entry in sys.path if Path(entry).absolute() != Path(__file__).parents[1]]


def pytest_configure():
    """Before any ROS process starts. Child processes inherit it."""
    from mef_ros.ros.tools.isolation import PROFILE_VARIABLES, private_network

    os.environ.update(private_network())
    for variable in PROFILE_VARIABLES:  # a profile's own transports would reach the network
        os.environ.pop(variable, None)


@pytest.hookimpl(hookwrapper=True)
def pytest_make_collect_report():
    """In a workspace, files that need what rosdep cannot install are skipped. Elsewhere they fail."""
    report = (yield).get_result()
    missing = re.search(r"No module named '(evo|mcap|plyfile|rosbags|skimage|trimesh)'", str(report.longrepr))
    if UNDER_COLCON and report.failed and missing:
        report.outcome, report.longrepr = "skipped", (report.nodeid, 0, f"needs `pip install {missing[1]}`")


@pytest.fixture(scope="session", autouse=UNDER_COLCON)
def outside_the_sources(tmp_path_factory):
    """Under colcon: child processes, too, would import the sources from their working directory."""
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(tmp_path_factory.mktemp("cwd"))
        yield


@pytest.fixture(scope="session")
def mef_data(pytestconfig):
    """The folder of real sequences."""
    if not os.environ.get("MEF_DATA"):
        pytest.skip("MEF_DATA does not name a folder of real sequences")
    folder = pytestconfig.invocation_params.dir / os.environ["MEF_DATA"]
    assert folder.is_dir(), f"MEF_DATA names {folder}, which is not a folder"
    return folder.resolve()
