"""Errors of a trajectory: absolute (ATE), relative (RPE) and KITTI's drift."""

from __future__ import annotations

import logging
import math
from dataclasses import dataclass
from os import PathLike
from pathlib import Path

import numpy as np

from mef_ros.errors import InputError, naming
from mef_ros.evaluation.pose_columns import pose_columns
from mef_ros.files import read_yaml
from mef_ros.filter import se3
from mef_ros.frontend.clock import LATEST
from mef_ros.sensors.mounting import rigid
from mef_ros.tables.rows import Table

_LOG = logging.getLogger("mef_ros")

SAME_TIME = 0.01  # seconds by which the stamps of a pair of poses may differ
DRIFT_LENGTHS = range(100, 900, 100)  # metres
DRIFT_STRIDE = 10  # frames from one segment's start to the next


@dataclass(frozen=True, eq=False)
class Trajectory:
    times: np.ndarray | None  # KITTI's pose files have none
    poses: np.ndarray  # n×4×4


def read_trajectory(path: str | PathLike[str]) -> Trajectory:
    """Rows of TUM (t x y z qx qy qz qw), of KITTI (a 3×4 matrix), or in the order that a header gives."""
    table, rows = Table(Path(path)), list[list[float]]()
    with naming(path):
        columns = pose_columns(table)
    for number, cells in table:
        try:
            row = columns.tum(cells) if columns else [*map(float, " ".join(cells).replace(",", ".").split())]
        except (ValueError, IndexError):
            row = []
        fits = len(row) == len(rows[0]) if rows else len(row) in (8, 12)
        if (
            not fits
            or (columns and len(cells) > len(table.titles))
            or not all(map(math.isfinite, row))
            or not _is_pose(row)
        ):
            kind = "a pose as the header has it" if columns else "a TUM or KITTI pose"
            raise InputError(f"{path}, line {number}: not {kind}: {' '.join(cells)[:60]!r}")
        rows.append(row)
    if not rows:
        raise InputError(f"{path} holds no poses")
    values = np.array(rows)
    if values.shape[1] == 12:
        return Trajectory(None, np.array([se3.compose(m[:, :3], m[:, 3]) for m in values.reshape(-1, 3, 4)]))
    times, poses = values[:, 0], np.array([se3.from_quaternion(row[4:], row[1:4]) for row in values])
    while times[0] > LATEST:  # a date in milli-, micro- or nanoseconds
        times = times / 1000
    of_the_body = any(title.name == "q_rs_w" for title in table.titles)
    return Trajectory(times, poses @ _camera_in_body(Path(path)) if of_the_body else poses)


def _camera_in_body(truth: Path) -> np.ndarray:
    """EuRoC's truth is that of the IMU."""
    sensor = truth.absolute().parent.parent / "cam0" / "sensor.yaml"
    if not sensor.is_file():
        _LOG.warning("%s is taken as the camera's path, as no %s gives the camera's place", truth, sensor)
        return np.eye(4)
    try:
        return rigid(np.reshape(read_yaml(sensor)["T_BS"]["data"], (4, 4)))
    except (LookupError, TypeError, ValueError):
        raise InputError(f"{sensor} has no T_BS that is a rigid 4×4 matrix") from None


def _is_pose(row: list[float]) -> bool:
    size = math.hypot(*row[4:]) if len(row) == 8 else np.linalg.det(np.reshape(row, (3, 4))[:, :3])
    return abs(size - 1) < 0.05


