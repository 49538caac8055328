"""What the launch files do. Only `actions` needs ROS's `launch`, so all else is tested anywhere."""

from mef_ros.ros.tools.launching.arguments import PARAMETERS, misspellings, options, parameters
from mef_ros.ros.tools.launching.bags import camera_of_bag
from mef_ros.ros.tools.launching.rviz import rviz_config

__all__ = ["PARAMETERS", "camera_of_bag", "misspellings", "options", "parameters", "rviz_config"]
