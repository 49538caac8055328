"""Is the pose right however a sequence is played? Prints each figure's median and worst take as Markdown.

The takes are forward, backward, from a third of the way, every second frame, and with 0.7 s of darkness.
With --imu, a sixth has the IMU's stamps 20 ms late, and each is judged from its first metres on.
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import argparse
from collections import deque
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

from mef_ros import Imu, Odometer
from mef_ros.allocator import keep_freed_memory
from mef_ros.config import load_settings
from mef_ros.evaluation.takes import LAGGING, TAKES, Take
from mef_ros.evaluation.trajectory import paired, read_trajectory
from mef_ros.recording import open_recording

COLUMNS = "ate_percent", "rpe_deg", "rot_max_deg", "scale_range", "length_ratio", "error_over_sigma"
AROUND_ONE = "length_ratio", "error_over_sigma"
AHEAD = 0.025  # seconds; an image arrives later than the IMU's samples of its time
SLOWEST = 0.15  # seconds between frames, beyond which a sequence is not thinned


def play(folder, name, settings, inertial):
    keep_freed_memory()
    recording = open_recording(folder, imu=folder / "imu.csv" if inertial else None)
    times, images, readings = zip(*((frame.stamp, frame.image, frame.readings) for frame in recording))
    truth = read_trajectory(recording.truth)
    theirs, ours = paired(truth, np.array(times))
    if name == "thinned" and np.median(np.diff(times)) > SLOWEST:
        return None
    take, rows = Take.named(name, np.array(times)[ours]), []
    odometer = Odometer(
        recording.camera, settings, imu=Imu(**recording.source.sensors.imu) if inertial else None
    )
    samples = np.reshape([(each.stamp, *each.values) for batch in readings for each in batch], (-1, 7))
    samples = deque(take.samples(samples, np.array(times)[ours]))
    for index, time, dark in zip(ours[take.frames], take.times, take.dark):
        while samples and samples[0][0] <= time + AHEAD:
            sample = samples.popleft()
            odometer.add_imu(sample[0], sample[1:4], sample[4:])
        estimate = odometer.process(images[index] * (not dark), time)
        rows.append((estimate.pose, estimate.motion_covariance, estimate.metric))
    poses, covariances, metric = map(np.array, zip(*rows))
    if not inertial:
        return take.figures(truth.poses[theirs], poses, covariances, settings.camera_height > 0)
    if not metric.any():
        return {"metric_after_s": np.inf}
    first = metric.argmax()
    figures = take.since(first).figures(truth.poses[theirs], poses[first:], covariances[first:], True, True)
    return figures | {"metric_after_s": take.times[first]}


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
    parser.add_argument("--imu", action="store_true", help="use imu.csv and imu.yaml of each folder")
    options = parser.parse_args()
    settings = load_settings(options.config, options.set).replace(threads=1)

    columns = *COLUMNS, *["metric_after_s"] * options.imu
    print(f"| sequence | {' | '.join(columns)} |\n{'|---' * (1 + len(columns))}|")
    with ProcessPoolExecutor() as pool:
        jobs = []
        for folder, _, height in (sequence.partition("=") for sequence in options.sequences):
            own = settings.replace(camera_height=height or 0)
            names = *TAKES, *[LAGGING] * options.imu
            jobs.append([pool.submit(play, Path(folder), name, own, options.imu) for name in names])
        for sequence, takes in zip(options.sequences, jobs):
            takes = [figures for job in takes if (figures := job.result())]
            cells = Path(sequence).name, *(cell(name, takes) for name in columns)
            print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
