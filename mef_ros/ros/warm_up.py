"""What the first frames would otherwise have to do, just when they are the slowest anyway."""

import gc

from rclpy.type_support import check_for_type_support

from mef_ros.products.outputs import TOPICS
from mef_ros.ros.conversions import message_type


def warm_up() -> None:
    for kind in TOPICS.values():
        check_for_type_support(message_type(kind))
    gc.freeze()  # a full collection would look through all modules, and take a frame's time
