"""Scores the folder that `mef run` wrote against a sequence's truth."""

from __future__ import annotations

import json
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from mef_ros.errors import InputError
from mef_ros.evaluation import picture
from mef_ros.evaluation.disparity import KITTI_BASELINE, compare
from mef_ros.evaluation.figures import Evaluation
from mef_ros.evaluation.images import read_image, read_truth, write_image
from mef_ros.evaluation.trajectory import (
    SAME_TIME,
    Trajectory,
    aligned,
    from_above,
    paired,
    read_trajectory,
    trajectory_figures,
)
from mef_ros.files import read_text
from mef_ros.filter import se3
from mef_ros.vision.camera import Camera

POSE_FILES = "groundtruth.tum", "groundtruth.txt"  # the second is TUM RGB-D's
INDOORS = 5.0  # metres of median depth below which a car's stereo pixels say nothing


def evaluate(out_dir: str | PathLike[str], truth: str | PathLike[str]) -> Evaluation:
    """`truth` is a sequence folder or a pose file. Leaves evaluation.json and evaluation.png in `out_dir`."""
    out, truth = Path(out_dir), Path(truth)
    if not (out / "trajectory.tum").is_file():
        raise InputError(f"{out} holds no trajectory.tum: give the folder that `mef run` wrote")
    if not truth.exists():
        raise InputError(f"{truth} does not exist")
    pose_file = next(
        (file for file in (truth, *(truth / name for name in POSE_FILES)) if file.is_file()), None
    )
    depth_files = sorted(file for file in truth.glob("depth/*.png") if file.stem.isdecimal())
    if not pose_file and not depth_files:
        raise InputError(f"{truth} holds no truth: neither groundtruth.tum nor depth/NNNNNN.png")

    run, result = read_trajectory(out / "trajectory.tum"), Evaluation()
    metric, refined_metric, numbers = _summary(out, len(run.poses))
    paths = _score_poses(result, run, numbers, pose_file, metric) if pose_file else None
    if pose_file and (out / "refined.tum").is_file():
        refined = Evaluation()
        _score_poses(refined, _refined(out, run), numbers, pose_file, refined_metric)
        result.figures |= {f"refined_{name}": x for name, x in refined.figures.items() if "ate_" in name}
    maps = _score_maps(result, run, numbers, out, depth_files, metric) if depth_files else None
    if not result.figures:
        raise InputError(f"nothing to score: {result.notes[-1]}")
    if not metric:
        result.notes.append("The run is not metric, so every figure takes its scale from the truth.")
    result.write(out / "evaluation.json")
    write_image(out / "evaluation.png", picture.evaluation_picture(maps, paths, result.headline()))
    result.notes.append(f"Wrote {out / 'evaluation.png'} and evaluation.json.")
    return result


def _summary(out: Path, rows: int) -> tuple[bool, bool, np.ndarray]:
    """Whether the run and its refined poses are metric, and the input's frame number of each of its rows."""
    file = out / "summary.json"
    try:
        summary: Any = json.loads(read_text(file)) if file.exists() else {"metric": False}
        metric, start, stride = summary["metric"] is True, summary.get("start", 0), summary.get("stride", 1)
        if type(start) is type(stride) is int and 0 <= start <= 10**9 and 0 < stride <= 10**9:
            return (
                metric,
                "slam" in summary and summary["slam"]["metric"] is True,
                start + stride * np.arange(rows),
            )
    except (json.JSONDecodeError, LookupError, TypeError):
        pass
    raise InputError(f"{file} is not a summary of `mef run`")


def _refined(out: Path, run: Trajectory) -> Trajectory:
    refined = read_trajectory(out / "refined.tum")
    if refined.times is None or len(refined.poses) != len(run.poses):
        raise InputError(f"{out / 'refined.tum'} does not have a TUM row for each of trajectory.tum")
    return refined


def _score_poses(
    result: Evaluation, run: Trajectory, numbers: np.ndarray, file: Path, metric: bool
) -> tuple[np.ndarray, np.ndarray, str]:
    if run.times is None:
        raise InputError("trajectory.tum has no stamps: it must have TUM's rows")
    truth = read_trajectory(file)
    theirs, ours = paired(truth, run.times)
    if truth.times is None:  # a row for each frame of the input
        ours = np.flatnonzero(numbers < len(truth.poses))
        theirs = numbers[ours]
    if len(ours) < 2:
        spans = [f"{t.min():.2f} to {t.max():.2f} s" for t in (run.times, truth.times) if t is not None]
        raise InputError(
            f"fewer than two poses lie within {SAME_TIME:g} s of one in {file}: "
            f"stamps {' against '.join(spans)}"
        )
    if len(ours) < len(run.poses):
        result.notes.append(f"{len(run.poses) - len(ours)} poses have no true one and are left out.")
    true, poses = se3.inverse(truth.poses[theirs[0]]) @ truth.poses[theirs], run.poses[ours]
    result.figures |= {"poses": len(ours), **trajectory_figures(true, poses, run.times[ours], metric=metric)}
    title = "From above, after a " + ("rigid fit" if metric else "similarity fit")
    return from_above(aligned(true, poses, rescale=not metric)), from_above(true), title


def _score_maps(
    result: Evaluation, run: Trajectory, numbers: np.ndarray, out: Path, files: list[Path], metric: bool
) -> np.ndarray | None:
    if not (out / "disparity").is_dir():
        result.notes.append("The run saved no maps; run it with --save-disparity to score its depth.")
        return None
    sequence, last = files[0].parent.parent, None
    camera, map_camera = Camera.from_file(sequence / "camera.yaml"), Camera.from_file(out / "camera.yaml")
    for file in files:
        index, name = int(np.searchsorted(numbers, int(file.stem))), f"{int(file.stem):06d}.npy"
        if index >= len(run.poses) or not (out / "disparity" / name).exists():
            continue
        depth = read_truth(file)
        truth = np.divide(1, depth, out=np.zeros_like(depth), where=depth > 0)
        disparity, sigma = (
            _read_map(out / kind / name, map_camera) for kind in ("disparity", "disparity_sigma")
        )
        motion = se3.inverse(run.poses[max(index - 1, 0)]) @ run.poses[index]
        comparison = compare(
            truth, camera.for_image(*depth.shape[::-1]), disparity, sigma, map_camera, motion
        )
        outdoors = depth.any() and np.median(depth[depth > 0]) > INDOORS
        if figures := comparison.figures(KITTI_BASELINE if outdoors else None):
            result.maps[file.stem], last = figures, (file.stem, comparison)
    if len(result.maps) < len(files):
        left = len(files) - len(result.maps)
        result.notes.append(f"{left} of {len(files)} true maps have no estimate or no pixel to judge.")
    if last is None:
        return None
    ratios = [
        figures["depth_ratio"] if metric else figures.pop("depth_ratio") for figures in result.maps.values()
    ]
    result.average_maps()
    result.figures["scale_spread"] = max(ratios) / min(ratios)
    images = sorted(sequence.glob(f"images/{last[0]}.*"))
    return picture.comparison_picture(read_image(images[0]) if images else None, last[1], f"Frame {last[0]}")


def _read_map(file: Path, camera: Camera) -> np.ndarray:
    try:
        values = np.load(file)
    except (OSError, ValueError, EOFError):
        raise InputError(f"{file} is missing or damaged") from None
    if values.shape != (camera.height, camera.width):
        raise InputError(f"{file} is not of the size {camera.width}x{camera.height} that camera.yaml gives")
    return values
