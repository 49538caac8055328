"""Is the pose right however a sequence is played? Prints each figure's median and worst take as Markdown.

The takes are forward, backward, from a third of the way, every second frame, and with 0.7 s of darkness.
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import argparse
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

from mef_ros import Odometer
from mef_ros.allocator import keep_freed_memory
from mef_ros.config import load_settings
from mef_ros.evaluation.takes import TAKES, Take
from mef_ros.evaluation.trajectory import paired, read_trajectory
from mef_ros.recording import open_recording

COLUMNS = "ate_percent", "rpe_deg", "rot_max_deg", "scale_range", "length_ratio", "error_over_sigma"
AROUND_ONE = "length_ratio", "error_over_sigma"
SLOWEST = 0.15  # seconds between frames, beyond which a sequence is not thinned


def play(folder, name, settings):
    keep_freed_memory()
    recording = open_recording(folder)
    times, images = zip(*((frame.stamp, frame.image) for frame in recording))
    truth = read_trajectory(recording.truth)
    theirs, ours = paired(truth, np.array(times))
    if name == "thinned" and np.median(np.diff(times)) > SLOWEST:
        return None
    take, odometer, rows = Take.named(name, np.array(times)[ours]), Odometer(recording.camera, settings), []
    for index, time, dark in zip(ours[take.frames], take.times, take.dark):
        estimate = odometer.process(images[index] * (not dark), time)
        rows.append((estimate.pose, estimate.motion_covariance))
    return take.figures(truth.poses[theirs], *map(np.array, zip(*rows)), settings.camera_height > 0)


def cell(name, takes):
    values = [figures[name] for figures in takes if name in figures]
    if not values:
        return ""
    worst = max(values, key=lambda value: abs(np.log(value)) if name in AROUND_ONE else value)
    return f"{np.median(values):.3g} / {worst:.3g}"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sequences", nargs="+", metavar="FOLDER[=CAMERA_HEIGHT]")
    parser.add_argument("--config", default="default")
    parser.add_argument("--set", action="append", default=[], metavar="NAME=VALUE")
    options = parser.parse_args()
    settings = load_settings(options.config, options.set).replace(threads=1)

    print(f"| sequence | {' | '.join(COLUMNS)} |\n{'|---' * (1 + len(COLUMNS))}|")
    with ProcessPoolExecutor() as pool:
        jobs = {
            Path(folder): [
                pool.submit(play, Path(folder), name, settings.replace(camera_height=height or 0))
                for name in TAKES
            ]
            for folder, _, height in (sequence.partition("=") for sequence in options.sequences)
        }
        for folder, takes in jobs.items():
            takes = [figures for job in takes if (figures := job.result())]
            print(f"| {folder.name} | {' | '.join(cell(name, takes) for name in COLUMNS)} |", flush=True)


if __name__ == "__main__":
    main()
