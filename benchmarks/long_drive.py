"""Does the scale hold? Drives a rendered kilometre, with nothing but the camera's height to give metres.

Prints the length of every 100 m and the trajectory's errors. Exits 1 if the whole is over 2 % off.
"""

import argparse
import sys

import numpy as np

from mef_ros import Camera, Odometer, Settings
from mef_ros.evaluation import Evaluation
from mef_ros.evaluation.trajectory import distances, trajectory_figures
from mef_ros.settings import PRESETS
from mef_ros.simulation import long_drive

TOLERANCE = 0.02
STRETCH = 100  # metres


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--metres", type=float, default=1000, help="length of the drive")
    parser.add_argument("--width", type=int, default=640, help="of the images, in pixels")
    parser.add_argument("--config", choices=PRESETS, default="default")
    parser.add_argument("--seed", type=int, default=0, help="of the town")
    options = parser.parse_args()

    camera = Camera.from_fov(options.width, options.width * 3 // 8, 80)
    drive = long_drive(camera, metres=options.metres, seed=options.seed)
    odometer = Odometer(camera, Settings.named(options.config).replace(camera_height=drive.mounting[2, 3]))
    way, poses, start = distances(drive.poses), np.empty_like(drive.poses), 0
    for index, time in enumerate(drive.times):
        estimate = odometer.process(drive.image(index), time)
        poses[index] = estimate.pose
        if way[index] // STRETCH > way[start] // STRETCH:
            ratio = distances(poses[start : index + 1])[-1] / (way[index] - way[start])
            print(
                f"{way[start]:5.0f} to {way[index]:5.0f} m: estimated over true length {ratio:.3f}",
                flush=True,
            )
            start = index

    figures = trajectory_figures(drive.poses, poses, drive.times, metric=True)
    held = estimate.metric and abs(figures["length_ratio"] - 1) <= TOLERANCE
    verdict = f"The length is {'within' if held else 'NOT within'} {TOLERANCE:.0%} of the truth."
    print(f"\n{Evaluation(figures, notes=[verdict]).table()}")
    return 0 if held else 1


if __name__ == "__main__":
    sys.exit(main())
