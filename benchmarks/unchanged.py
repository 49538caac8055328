"""Has a change kept every number? Compares each frame of this checkout with that of another.

Each recording is played with every config, forward and with a blackout; if it has an imu.csv, also with that.
The other checkout needs its kernels: run `python setup.py build_ext --inplace` there.
Exits 1 if the two differ by more than rounding.
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import argparse
import itertools
import multiprocessing
import sys
from pathlib import Path

import numpy as np
from verdicts import judge

CONFIGS = "default", "fast", "pose", "quality", "paper"
NUMBERS = "pose", "pose_covariance", "motion_covariance", "disparity", "disparity_sigma", "ground", "up"
WORDS = "state", "scale_source", "warnings"


def estimates(folder, config, take, inertial, frames):
    from mef_ros import Imu, Odometer, Settings
    from mef_ros.evaluation.takes import Take
    from mef_ros.recording import open_recording

    recording = open_recording(folder, imu=folder / "imu.csv" if inertial else None)
    settings = Settings.named(config).replace(camera_height=1.65 * folder.name.startswith("kitti"))
    odometer = Odometer(
        recording.camera, settings, imu=Imu(**recording.source.sensors.imu) if inertial else None
    )
    played = list(itertools.islice(recording, frames))
    for frame, dark in zip(played, Take.named(take, np.array([frame.stamp for frame in played])).dark):
        for reading in frame.readings:
            odometer.add_imu(reading.stamp, reading.values[:3], reading.values[3:])
        yield odometer.process(frame.image * (not dark), frame.stamp)


def play(checkout, runs, pipe):
    sys.path.insert(0, str(checkout))
    import mef_ros

    assert Path(mef_ros.__file__).is_relative_to(checkout), f"{checkout} has no mef_ros"
    for run in runs:
        for estimate in estimates(*run):
            words = str(estimate.state), estimate.scale_source, sorted(estimate.warnings)
            pipe.send({name: getattr(estimate, name) for name in NUMBERS} | dict(zip(WORDS, words)))
        pipe.send(None)


def difference(name, ours, theirs):
    if name in WORDS or np.shape(ours) != np.shape(theirs) or ours is None:
        return float(not np.array_equal(ours, theirs))
    return float(np.abs(ours - theirs).max() / max(np.abs(theirs).max(), 1e-30))


def started(checkout, runs):
    ours, theirs = multiprocessing.Pipe()
    multiprocessing.Process(target=play, args=(checkout.resolve(), runs, theirs), daemon=True).start()
    return ours


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("checkout", type=Path)
    parser.add_argument("recordings", nargs="+", type=Path)
    parser.add_argument("--configs", nargs="+", default=CONFIGS)
    parser.add_argument("--frames", type=int, help="of each recording, at most")
    options = parser.parse_args()

    runs = [
        (folder, config, take, inertial, options.frames)
        for folder, config, take in itertools.product(
            options.recordings, options.configs, ("forward", "blackout")
        )
        for inertial in [False, True][: 1 + (folder / "imu.csv").exists()]
    ]
    pipes = [started(checkout, runs) for checkout in (Path(__file__).parents[1], options.checkout)]
    largest, count = dict.fromkeys(NUMBERS + WORDS, 0.0), 0
    for folder, config, take, inertial, _ in runs:
        frames = zip(*(iter(pipe.recv, None) for pipe in pipes), strict=True)
        found = np.array([[difference(name, a[name], b[name]) for name in largest] for a, b in frames])
        largest, count = dict(zip(largest, np.max([[*largest.values()], *found], 0))), count + len(found)
        print(f"{folder.name}, {config}, {take}{', IMU' * inertial}: {found.max():.3g}", flush=True)
    print(f"the largest differences in {len(runs)} runs, {count} frames; in millionths of the largest entry")
    return 0 if judge([(name, 1e6 * value, 1) for name, value in largest.items()]) else 1


if __name__ == "__main__":
    sys.exit(main())
