"""Writers take a run frame by frame, and leave a valid file whenever they are closed."""

from __future__ import annotations

import errno
import io
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

import cv2
import numpy as np

from mef_ros.errors import InputError, writing
from mef_ros.estimate import Estimate
from mef_ros.filter import se3
from mef_ros.products.colors import Palette
from mef_ros.recording.frames import Frame, Warnings
from mef_ros.recording.times import format_stamp
from mef_ros.vision.calibration import write_calibration
from mef_ros.vision.camera import Camera


@dataclass(frozen=True)
class Step:
    """A frame that the odometer has worked."""

    frame: Frame
    estimate: Estimate
    colours: Callable[[], np.ndarray]  # the image in the maps' geometry, grey or BGR


class Writer(Protocol):
    def add(self, step: Step) -> None: ...

    def close(self) -> None: ...


def tum_row(frame: Frame, pose: np.ndarray) -> str:
    return tum_line(frame.stamp_ns, pose)


def tum_line(stamp_ns: int, pose: np.ndarray) -> str:
    return f"{format_stamp(stamp_ns)} {_joined([*pose[:3, 3], *se3.quaternion(pose)])}\n"


def kitti_row(frame: Frame, pose: np.ndarray) -> str:
    return f"{_joined(list(pose[:3].ravel()))}\n"


def _joined(values: list[float]) -> str:
    return " ".join(f"{value:.9f}" for value in values)


class MapWriter:
    """The maps' calibration and, if asked, the maps."""

    def __init__(self, folder: Path, *, save_disparity: bool, follow_camera: bool = False):
        self._follow_camera = follow_camera or save_disparity
        self._folder, self._save_disparity = folder, save_disparity
        self._camera: Camera | None = None

    def add(self, step: Step) -> None:
        estimate, number = step.estimate, f"{step.frame.index:06d}"
        if self._camera is None:
            with writing(path := self._folder / "camera.yaml"):
                write_calibration(estimate.camera, path)
        elif self._follow_camera and estimate.camera != self._camera:
            write_calibration(estimate.camera, self._made("cameras") / f"{number}.yaml")
        self._camera = estimate.camera
        if self._save_disparity:
            for name in "disparity", "disparity_sigma":
                np.save(
                    data := io.BytesIO(), getattr(estimate, name)
                )  # NumPy would not say why a write fails
                (self._made(name) / f"{number}.npy").write_bytes(data.getbuffer())

    def close(self) -> None:
        pass

    def _made(self, name: str) -> Path:
        (self._folder / name).mkdir(exist_ok=True)
        return self._folder / name


class DepthWriter:
    """Millimetres in 16 bits, and 0 where unsure or too far. `scaled` says that metres are to be expected."""

    def __init__(self, folder: Path, scaled: bool, warnings: Warnings):
        self._folder, self._scaled, self._warnings = folder, scaled, warnings
        folder.mkdir(exist_ok=True)

    def add(self, step: Step) -> None:
        steps, metric = np.rint(1000 * step.estimate.depth), step.estimate.metric
        if not (metric or self._scaled):
            self._warnings.add("depth/ is not in millimetres, but in thousandths of the trajectory's unit")
        known = (steps < 2**16) & (metric or not self._scaled)
        data = cv2.imencode(".png", np.where(known, steps, 0).astype(np.uint16))[1]
        (self._folder / f"{step.frame.index:06d}.png").write_bytes(data.tobytes())

    def close(self) -> None:
        pass


class VideoWriter:
    """The image and its disparity side by side."""

    def __init__(self, path: str, rate: float):
        self._path, self._rate = path, round(min(max(rate, 1), 120), 2)
        self._palette = Palette()
        self._video: cv2.VideoWriter | None = None
        self._size, self._count = (0, 0), 0

    def add(self, step: Step) -> None:
        image = step.colours()
        image = cv2.cvtColor(image, cv2.COLOR_GRAY2BGR) if image.ndim == 2 else image
        picture = np.hstack([image, self._palette(step.estimate)])
        caption = f"{step.frame.index} {step.estimate.state}"
        cv2.rectangle(picture, (0, 0), (12 + 9 * len(caption), 19), (0, 0, 0), cv2.FILLED)
        cv2.putText(
            picture, caption, (5, 14), cv2.FONT_HERSHEY_SIMPLEX, 0.45, (255, 255, 255), 1, cv2.LINE_AA
        )
        if self._video is None:
            self._size = picture.shape[1], picture.shape[0] // 2 * 2  # codecs want even sides
            codec = cv2.VideoWriter.fourcc(*"mp4v")  # the one that every build of OpenCV writes
            self._video = cv2.VideoWriter(self._path, cv2.CAP_FFMPEG, codec, self._rate, self._size)
            if not self._video.isOpened():
                raise InputError(f"this OpenCV cannot write {self._path}; leave out --save-video")
        self._video.write(cv2.resize(picture, self._size, interpolation=cv2.INTER_NEAREST))
        self._count += 1

    def close(self) -> None:
        if self._video is None:
            return
        self._video.release()
        written = cv2.VideoCapture(self._path, cv2.CAP_FFMPEG)  # OpenCV does not say when a write fails
        count = written.get(cv2.CAP_PROP_FRAME_COUNT)
        written.release()
        if count < self._count:
            raise OSError(errno.EIO, "it is cut short; is the disk full?", self._path)


class TableWriter:
    """One row for each frame, on the disk at once."""

    def __init__(self, path: Path, row: Callable[[Frame, np.ndarray], str]):
        self._file, self._row = path.open("w", buffering=1), row

    def add(self, frame: Frame, pose: np.ndarray) -> None:
        self._file.write(self._row(frame, pose))

    def close(self) -> None:
        self._file.close()