def paired(truth: Trajectory, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Indices into the truth and into `times` of the poses that belong together."""
    if truth.times is None:
        both = np.arange(min(len(truth.poses), len(times)))
        return both, both
    order = np.argsort(truth.times, kind="stable")
    ordered = truth.times[order]
    nearest = order[np.searchsorted((ordered[1:] + ordered[:-1]) / 2, times)]
    found = np.flatnonzero(np.abs(truth.times[nearest] - times) <= SAME_TIME)
    return nearest[found], found


def from_above(poses: np.ndarray) -> np.ndarray:
    """n×2 places of optical poses, as (forward, left)."""
    return np.asarray(poses)[:, [2, 0], 3] * (1, -1)


def distances(poses: np.ndarray) -> np.ndarray:
    """The way covered up to each pose."""
    return np.r_[0, np.cumsum(np.linalg.norm(np.diff(poses[:, :3, 3], axis=0), axis=1))]


def aligned(truth: np.ndarray, poses: np.ndarray, *, rescale: bool) -> np.ndarray:
    """The poses turned, moved and perhaps scaled to lie closest to the truth (Umeyama's method)."""
    target, source = truth[:, :3, 3], poses[:, :3, 3] - poses[:, :3, 3].mean(0)
    left, _, right = np.linalg.svd((target - target.mean(0)).T @ source)
    left[:, 2] *= np.linalg.det(left @ right)  # a rotation, not a mirroring
    fitted, spread = se3.compose(left @ right, np.zeros(3)) @ poses, np.square(source).sum()
    source = source @ (left @ right).T
    scale = (source * target).sum() / spread if rescale and spread > 0 else 1.0
    fitted[:, :3, 3] = target.mean(0) + scale * source
    return fitted


def absolute_error(truth: np.ndarray, poses: np.ndarray) -> float:
    """The root mean square distance between places."""
    return _rms(np.linalg.norm(truth[:, :3, 3] - poses[:, :3, 3], axis=1))


def relative_errors(
    truth: np.ndarray, poses: np.ndarray, first: np.ndarray, last: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """How far off the motions from the poses `first` to the poses `last` are, in metres and degrees."""
    true, estimated = (np.linalg.solve(p[first], p[last]) for p in (truth, poses))
    error = np.linalg.solve(true, estimated)
    R = error[:, :3, :3]
    sine = np.linalg.norm(R - R.swapaxes(1, 2), axis=(1, 2)) / math.sqrt(2)
    angle = np.arctan2(sine, np.trace(R, axis1=1, axis2=2) - 1)
    return np.linalg.norm(error[:, :3, 3], axis=1), np.degrees(angle)


def drift(truth: np.ndarray, poses: np.ndarray) -> dict[str, float]:
    """The KITTI odometry benchmark's means over all segments of 100 to 800 m; none on a shorter way."""
    way = distances(truth)
    first, length = (a.ravel() for a in np.meshgrid(np.arange(0, len(way), DRIFT_STRIDE), DRIFT_LENGTHS))
    last = np.searchsorted(way, way[first] + length, side="right")
    fits = last < len(way)
    if not fits.any():
        return {}
    metres, degrees = relative_errors(truth, poses, first[fits], last[fits])
    return {
        "drift_percent": float(100 * np.mean(metres / length[fits])),
        "drift_deg_per_100m": float(100 * np.mean(degrees / length[fits])),
    }


def trajectory_figures(
    truth: np.ndarray, poses: np.ndarray, times: np.ndarray, *, metric: bool
) -> dict[str, float]:
    """All figures of two or more paired poses. Those in metres take the fitted scale unless `metric`."""
    fitted, length = aligned(truth, poses, rescale=True), float(distances(truth)[-1])
    figures = {"path_m": length, "ate_m": absolute_error(truth, fitted)}
    if length > 0:
        figures["ate_percent"] = 100 * figures["ate_m"] / length
    interval = float(np.median(np.abs(np.diff(times)))) or 1.0
    step = int(np.clip(round(1 / interval), 1, len(poses) - 1))  # the frames in a second
    first = np.arange(len(poses) - step)
    if metric:
        fitted = aligned(truth, poses, rescale=False)
        figures["ate_rigid_m"] = absolute_error(truth, fitted)
        # Chords of a second, since the jitter from frame to frame would add length.
        true, seen = (
            np.linalg.norm(p[step:, :3, 3] - p[:-step, :3, 3], axis=1).sum() for p in (truth, poses)
        )
        if true > 0:
            figures["length_ratio"] = float(seen / true)
    metres, degrees = relative_errors(truth, fitted, first, first + step)
    return figures | {"rpe_m": _rms(metres), "rpe_deg": float(degrees.mean())} | drift(truth, fitted)


def _rms(values: np.ndarray) -> float:
    return math.sqrt(np.mean(np.square(values)))
