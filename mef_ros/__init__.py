"""Odometry and dense depth from one moving camera."""

import importlib
import sys
from typing import TYPE_CHECKING, Any

from mef_ros.compat import Redirect

if TYPE_CHECKING:
    from mef_ros.errors import InputError
    from mef_ros.estimate import Estimate, State
    from mef_ros.model.model import Model
    from mef_ros.odometer import Odometer
    from mef_ros.sensors.imu_calibration import Imu
    from mef_ros.settings import Settings
    from mef_ros.slam.atlas import Atlas
    from mef_ros.slam.location import Location
    from mef_ros.slam.slam import Slam
    from mef_ros.vision.camera import Camera

sys.meta_path.append(Redirect())

__version__ = "0.1.0"  # as in package.xml
__all__ = [
    "Atlas",
    "Camera",
    "Estimate",
    "Imu",
    "InputError",
    "Location",
    "Model",
    "Odometer",
    "Settings",
    "Slam",
    "State",
]

_HOMES = {
    "Atlas": "slam.atlas",
    "Camera": "vision.camera",
    "Estimate": "estimate",
    "Imu": "sensors.imu_calibration",
    "InputError": "errors",
    "Location": "slam.location",
    "Model": "model.model",
    "Odometer": "odometer",
    "Settings": "settings",
    "Slam": "slam.slam",
    "State": "estimate",
}


def __getattr__(name: str) -> Any:
    """Import on first use, so that our programs can size BLAS's thread pool before NumPy loads."""
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)
