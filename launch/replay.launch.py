"""The node on a bag, in simulated time. Takes all arguments of mef.launch.py.

ros2 launch mef_ros replay.launch.py bag:=my_drive base_frame:=base_link camera_height:=1.65 rviz:=true
"""

from mef_ros.ros.tools.launching.actions import description


def generate_launch_description():
    return description("replay.launch.py")
