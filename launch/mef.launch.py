"""The node on a live camera.

ros2 launch mef_ros mef.launch.py image:=/front/image_raw base_frame:=base_link camera_height:=1.2
"""

from mef_ros.ros.tools.launching.actions import description


def generate_launch_description():
    return description("mef.launch.py")
