"""Does the node keep up? Feeds it over DDS at the camera's own rate, with every output subscribed.

Without a SEQUENCE it drives the rendered street three times: in grey at KITTI's size and 10 Hz on `default`,
in grey at 752x480 and 30 Hz with an IMU on `default`, and in colour at 640x480 and 30 Hz on `fast`.
With --map-frame the node also keeps an atlas, so two runs tell what that adds to the pose's delay.
--pace slows the camera to a number of flow calls per frame, so a slow machine can stand in for a faster one.
The unit is the flow call of speed.py. Exits 1 if a target is missed.
"""

import argparse
import itertools
import re
import sys
import tempfile
import time
from dataclasses import asdict
from pathlib import Path

import cv2
import numpy as np
from geometry_msgs.msg import PoseWithCovarianceStamped, Vector3
from rclpy.serialization import serialize_message
from rig import FRAME, listening_robot, megabytes, take_all
from sensor_msgs.msg import CameraInfo, Image, Imu
from speed import Bench
from verdicts import judge

from mef_ros import Camera
from mef_ros.allocator import keep_freed_memory
from mef_ros.recording import open_recording
from mef_ros.ros.conversions import MESSAGES
from mef_ros.sensors.imu_calibration import write_figures
from mef_ros.simulation import IMU, imu_samples, street

WINDOW = 100  # frames that the node's diagnostics average over


def imu_message(stamp, row):
    turn, force = (Vector3(x=x, y=y, z=z) for x, y, z in row[1:].reshape(2, 3).tolist())
    return Imu(header=MESSAGES.header(stamp, "imu"), angular_velocity=turn, linear_acceleration=force)


def send_on_time(robot, camera, frames, samples, slower):
    """All but the first frame. As little as can be is done meanwhile: a driver would not be in Python."""
    start, topics = frames[0][0], ("imu", "front/camera_info", robot.image_topic)

    def nanoseconds(stamp):
        return 10**9 + round(1e9 * (stamp - start))

    due = [(row[0], 0, serialize_message(imu_message(nanoseconds(row[0]), row))) for row in samples]
    for stamp, image in frames[1:]:
        header = MESSAGES.header(nanoseconds(stamp), FRAME)
        messages = MESSAGES.camera_info(header, camera), MESSAGES.image(header, image)
        due += [(stamp, kind, serialize_message(message)) for kind, message in enumerate(messages, 1)]
    publishers = [robot.publisher(topic, kind) for topic, kind in zip(topics, (Imu, CameraInfo, Image))]
    begun = time.monotonic()
    for stamp, kind, message in sorted(due):
        time.sleep(max(begun + slower * (stamp - start) - time.monotonic(), 0))
        publishers[kind].publish(message)
        if topics[kind] == robot.image_topic:
            take_all(robot)
    robot.at("~/odom", nanoseconds(frames[-1][0]))


def measure(title, camera, frames, config, height, options, samples=()):
    """`samples` are rows of an IMU like the simulation's."""
    flow_call = Bench(camera, frames[:16], height).flow_call
    unit = flow_call()
    rate = (len(frames) - 1) / (frames[-1][0] - frames[0][0])
    slower = max(options.pace * unit * rate / 1e3, 1)
    size = f"{camera.width}x{camera.height}"
    print(f"{title}: {len(frames)} frames of {size} at {rate / slower:.0f} Hz, config {config}")
    with listening_robot() as robot, tempfile.TemporaryDirectory() as folder:
        write_figures(asdict(IMU), imu_file := Path(folder, "imu.yaml"))
        atlas = {"map_frame": options.map_frame} if options.map_frame else {}
        if atlas:
            robot.listen("~/pose", PoseWithCovarianceStamped, lambda _: None, raw=True)
        launched = time.time()
        robot.start(config=config, camera_height=height, imu_file=imu_file, **atlas)
        robot.connected().calibrate(camera)
        robot.publisher("imu", Imu)
        ready = float(re.findall(r"\[(\d+\.\d+)\].*ready for images", robot.log)[0])
        robot.step(frames[0][1], 10**9)
        send_on_time(robot, camera, frames, samples, slower)
        reports = [{v.key: v.value for v in array.status[0].values} for array in robot.heard["/diagnostics"]]
        reports = [report for report in reports if int(report["frames processed"]) >= WINDOW]
        reports.append(robot.status(lambda _: True))
        frame, publishing, latency = (
            np.array([float(report[f"{name} (ms)"]) for report in reports])
            for name in ("frame time", "publishing time", "latency, 95th percentile")
        )
        unit = (unit + flow_call()) / 2
        return judge(
            [
                ("frames dropped, by DDS or by the node", len(frames) - len(robot.heard["~/odom"]), 0),
                ("frames that got a pose but no map", int(reports[-1]["maps skipped"]), 0),
                ("mean frame time, outputs included, ms", frame.mean(), None),
                ("95th percentile from arrival to tf, ms", latency.mean(), None),
                ("  in flow calls", latency.mean() / unit, 0.35),
                ("building and publishing all outputs, ms", publishing.mean(), None),
                ("  in % of a frame", 100 * publishing.mean() / frame.mean(), 15),
                ("a flow call, ms", unit, None),
                ("peak resident memory, MB", megabytes(robot, "VmHWM"), 400),
                ("from launch to ready for images, s", ready - launched, 2),
            ]
        )


def on_the_street(
    options: argparse.Namespace,
    width: int,
    height: int,
    rate: float,
    config: str,
    grey: bool,
    imu: bool = False,
) -> bool:
    count = options.frames
    drive = street(count, Camera.from_fov(width, height, 80), rate=rate)
    images = (drive.image(index) for index in range(count))
    frames = zip(
        drive.times, (cv2.cvtColor(image, cv2.COLOR_BGR2GRAY) if grey else image for image in images)
    )
    title, samples = ("street with an IMU at 200 Hz", imu_samples(drive)) if imu else ("street", ())
    return measure(
        f"rendered {title}", drive.camera, list(frames), config, drive.mounting[2, 3], options, samples
    )


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sequence", nargs="?", help="any input of `mef run`")
    parser.add_argument("--config", default="default", help="for the sequence")
    parser.add_argument("--camera-height", type=float, default=0.0, help="for the sequence")
    parser.add_argument("--frames", type=int, default=300, help="at most; they are held in memory")
    parser.add_argument("--map-frame", nargs="?", const="map", default="", help="run with an atlas")
    parser.add_argument("--pace", type=float, default=0.0, help="flow calls between frames, at least")
    options = parser.parse_args()
    keep_freed_memory()
    cv2.setNumThreads(1)

    if not options.sequence:
        met = [
            on_the_street(options, 1241, 376, 10, "default", grey=True),
            on_the_street(options, 752, 480, 30, "default", grey=True, imu=True),
            on_the_street(options, 640, 480, 30, "fast", grey=False),
        ]
        return 0 if all(met) else 1
    recording = open_recording(options.sequence)
    frames = [(f.stamp, f.image) for f in itertools.islice(recording, options.frames) if f.image is not None]
    settings = options.config, options.camera_height, options
    return 0 if measure(recording.name, recording.camera, frames, *settings) else 1


if __name__ == "__main__":
    sys.exit(main())
