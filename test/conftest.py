"""Keeps the tests' DDS traffic on this machine and to themselves, and finds the real sequences."""

import os
import sys
from pathlib import Path

import pytest

# colcon tests from within the sources, which would hide the package that it built, with its C kernels.
UNDER_COLCON = "COLCON" in os.environ
if UNDER_COLCON:
    sys.path[:] = [entry for entry in sys.path if Path(entry).absolute() != Path(__file__).parents[1]]


def pytest_configure():
    """Before any ROS process starts. Child processes inherit it."""
    from mef_ros.ros.isolation import PROFILE_VARIABLES, private_network

    os.environ.update(private_network())
    for variable in PROFILE_VARIABLES:  # a profile's own transports would reach the network
        os.environ.pop(variable, None)


@pytest.fixture(scope="session", autouse=UNDER_COLCON)
def outside_the_sources(tmp_path_factory):
    """For the same reason, as child processes import from their working directory."""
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
