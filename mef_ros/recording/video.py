"""Video files, through OpenCV."""

from __future__ import annotations

import os
import statistics
from collections import deque
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import cv2
import numpy as np

from mef_ros.errors import InputError
from mef_ros.recording.frames import Shot, Source, Warnings
from mef_ros.recording.orientation import orientation
from mef_ros.recording.times import read_times, steady_stamp
from mef_ros.vision.camera import check_size

VIDEO_SUFFIXES = (
    *(".mp4", ".m4v", ".mov", ".avi", ".mkv", ".webm", ".mpg", ".mpeg", ".ts", ".mts", ".m2ts"),
    *(".wmv", ".flv", ".ogv", ".3gp", ".h264", ".h265", ".hevc", ".mjpeg", ".y4m"),
)
_TURNS = cv2.ROTATE_90_CLOCKWISE, cv2.ROTATE_180, cv2.ROTATE_90_COUNTERCLOCKWISE
GAP = 2.5  # usual steps of its clock; a phone in dim light takes up to two
MAX_DAMAGED_RUN = 100  # OpenCV reports a damaged frame just as it does the end, so try on for this long


def open_video(path: Path, times: Path | None, fps: float | None, warnings: Warnings) -> Source:
    capture = _capture(path)
    count, rate = int(capture.get(cv2.CAP_PROP_FRAME_COUNT)), capture.get(cv2.CAP_PROP_FPS)
    wide, high = capture.get(cv2.CAP_PROP_SAR_NUM), capture.get(cv2.CAP_PROP_SAR_DEN)
    capture.release()
    turns, mirrored = orientation(path) or (0, False)
    aspect = (wide / high) ** (-1 if turns % 2 else 1) if 0 < high / 4 <= wide <= 4 * high else 1.0
    if mirrored:
        warnings.add(f"{path} asks to be shown mirrored; it is read as it was stored, but upright")
    listed = read_times(times).stamps if times else None
    period = steady_stamp(1, rate if 0 < rate <= 1000 else 30)

    def shots() -> Iterator[Shot]:
        index, clock, steps, whole = -1, -period, deque([period], maxlen=9), True
        for index, (image, own_stamp) in enumerate(_pictures(path)):
            # The video's own clock, since phones vary their rate. Some streams have none.
            step = own_stamp - clock if own_stamp > clock else period
            if whole and index and (gap := _gap([*steps, step])):
                whole = False
                seconds, where = [*steps, step][-gap] / 1e9, index + 1 - gap
                warnings.add(
                    f"{path} jumps by {seconds:.2f} s at frame {where}: frames are missing or damaged"
                )
            clock += step
            steps.append(step)
            if listed is not None and index == len(listed):
                warnings.add(f"{times} has stamps for only the first {index} frames; the rest is left out")
                return
            stamp = listed[index] if listed else steady_stamp(index, fps) if fps else clock
            yield Shot(path.name, stamp, partial(_decoded, image))
        # Some containers state only a duration, from which the count is a guess.
        # An AVI states it exactly, and its clock only counts the frames that are left.
        frames, ended = index + 1, (clock + period) / 10**9 * rate
        if path.suffix.lower() == ".avi" and max(frames, round(ended)) < count < 10**9:
            warnings.add(
                f"{path} has {frames} of its {count} frames: it is cut, or damaged and later stamps are early"
            )
        elif frames + 1 < 0.98 * count and rate > 0 and ended + 2 < 0.95 * count:
            warnings.add(f"{path} ends after {index + 1} of about {count} frames: it is cut or damaged")
        elif listed is not None and index + 1 < len(listed):
            warnings.add(f"{times} has {len(listed)} stamps but {path} has {index + 1} frames")

    return Source(shots, count if 0 < count < 10**9 else None, pixel_aspect=aspect)


def _gap(steps: list[int]) -> int:
    """How many steps back frames were lost, or 0. A single one shows only in a clock that is else steady."""
    usual = statistics.median(steps[:-1])
    if steps[-1] > GAP * usual:
        return 1
    steady = all(abs(step / usual - 1) < 0.1 for step in (*steps[:-2], steps[-1]))
    return 2 * (steady and len(steps) > 4 and steps[-2] > 1.8 * usual)


def name_for_opencv(path: Path) -> str:
    """Absolute, so that it is not taken for an address, and UTF-8, since OpenCV crashes on other names."""
    os.environ.setdefault("OPENCV_FFMPEG_LOGLEVEL", "-8")  # quiet, to read or write: we name the fault
    try:
        return os.fsencode(path.resolve()).decode()
    except UnicodeDecodeError:
        raise InputError(f"the path of a video must be UTF-8; rename {path.resolve()}") from None


def _capture(path: Path) -> cv2.VideoCapture:
    capture = cv2.VideoCapture(name_for_opencv(path), cv2.CAP_FFMPEG)
    if not capture.isOpened():
        raise InputError(f"cannot open {path} as a video: it is cut short, or its codec is unknown to OpenCV")
    check_size(int(capture.get(cv2.CAP_PROP_FRAME_WIDTH)), int(capture.get(cv2.CAP_PROP_FRAME_HEIGHT)))
    return capture


def _pictures(path: Path) -> Iterator[tuple[np.ndarray | None, int]]:
    """Each frame with its stamp; None for a damaged one that a good one follows."""
    capture, failures, turns = _capture(path), 0, (orientation(path) or [None])[0]
    capture.set(cv2.CAP_PROP_ORIENTATION_AUTO, int(turns is None))  # its default differs by version
    try:
        while failures <= MAX_DAMAGED_RUN:
            ok, image = capture.read()
            if ok:
                yield from [(None, 0)] * failures
                upright = cv2.rotate(image, _TURNS[turns - 1]) if turns else image
                yield upright, round(capture.get(cv2.CAP_PROP_POS_MSEC) * 10**6)
            failures = 0 if ok else failures + 1
    finally:
        capture.release()


def _decoded(image: np.ndarray | None) -> np.ndarray:
    if image is None:
        raise InputError("it cannot be decoded")
    return image
