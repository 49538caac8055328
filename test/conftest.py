"""Keeps the tests' DDS traffic on this machine and to themselves, and finds the real sequences."""

import os
from pathlib import Path

import pytest

from mef_ros.ros.isolation import private_network

# At import, so that it holds before any ROS process starts. Child processes inherit it.
os.environ.update(private_network())


@pytest.fixture(scope="session")
def mef_data():
    """The folder of real sequences."""
    folder = os.environ.get("MEF_DATA")
    if not folder:
        pytest.skip("MEF_DATA does not name a folder of real sequences")
    assert Path(folder).is_dir(), f"MEF_DATA names {folder}, which is not a folder"
    return Path(folder).resolve()
