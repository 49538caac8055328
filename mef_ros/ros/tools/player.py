"""`mef play`: a recording as a ROS camera."""

from __future__ import annotations

import logging
import time
from collections.abc import Iterator, Sequence
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path

from rclpy.duration import Duration
from rclpy.exceptions import InvalidTopicNameException
from rclpy.node import Node
from sensor_msgs.msg import CameraInfo, Image

from mef_ros import simulation
from mef_ros.errors import InputError
from mef_ros.recording.frames import BASE, Frame, Recording, Sensors, Shot, Source, Warnings
from mef_ros.recording.inertial import with_readings
from mef_ros.robot.readings import Reading
from mef_ros.robot.tf import Frames
from mef_ros.ros.conversions import MESSAGES
from mef_ros.ros.process import running
from mef_ros.ros.tools.sensor_player import SensorPublisher
from mef_ros.sensors.imu_calibration import SHIFT

STREET_FRAMES = 1200  # two minutes
ROBOT_FRAMES, ROBOT_WAIT = 3000, 8.0  # five minutes; seconds for Nav2 and RViz to start
LONGEST_PAUSE = 10.0  # seconds; a longer gap between two stamps is not sat out
BREAK = 3.0  # seconds between the rounds of a loop, so that nobody takes the cut for a motion
SETTLE = 0.5  # seconds for subscribers to discover us in turn, which we cannot observe
POLL = 0.02
LATEST_NS = 2**31 * 10**9
SHIFTED = f"the IMU's stamps are corrected by its {SHIFT}, so give the node no imu_file that has it again"


class CameraPublisher:
    """Publishes frames reliably, which suits subscribers of either kind."""

    def __init__(
        self,
        node: Node,
        image_topic: str,
        frame_id: str,
        sensors: Sensors | None = None,
        base_frame: str = "",
    ):
        self._node, self._frame_id = node, frame_id
        try:
            self._image = node.create_publisher(Image, image_topic, 5)
        except InvalidTopicNameException:
            raise InputError(f"{image_topic!r} is no valid name for a ROS topic") from None
        sibling = node.resolve_topic_name(image_topic).rpartition("/")[0] + "/camera_info"
        if sibling == self._image.topic_name:
            raise InputError(f"the images cannot go on {sibling}: that is their calibration's topic")
        self._info = node.create_publisher(CameraInfo, sibling, 5)
        sensors = sensors or Sensors()
        self.sensors = SensorPublisher(node, frame_id, sensors, base_frame)
        self._twists = sensors.base_frame is not None
        self.shift_ns = round((sensors.imu or {}).get(SHIFT, 0) * 10**9)  # no message has a field for it

    @property
    def heard(self) -> bool:
        return self._image.get_subscription_count() > 0

    def publish(self, frame: Frame, stamp_ns: int) -> None:
        """The image goes last, so that what belongs to it is there when it arrives."""
        assert frame.image is not None
        if not abs(stamp_ns) < LATEST_NS:
            raise InputError(f"the stamp of frame {frame.index}, {frame.stamp:g} s, does not fit ROS's time")
        header = MESSAGES.header(stamp_ns, self._frame_id)
        if frame.speed is not None and not self._twists:
            self.sensors.publish(Reading(False, stamp_ns, "", (frame.speed, 0, 0, 0, 0, 0)))
        for reading in frame.readings:
            moved = reading.stamp_ns + stamp_ns - frame.stamp_ns - reading.inertial * self.shift_ns
            if abs(moved) < LATEST_NS:
                self.sensors.publish(reading._replace(stamp_ns=moved))
        self._info.publish(MESSAGES.camera_info(header, frame.camera))
        self._image.publish(MESSAGES.image(header, frame.image))

    def flush(self) -> None:
        """Lest the last frames die with the process."""
        self._image.wait_for_all_acked(Duration(seconds=5))


def play(
    recording: Recording | None,
    *,
    image_topic: str = "image",
    frame_id: str = "camera",
    rate: float = 1.0,
    loop: bool = False,
    wait: bool = False,
    keep_stamps: bool = False,
    ros_args: Sequence[str] = (),
    base_frame: str = "",
) -> int:
    """Publish the recording, or the rendered street, until its end or a signal. Returns the frames sent.

    The stamps are moved to the present, as a live camera's, and keep their intervals at any `rate`.
    With a `base_frame`, the camera hangs below that in tf, as on a robot.
    """
    if not 0 < rate < float("inf"):
        raise InputError(f"--rate must be a positive number, not {rate:g}")
    recording = recording or as_recording(simulation.street(STREET_FRAMES))
    with running("mef_play", ros_args) as (node, stop):
        camera = CameraPublisher(node, image_topic, frame_id, recording.source.sensors, base_frame)
        if camera.shift_ns:
            logging.getLogger("mef_ros").warning(SHIFTED)
        while wait and not camera.heard and not stop:
            time.sleep(POLL)
        due, sent, stamp = time.monotonic() + SETTLE, 0, 0
        for frame, pause, step in timetable(recording, loop):
            due = max(due + pause / rate, time.monotonic())  # after a delay, no burst to catch up
            while not stop and (left := due - time.monotonic()) > 0:
                time.sleep(min(left, POLL))
            if stop:
                return sent
            stamp = stamp + step if sent else time.time_ns()
            camera.publish(frame, frame.stamp_ns if keep_stamps else stamp)
            sent += 1
        camera.flush()
        return sent


def timetable(recording: Recording, loop: bool) -> Iterator[tuple[Frame, float, int]]:
    """Each readable frame, the seconds to wait before it, and the nanoseconds that its stamp moves on."""
    usual, cut = 1 / recording.rate(), 0.0
    while True:
        last = None
        for frame in readable(recording):
            step = round(cut * 10**9) if last is None else frame.stamp_ns - last
            yield frame, min(step / 10**9, LONGEST_PAUSE) if step > 0 or last is None else usual, step
            last = frame.stamp_ns
        if not loop or last is None:
            return
        cut = BREAK


def readable(recording: Recording) -> Iterator[Frame]:
    return (frame for frame in recording if frame.image is not None)


def as_recording(street: simulation.Sequence) -> Recording:
    """Rendered as it is played."""
    shots = [Shot(f"{i}", round(t * 10**9), partial(street.image, i)) for i, t in enumerate(street.times)]
    return Recording(Path("street"), Source(lambda: iter(shots), len(shots)), street.camera, Warnings())


def simulated_robot() -> Recording:
    drive, frames = simulation.approach(ROBOT_FRAMES, wait=ROBOT_WAIT), Frames()
    frames.add(BASE, Sensors.camera_frame, drive.mounting)
    rows = simulation.twist_samples(drive).tolist()
    readings = [Reading(False, round(stamp * 10**9), BASE, tuple(values)) for stamp, *values in rows]
    source = replace(as_recording(drive).source, sensors=Sensors(frames, base_frame=BASE))
    return Recording(Path("robot"), with_readings(source, readings), drive.camera, Warnings())


def with_simulated_imu(flight: simulation.Sequence) -> Recording:
    rows = simulation.imu_samples(flight).tolist()
    readings = [Reading(True, round(stamp * 10**9), "imu", tuple(values)) for stamp, *values in rows]
    source = replace(as_recording(flight).source, sensors=Sensors(imu=asdict(simulation.IMU)))
    return Recording(Path("flight"), with_readings(source, readings), flight.camera, Warnings())
