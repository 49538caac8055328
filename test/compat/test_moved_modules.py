import importlib

import pytest

from mef_ros.compat import MOVED


@pytest.mark.parametrize("old", MOVED)
def test_an_old_name_is_the_new_module_itself(old):
    if old.startswith("ros."):
        pytest.importorskip("rclpy")
    assert importlib.import_module(f"mef_ros.{old}") is importlib.import_module(f"mef_ros.{MOVED[old]}")


def test_a_name_that_never_existed_still_fails():
    with pytest.raises(ModuleNotFoundError):
        importlib.import_module("mef_ros.vision.lidar")
