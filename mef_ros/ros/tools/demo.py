"""`mef demo`: feed the real node over DDS, and draw what it publishes."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import chain, islice
from pathlib import Path
from typing import Any

import numpy as np

from mef_ros import simulation
from mef_ros.errors import InputError
from mef_ros.evaluation import trajectory
from mef_ros.evaluation.images import write_image
from mef_ros.evaluation.picture import demo_picture
from mef_ros.evaluation.surroundings import surroundings
from mef_ros.filter import se3
from mef_ros.products.cloud import POINT
from mef_ros.products.frames import T_BODY_OPTICAL, UNKNOWN_SPEED
from mef_ros.recording.frames import Frame, Recording
from mef_ros.recording.writers import tum_row
from mef_ros.ros.conversions import matrix
from mef_ros.ros.tools.lockstep import lockstep
from mef_ros.ros.tools.player import as_recording, readable, with_simulated_imu
from mef_ros.settings import Settings

STREET_FRAMES, FLIGHT_FRAMES = 100, 220
PICTURE, POSES = "demo.png", "demo.tum"  # names that no result of `mef run` has


@dataclass
class _Drive:
    """What the node has published: every pose, and the maps of the last frame."""

    times: list[float] = field(default_factory=list)
    poses: list[np.ndarray] = field(default_factory=list)  # optical, as in trajectory.tum
    rows: list[str] = field(default_factory=list)
    metric: bool = False
    unscaled: int = 0  # the poses before the metres

    def add(self, frame: Frame, answers: dict[str, Any]) -> None:
        sent, colors = answers["/tf"].transforms[0].transform, answers["~/disparity/color"]
        self.times.append(frame.stamp)
        self.poses.append(se3.inverse(T_BODY_OPTICAL) @ matrix(sent.translation, sent.rotation))
        self.rows.append(tum_row(frame, self.poses[-1]))
        if answers["~/odom"].twist.covariance[0] >= UNKNOWN_SPEED**2:
            self.unscaled = len(self.poses)
        self.image = frame.image
        self.colors = np.frombuffer(colors.data, np.uint8).reshape(colors.height, colors.width, 3)
        self.points = answers["~/points"].width
        self._scan, self._obstacles = answers["~/scan"], answers["~/obstacles"]

    @property
    def surveyed(self) -> bool:
        return bool(self._obstacles.width) or not np.isnan(self._scan.ranges).all()

    def surroundings(self, height: int) -> np.ndarray:
        points = np.frombuffer(self._obstacles.data, POINT)["xyz"] @ T_BODY_OPTICAL[:2, :3].T
        return surroundings(np.array(self._scan.ranges), self._scan.range_max, points, height)


def run_demo(
    recording: Recording | None,
    out: Path,
    settings: Settings | None = None,
    *,
    frames: int | None = None,
    flight: bool = False,
    progress: Callable[[str], None] = lambda state: None,
) -> str:
    """Writes the picture and the poses into `out`, also after Ctrl-C, and returns a summary."""
    if frames is not None and frames < 1:
        raise InputError(f"--frames must be at least 1, not {frames}")
    if out.exists() and not out.is_dir():
        raise InputError(f"--out {out} is a file, not a folder")
    settings = settings or Settings()
    truth: trajectory.Trajectory | None
    if recording is None and flight:
        drone = simulation.flight(min(frames or FLIGHT_FRAMES, 10 * FLIGHT_FRAMES))
        recording, truth = with_simulated_imu(drone), trajectory.Trajectory(drone.times, drone.poses)
    elif recording is None:
        street = simulation.street(min(frames or STREET_FRAMES, 10 * STREET_FRAMES))
        recording, truth = as_recording(street), trajectory.Trajectory(street.times, street.poses)
        settings = settings.replace(camera_height=settings.camera_height or street.mounting[2, 3])
    else:
        truth = trajectory.read_trajectory(recording.truth) if recording.truth else None
    out.mkdir(parents=True, exist_ok=True)

    drive = _drive(recording, settings, frames, progress)
    count, late = len(drive.poses), recording.source.sensors.present and drive.metric
    first = min(drive.unscaled, count - 1) if late else 0  # the way before is in another unit
    poses, times = np.array(drive.poses[first:]), np.array(drive.times[first:])
    true_path, verdict = _compare(poses, times, drive.metric, truth)
    path, caption = (
        trajectory.from_above(poses),
        f"{recording.name[:24]}, {count} frames over ROS 2: {verdict}",
    )
    verdict += f", since the first metres after {times[0] - drive.times[0]:.1f} s" * late
    assert drive.image is not None
    between = drive.surroundings if drive.surveyed else None
    picture = demo_picture(
        drive.image, drive.colors, path, true_path, metric=drive.metric, caption=caption, between=between
    )
    replaced = " (in place of an earlier demo's)" * (out / PICTURE).exists()
    write_image(out / PICTURE, picture)
    (out / POSES).write_text("".join(drive.rows))
    return (
        f"heard   {count} poses on /tf, as many maps and clouds; the last has {drive.points} points\n"
        f"path    {verdict}\n"
        f"wrote   {out / PICTURE} and {out / POSES}{replaced}"
    )


def _drive(
    recording: Recording, settings: Settings, count: int | None, progress: Callable[[str], None]
) -> _Drive:
    drive, frames = _Drive(), islice(readable(recording), count)
    first = next(frames)
    with lockstep(settings, recording.source.sensors) as node:
        with suppress(KeyboardInterrupt):
            node.connect(first)
            for frame in chain([first], frames):
                drive.add(frame, node.step(frame))
                progress(node.status.get("state", ""))
            node.settle()
        drive.metric = node.status.get("metric") == "true"
    if not drive.poses:
        raise KeyboardInterrupt
    return drive


def _compare(
    poses: np.ndarray, times: np.ndarray, metric: bool, truth: trajectory.Trajectory | None
) -> tuple[np.ndarray | None, str]:
    """The true path, laid to start where the node's does, and a line on how the two agree."""
    scale = "metric" if metric else "not metric"
    theirs, ours = trajectory.paired(truth, times) if truth else (np.arange(0),) * 2
    if truth is None or len(ours) < 2:
        length = f"{trajectory.distances(poses)[-1]:.1f} m, " * metric
        return None, f"{length}{scale}, no truth to compare with"
    true = poses[ours[0]] @ se3.inverse(truth.poses[theirs[0]]) @ truth.poses[theirs]
    figures = trajectory.trajectory_figures(true, poses[ours], times[ours], metric=metric)
    if "length_ratio" in figures:
        scale = f"length {100 * figures['length_ratio']:.1f} % of the truth"
    error = f"error {figures['ate_m']:.3f} m RMS when fitted"
    return trajectory.from_above(true), f"{figures['path_m']:.1f} m, {error}, {scale}"
