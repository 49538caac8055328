"""`mef calibrate`: from a recording of a checkerboard to a calibration file."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from pathlib import Path

import numpy as np

from mef_ros.errors import InputError, writing
from mef_ros.recording.folder import find_images
from mef_ros.recording.inputs import open_recording
from mef_ros.vision.calibration import write_calibration
from mef_ros.vision.checkerboard import Calibration, calibrate, parse_board

TRIED = 200  # frames, about; neighbours in a video say the same

Progress = Callable[[int | None], AbstractContextManager[Callable[[str], None]]]


def calibrate_recording(
    path: Path, board: str, out: Path, topic: str | None, overwrite: bool, progress: Progress
) -> Calibration:
    corners = parse_board(board)
    if out.exists() and not overwrite:
        raise InputError(f"{out} exists: choose another --out, or add --overwrite")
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

    result = calibrate(images(), corners)
    for advice in result.advice:
        recording.warnings.add(advice)
    with writing(out):
        write_calibration(result.camera, out)
    return result
