"""A recording: numbered, stamped frames, each with its camera, whatever file they come from."""

from __future__ import annotations

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from mef_ros.errors import InputError
from mef_ros.robot.readings import Reading
from mef_ros.robot.tf import Frames
from mef_ros.vision.camera import Camera

NAMED_FAULTS = 5  # unreadable frames that get a warning of their own
LEAD_IN = 1000  # readings that are kept from before the first frame of a part
AHEAD_NS = 10**8  # by which readings run ahead of their frame
BASE = "base_link"  # by REP 105

log = logging.getLogger("mef_ros")


@dataclass(frozen=True)
class Shot:
    """A frame as its file holds it, not yet decoded."""

    name: str
    stamp_ns: int
    decode: Callable[[], np.ndarray]  # may raise InputError
    camera: Camera | None = None
    speed: float | None = None
    readings: tuple[Reading, ...] = ()


@dataclass(frozen=True)
class Sensors:
    """What gives a recording's readings, and where that sits."""

    frames: Frames = field(default_factory=Frames)
    camera_frame: str = "camera"
    base_frame: str | None = None  # the twists', if there are any
    imu_frame: str = ""
    imu: dict[str, Any] | None = None  # if there is one: the fields of `Imu` that files give

    @property
    def present(self) -> bool:
        return self.base_frame is not None or self.imu is not None

    @property
    def mounting(self) -> np.ndarray | None:
        """The optical frame in the twists' frame, or else in the base."""
        found = (self.frames.lookup(base, self.camera_frame) for base in (self.base_frame or BASE, BASE))
        return next((T for T in found if T is not None), None)

    def in_camera(self, frame: str) -> np.ndarray | None:
        return self.frames.lookup(self.camera_frame, frame)


@dataclass(frozen=True)
class Source:
    """What one kind of input has to offer."""

    shots: Callable[[], Iterator[Shot]]  # from the start, at each call
    count: int | None
    label: str = ""  # the topic or folder, which picks one of a calibration's cameras
    calibration: Path | Camera | None = None
    truth: Path | None = None
    rectified: bool = False  # the images are known to be undistorted already
    sensors: Sensors = field(default_factory=Sensors)
    pixel_aspect: float = 1.0  # a pixel's width over its height


@dataclass(frozen=True, eq=False)
class Frame:
    index: int  # counts unreadable frames too, so that it stays the frame's place in the input
    stamp_ns: int
    image: np.ndarray | None  # grey or BGR; None if it is unreadable
    camera: Camera
    speed: float | None = None  # m/s
    readings: tuple[Reading, ...] = ()  # of the IMU and the wheels, since the last readable frame

    @property
    def stamp(self) -> float:
        return self.stamp_ns / 10**9


class Warnings(list[str]):
    """Each warning once, however often the recording is read.

    They are logged from `release` on, so that an input that cannot be opened gets its error alone.
    """

    _released = False

    def add(self, message: str) -> None:
        if message not in self:
            self.append(message)
            if self._released:
                log.warning("%s", message)

    @contextmanager
    def collected(self) -> Iterator[None]:
        """Takes in what the readers of calibrations log."""

        def take(record: logging.LogRecord) -> bool:
            self.add(record.getMessage())
            return False

        log.addFilter(take)
        try:
            yield
        finally:
            log.removeFilter(take)

    def release(self) -> None:
        self._released = True
        for message in self:
            log.warning("%s", message)


@dataclass(frozen=True, eq=False)
class Recording:
    """Iterable, as often as wanted, over frames that are read one at a time."""

    path: Path
    source: Source
    camera: Camera  # of the first readable frame
    warnings: Warnings
    start: int = 0
    stop: int | None = None
    stride: int = 1
    guessed_lens: bool = False  # from a field of view

    def part(self, start: int = 0, frames: int | None = None, stride: int = 1) -> Recording:
        """At most so many `frames` of the input, from `start` on. They keep their numbers."""
        for name, value, least in ("start", start, 0), ("frames", frames, 1), ("stride", stride, 1):
            if value is not None and not least <= value <= 10**9:
                raise InputError(f"--{name} must lie between {least} and a billion, not {value}")
        if start and next(islice(self.source.shots(), start, None), None) is None:
            raise InputError(f"--start {start} lies beyond the end of {self.path}; the first frame is 0")
        return replace(self, start=start, stop=frames and start + (frames - 1) * stride + 1, stride=stride)

    @property
    def name(self) -> str:
        return self.path.resolve().name

    @property
    def count(self) -> int | None:
        """The number of frames, if known. For a video it is the container's estimate."""
        count = self.source.count
        return count and len(range(count)[self.start : self.stop : self.stride])

    @property
    def truth(self) -> Path | None:
        """True poses in TUM format, for pictures. They are no input of the estimator."""
        return self.source.truth

    def rate(self) -> float:
        """Frames a second at the start."""
        steps = np.diff([shot.stamp_ns for shot in islice(self.source.shots(), 30)]) * float(self.stride)
        return 1e9 / float(np.median(steps[steps > 0])) if (steps > 0).any() else 10.0

    def __iter__(self) -> Iterator[Frame]:
        faults, readings = 0, list[Reading]()
        for index, shot in enumerate(islice(self.source.shots(), self.stop)):
            if index < self.start or (index - self.start) % self.stride:
                readings += shot.readings
                del readings[: -LEAD_IN if index < self.start else 0]
                continue
            camera, image = shot.camera or self.camera, None
            try:
                decoded = shot.decode()
                camera, image = camera.for_image(decoded.shape[1], decoded.shape[0]), decoded
            except InputError as error:
                faults += 1
                if faults <= NAMED_FAULTS:
                    self.warnings.add(f"frame {index} ({shot.name}) is skipped: {error}")
                else:
                    self.warnings.add("more frames are unreadable; they are skipped without a warning")
            readings += shot.readings
            due, readings = ([], readings) if image is None else (readings, [])
            yield Frame(index, shot.stamp_ns, image, camera, shot.speed, tuple(due))
