"""What the benchmarks of the node share: the tests' robot on a private network."""

import os
import re
import sys
from pathlib import Path

from mef_ros.products.outputs import TOPICS
from mef_ros.ros.tools import isolation

os.environ.update(isolation.private_network())
os.environ[isolation.profile_variable()] = str(Path(isolation.__file__).with_name("shared_memory.xml"))
os.environ["ROS_PYTHON_CHECK_FIELDS"] = "0"  # as users run it
sys.path.append(str(Path(__file__).parents[1] / "test" / "ros"))

from harness import FRAME as FRAME
from harness import Robot

from mef_ros.ros.conversions import message_type
from mef_ros.ros.spinner import deliver


def listening_robot() -> Robot:
    """Subscribes to every output, but unpacks only odometry, to leave the processor to the node."""
    robot = Robot(topics=["~/odom"])
    for topic in TOPICS.keys() - {"~/odom"}:
        robot.listen(topic, message_type(TOPICS[topic]), lambda _: None, raw=True)
    return robot


def take_all(robot: Robot) -> None:
    """What has arrived, without the executor, which costs more than the messages."""
    for subscription in robot.node.subscriptions:
        while deliver(subscription):
            pass


def megabytes(robot: Robot, field: str) -> float:
    """Resident in all the node's processes: VmRSS now, VmHWM at its peak. What they share counts twice."""
    status = "".join(
        Path(f"/proc/{pid}/status").read_text() for pid in [robot.process.pid, *robot.children()]
    )
    return sum(map(int, re.findall(rf"{field}:\s*(\d+) kB", status))) * 1024 / 1e6
