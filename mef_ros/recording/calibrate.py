"""`mef calibrate`: a lens from a recording of a checkerboard, or an IMU's mounting from any recording."""

from __future__ import annotations

from array import array
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from pathlib import Path

import numpy as np

from mef_ros.errors import InputError, writing
from mef_ros.estimate import State
from mef_ros.filter import se3
from mef_ros.odometer import Odometer
from mef_ros.recording.folder import find_images
from mef_ros.recording.frames import Recording
from mef_ros.recording.inputs import open_recording
from mef_ros.robot.halves import Halves
from mef_ros.sensors.imu_alignment import align
from mef_ros.sensors.imu_calibration import SHIFT, write_figures
from mef_ros.vision.calibration import write_calibration
from mef_ros.vision.checkerboard import Calibration, calibrate, parse_board

TRIED = 200  # frames, about; neighbours in a video say the same
SPAN = 0.12  # seconds, at least, over which the camera's turn is compared with the gyro's

Progress = Callable[[int | None], AbstractContextManager[Callable[[str], None]]]


def calibrate_recording(
    path: Path,
    board: str,
    out: Path,
    topic: str | None,
    overwrite: bool,
    progress: Progress,
    model: str = "plumb_bob",
) -> Calibration:
    corners = parse_board(board)
    _check_free(out, overwrite)
    # Any camera and any stamps will do: only the images count.
    recording = open_recording(
        path, fov=60, fps=10 if find_images(path) and not topic else None, image_topic=topic
    )
    recording = recording.part(stride=max((recording.count or 0) // TRIED, 1))

    def images() -> Iterator[np.ndarray]:
        with progress(recording.count) as advance:
            for frame in recording:
                advance("")
                if frame.image is not None:
                    yield frame.image

    result = calibrate(images(), corners, model)
    for advice in result.advice:
        recording.warnings.add(advice)
    with writing(out):
        write_calibration(result.camera, out)
    return result


def calibrate_imu(recording: Recording, out: Path, overwrite: bool, progress: Progress) -> dict[str, str]:
    """Returns what was found, for people. The IMU is taken to sit at the camera."""
    _check_free(out, overwrite)
    found = align(*_turns_and_samples(recording, progress))
    with writing(out):
        write_figures(
            {"T_cam_imu": se3.compose(found.R, np.zeros(3)).round(6), SHIFT: round(found.shift, 5)}, out
        )
    axes = zip("xyz", (found.R.round(2) + 0.0).T.tolist())
    return {
        "axes": f"{', '.join(f'{name} {axis}' for name, axis in axes)} in the optical frame",
        "within": f"{np.degrees(2 * found.R_sigma):.2f}° and {2e3 * found.shift_sigma:.1f} ms",
        "shift": f"{1e3 * found.shift:+.1f} ms, from the images' stamps to the IMU's",
    }


def _turns_and_samples(recording: Recording, progress: Progress) -> tuple[np.ndarray, ...]:
    """Times count from the first frame."""
    odometer, halves, first = Odometer(recording.camera, "pose"), Halves(), None
    spans, turns, samples = [], [], array("d")
    start: tuple[float, np.ndarray] | None = None
    with progress(recording.count) as advance:
        for frame in recording:
            first = frame.stamp_ns if first is None else first
            for reading in halves.joined(frame.readings):
                samples.extend([(reading.stamp_ns - first) / 1e9, *reading.values] * reading.inertial)
            if frame.image is None:
                continue
            odometer.set_camera(frame.camera)
            estimate = odometer.process(frame.image, now := (frame.stamp_ns - first) / 1e9)
            advance(str(estimate.state))
            blind = estimate.state in (State.LOST, State.INITIALIZING)
            if blind or estimate.corrected or (start and now <= start[0]):
                start = None
            elif start is None or now - start[0] >= SPAN:
                if start:
                    spans.append((start[0], now))
                    turns.append(start[1].T @ estimate.pose[:3, :3])
                start = now, estimate.pose[:3, :3]
    rows = np.reshape(samples, (-1, 7))
    return np.array(spans), np.array(turns), rows[np.unique(rows[:, 0], return_index=True)[1]]


def _check_free(out: Path, overwrite: bool) -> None:
    if out.exists() and not overwrite:
        raise InputError(f"{out} exists: choose another --out, or add --overwrite")
