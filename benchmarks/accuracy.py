"""How right is it? Runs sequence folders that have ground truth, and prints their figures as Markdown.

With --additions it starts from `paper` and switches on one addition after the other.
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import argparse
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

from mef_ros import Odometer, Settings
from mef_ros.allocator import keep_freed_memory
from mef_ros.config import load_settings
from mef_ros.evaluation.disparity import compare
from mef_ros.evaluation.images import read_truth
from mef_ros.evaluation.run import INDOORS
from mef_ros.evaluation.trajectory import paired, read_trajectory, trajectory_figures
from mef_ros.recording import open_recording

ADDITIONS = {
    "epipolar search": ["flow"],
    "spatial term": ["smoothing"],
    "doubt": ["doubt"],
    "keyframes by parallax": ["reference_parallax"],
    "the window, β = 0.1": ["carry_anchors", "beta"],
    "learnt optics": ["lens_sigma", "readout_sigma"],
    "things on the ground": ["footing"],
    "the dense map's say": ["joint"],
}
COLUMNS = [
    *("ate_percent", "rpe_deg", "length_ratio"),
    *("p3", "p5", "abs_rel", "bad25", "sure", "sure_wrong", "depth_ratio"),
]


def score(folder, settings):
    keep_freed_memory()
    recording, track, maps = open_recording(folder), [], []
    odometer = Odometer(recording.camera, settings.replace(threads=1))
    for frame in recording:
        e = odometer.process(frame.image, frame.stamp)
        track.append((e.stamp, e.pose))
        if (file := folder / "depth" / f"{frame.index:06d}.png").exists():
            depth = read_truth(file)
            truth = np.divide(1, depth, out=np.zeros_like(depth), where=depth > 0)
            comparison = compare(truth, recording.camera, e.disparity, e.disparity_sigma, e.camera, e.motion)
            outdoors = np.median(depth[depth > 0]) > INDOORS
            maps.append(comparison.figures() if outdoors else comparison.figures(None))
    figures = {name: np.mean([each[name] for each in maps]) for name in (maps[0] if maps else ())}
    if not settings.camera_height:
        figures.pop("depth_ratio", None)
    if recording.truth:
        figures |= score_poses(read_trajectory(recording.truth), track, settings.camera_height > 0)
    return figures


def score_poses(truth, track, metric):
    times, poses = map(np.array, zip(*track))
    theirs, ours = paired(truth, times)
    return trajectory_figures(truth.poses[theirs], poses[ours], times[ours], metric=metric)


def with_additions():
    settings, default = Settings.named("paper"), Settings().as_dict()
    yield "paper", settings
    for title, names in ADDITIONS.items():
        settings = settings.replace(**{name: default[name] for name in names})
        yield f"+ {title}", settings


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sequences", nargs="+", metavar="FOLDER[=CAMERA_HEIGHT]")
    parser.add_argument("--config", default="default")
    parser.add_argument("--set", action="append", default=[], metavar="NAME=VALUE")
    parser.add_argument("--additions", action="store_true")
    options = parser.parse_args()

    rows = (
        with_additions()
        if options.additions
        else [(options.config, load_settings(options.config, options.set))]
    )
    print(f"| settings | sequence | {' | '.join(COLUMNS)} |\n{'|---' * (2 + len(COLUMNS))}|")
    with ProcessPoolExecutor() as pool:
        jobs = [
            (
                title,
                Path(folder),
                pool.submit(score, Path(folder), settings.replace(camera_height=height or 0)),
            )
            for title, settings in rows
            for folder, _, height in (sequence.partition("=") for sequence in options.sequences)
        ]
        for title, folder, job in jobs:
            cells = (f"{job.result()[name]:.3g}" if name in job.result() else "" for name in COLUMNS)
            print(f"| {title} | {folder.name} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
