"""What the launch files do. Only `actions` needs ROS's `launch`, so all else is tested anywhere."""

from mef_ros.ros.launching.arguments import PARAMETERS, misspellings, options, parameters
from mef_ros.ros.launching.bags import camera_of_bag
from mef_ros.ros.launching.rviz import rviz_config

__all__ = ["PARAMETERS", "camera_of_bag", "misspellings", "options", "parameters", "rviz_config"]
