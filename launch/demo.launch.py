"""The node and RViz on the rendered street, or on any recording. Takes all arguments of mef.launch.py.

ros2 launch mef_ros demo.launch.py
"""

from mef_ros.ros.tools.launching.actions import description


def generate_launch_description():
    return description("demo.launch.py")
