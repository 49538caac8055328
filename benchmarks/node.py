"""Does the node keep up? Feeds it over DDS at the camera's own rate, with every output subscribed.

Without a SEQUENCE it drives the rendered street twice: in grey at KITTI's size and 10 Hz on `default`,
and in colour at 640x480 and 30 Hz on `fast`. Exits 1 if a target is missed.
"""

import argparse
import itertools
import re
import sys
import time

import cv2
import numpy as np
from rig import listening_robot, megabytes
from verdicts import judge

from mef_ros import Camera
from mef_ros.recording import open_recording
from mef_ros.simulation import street

WINDOW = 100  # frames that the node's diagnostics average over


def measure(
    title: str, camera: Camera, frames: list[tuple[float, np.ndarray]], config: str, height: float
) -> bool:
    rate = (len(frames) - 1) / (frames[-1][0] - frames[0][0])
    print(
        f"{title}: {len(frames)} frames of {camera.width}x{camera.height} at {rate:.0f} Hz, config {config}"
    )
    with listening_robot() as robot:
        launched = time.time()
        robot.start(config=config, camera_height=height).connected().calibrate(camera)
        ready = float(re.findall(r"\[(\d+\.\d+)\].*ready for images", robot.log)[0])
        robot.step(frames[0][1], 10**9)
        offset = time.monotonic() - frames[0][0]
        for stamp, image in frames[1:]:
            while (wait := stamp + offset - time.monotonic()) > 0:
                robot.spin(wait)
            nanoseconds = 10**9 + round(1e9 * (stamp - frames[0][0]))
            robot.send_info(camera, nanoseconds)
            robot.send(image, nanoseconds)
        robot.at("~/odom", nanoseconds)
        reports = [{v.key: v.value for v in array.status[0].values} for array in robot.heard["/diagnostics"]]
        reports = [report for report in reports if int(report["frames processed"]) >= WINDOW]
        reports.append(robot.status(lambda _: True))
        frame, publishing, latency = (
            np.array([float(report[f"{name} (ms)"]) for report in reports])
            for name in ("frame time", "publishing time", "latency, 95th percentile")
        )
        return judge(
            [
                ("frames dropped, by DDS or by the node", len(frames) - len(robot.heard["~/odom"]), 0),
                ("mean frame time, outputs included, ms", frame.mean(), None),
                ("95th percentile from arrival to tf, ms", latency.mean(), None),
                ("  over the mean frame time", latency.mean() / frame.mean(), 1.5),
                ("building and publishing all outputs, ms", publishing.mean(), None),
                ("  in % of a frame", 100 * publishing.mean() / frame.mean(), 15),
                ("peak resident memory, MB", megabytes(robot, "VmHWM"), 300),
                ("from launch to ready for images, s", ready - launched, 2),
            ]
        )


def on_the_street(count: int, width: int, height: int, rate: float, config: str, grey: bool) -> bool:
    drive = street(count, Camera.from_fov(width, height, 80), rate=rate)
    images = (drive.image(index) for index in range(count))
    frames = zip(
        drive.times, (cv2.cvtColor(image, cv2.COLOR_BGR2GRAY) if grey else image for image in images)
    )
    return measure("rendered street", drive.camera, list(frames), config, drive.mounting[2, 3])


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sequence", nargs="?", help="any input of `mef run`")
    parser.add_argument("--config", default="default", help="for the sequence")
    parser.add_argument("--camera-height", type=float, default=0.0, help="for the sequence")
    parser.add_argument("--frames", type=int, default=300, help="at most; they are held in memory")
    options = parser.parse_args()

    if not options.sequence:
        kitti = on_the_street(options.frames, 1241, 376, 10, "default", grey=True)
        return 0 if on_the_street(options.frames, 640, 480, 30, "fast", grey=False) and kitti else 1
    recording = open_recording(options.sequence)
    frames = [(f.stamp, f.image) for f in itertools.islice(recording, options.frames) if f.image is not None]
    return (
        0 if measure(recording.name, recording.camera, frames, options.config, options.camera_height) else 1
    )


if __name__ == "__main__":
    sys.exit(main())
