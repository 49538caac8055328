"""A rendered robot with a camera and wheels, the node, Nav2's costmap and RViz.

ros2 launch mef_ros nav2_demo.launch.py
"""

from mef_ros.ros.tools.launching.actions import description


def generate_launch_description():
    return description("nav2_demo.launch.py")
