"""What does an IMU cost? Times the odometer with and without one, and the node's share for each message.

Two odometers take turns on each frame, so that both meet the same machine. Without a SEQUENCE they fly
through the rendered room. The unit is the flow call of speed.py. Exits 1 if a target is missed.
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import argparse
import itertools
import sys
import time
from pathlib import Path

import cv2
import numpy as np
from rig import listening_robot
from sensor_msgs.msg import Imu as ImuMessage
from speed import Bench
from verdicts import judge

from mef_ros import Camera, Imu, Odometer, Settings, simulation
from mef_ros.allocator import keep_freed_memory
from mef_ros.recording import open_recording
from mef_ros.ros.conversions import MESSAGES

RATE, SECONDS = 400, 10


def in_the_odometer(bench, imu, samples):
    """Milliseconds that it adds to a frame, and those of a flow call."""
    settings = Settings(camera_height=bench.height, threads=1)
    alone, aided = Odometer(bench.camera, settings), Odometer(bench.camera, settings, imu=imu)
    batches = np.split(samples, np.searchsorted(samples[:, 0], np.add(bench.stamps, 0.025)))
    spent, before = {alone: 0.0, aided: 0.0}, bench.flow_call()
    for index, (image, stamp, batch) in enumerate(zip(bench.images, bench.stamps, batches)):
        for odometer in (alone, aided)[:: (-1) ** index]:
            start = time.process_time()
            for row in batch.tolist() if odometer is aided else ():
                odometer.add_imu(row[0], row[1:4], row[4:])
            odometer.process(image, stamp)
            spent[odometer] += 1e3 * (time.process_time() - start) / len(bench.images)
    return spent[aided] - spent[alone], (before + bench.flow_call()) / 2


def in_the_node():
    """The % of a core that it takes more with the messages than without, and how many it loses."""
    with listening_robot() as robot:
        publisher = robot.start().publisher("imu", ImuMessage)

        def used():
            fields = Path(f"/proc/{robot.process.pid}/stat").read_text().rpartition(")")[2].split()
            return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")

        first = used()
        time.sleep(SECONDS)
        second, start = used(), time.monotonic()
        for number in range(RATE * SECONDS):
            time.sleep(max(start + number / RATE - time.monotonic(), 0))
            publisher.publish(ImuMessage(header=MESSAGES.header(number * 10**9 // RATE, "imu")))
        share = 100 * (used() - 2 * second + first) / SECONDS
        heard = max(robot.status(lambda _: True)["imu messages"] for _ in range(20))
        return share, RATE * SECONDS - heard


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sequence", nargs="?", type=Path, help="a folder with imu.csv and imu.yaml")
    parser.add_argument("--camera-height", type=float, default=0.0)
    parser.add_argument("--frames", type=int, default=200)
    options = parser.parse_args()

    keep_freed_memory()
    cv2.setNumThreads(1)
    if options.sequence:
        recording = open_recording(options.sequence, imu=options.sequence / "imu.csv")
        frames, imu = list(itertools.islice(recording, options.frames)), Imu(**recording.source.sensors.imu)
        bench = Bench(recording.camera, [(f.stamp, f.image) for f in frames], options.camera_height)
        samples = np.array([(each.stamp, *each.values) for frame in frames for each in frame.readings])
    else:
        flight, imu = simulation.flight(options.frames, Camera.from_fov(752, 480, 80)), simulation.IMU
        bench = Bench(flight.camera, zip(flight.times, map(flight.image, range(len(flight)))), 0.0)
        samples = simulation.imu_samples(flight)
    rounds = np.array([in_the_odometer(bench, imu, samples) for _ in range(3)])
    share, lost = in_the_node()
    met = judge(
        [
            ("a flow call, ms", np.median(rounds[:, 1]), None),
            ("the IMU adds to a frame, ms", np.median(rounds[:, 0]), None),
            ("  in flow calls", np.median(rounds[:, 0] / rounds[:, 1]), 0.05),
            (f"the node takes {RATE} messages a second, % of a core", share, None),
            ("  and loses", lost, 0),
        ]
    )
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
