"""Odometry and dense depth from one moving camera."""

from mef_ros.errors import InputError
from mef_ros.estimate import Estimate, State
from mef_ros.settings import Settings
from mef_ros.vision.camera import Camera

__all__ = ["Camera", "Estimate", "InputError", "Settings", "State"]
