"""Tell what kind of recording a path is, and find its camera."""

from __future__ import annotations

import dataclasses
import itertools
from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import Any

from mef_ros.errors import InputError
from mef_ros.recording.folder import IMAGE_SUFFIXES, files_in, find_images, open_folder
from mef_ros.recording.frames import Recording, Shot, Source, Warnings
from mef_ros.recording.inertial import with_imu
from mef_ros.recording.video import VIDEO_SUFFIXES, open_video
from mef_ros.vision.calibration import read_calibration
from mef_ros.vision.camera import Camera

BAG_SUFFIXES = (".mcap", ".db3", ".mcap.zstd", ".db3.zstd", ".bag", ".bag.active")
MAX_UNREADABLE_AT_START = 1000

AnyPath = str | PathLike[str]


def open_recording(
    path: AnyPath,
    *,
    camera: AnyPath | Camera | None = None,
    fov: float | None = None,
    rectified: bool = False,
    times: AnyPath | None = None,
    fps: float | None = None,
    image_topic: str | None = None,
    info_topic: str | None = None,
    speed_topic: str | None = None,
    imu: AnyPath | Sequence[AnyPath] | None = None,
    imu_topic: str | Sequence[str] | None = None,
    imu_calibration: AnyPath | Sequence[AnyPath] | None = None,
    mounted: bool = True,
) -> Recording:
    """Open a bag, a video, a folder of images or a data set's sequence.

    A `camera` or a horizontal `fov` in degrees replaces the recording's own calibration, and a `times`
    file or `fps` its stamps. `imu` is a table of samples, and `imu_calibration` one file or several.
    A gyro and an accelerometer may come as two tables or topics. Unless `mounted`, they need no calibration.
    Raises InputError unless there is a readable frame and a camera that fits it.
    """
    path, warnings = Path(path), Warnings()
    times_file = None if times is None else Path(times)
    tables, imu_topics = [*map(Path, _listed(imu))], tuple(filter(None, _listed(imu_topic)))
    if max(len(tables), len(imu_topics)) > 2:
        raise InputError("give --imu or --imu-topic once, or twice for a gyro and an accelerometer")
    if camera is not None and fov is not None:
        raise InputError("give --camera or --fov, not both")
    if times is not None and fps is not None:
        raise InputError("give --times or --fps, not both")
    if tables and imu_topics:
        raise InputError("give --imu or --imu-topic, not both")
    if imu_calibration and not (tables or imu_topics):
        raise InputError("--imu-calibration needs the IMU's samples: give --imu FILE or --imu-topic TOPIC")
    if fps is not None and not 0.001 <= fps <= 100_000:
        raise InputError(f"--fps must lie between 0.001 and 100000, not {fps:g}")
    if not path.exists():
        raise InputError(f"{path} does not exist")
    if path.name == "metadata.yaml":
        path = path.parent

    images = find_images(path)
    if bag_files := _bag_files(path, images):
        from mef_ros.recording.bag import Topics, open_bag  # needs rosbags

        if times is not None or fps is not None:
            raise InputError("--times and --fps do not apply to a bag, whose images have stamps")
        asked = Topics(image_topic, info_topic, speed_topic, imu_topics)
        source = open_bag(path, bag_files, asked, camera is None and fov is None, rectified, warnings)
    elif image_topic or info_topic or speed_topic or imu_topic:
        raise InputError(f"{path} is not a bag, so it has no topics to choose from")
    elif images:
        source = open_folder(images, times_file, fps, warnings)
    elif path.is_file() and path.suffix.lower() in VIDEO_SUFFIXES:
        source = open_video(path, times_file, fps, warnings)
    else:
        raise InputError(_why_not_a_recording(path))

    if camera is not None:
        source = dataclasses.replace(
            source, calibration=camera if isinstance(camera, Camera) else Path(camera)
        )
    source = dataclasses.replace(source, rectified=rectified or source.rectified)
    with warnings.collected():
        first_camera = _first_camera(path, source, fov)
        if tables or imu_topics:
            source = with_imu(
                source, tables, [*map(Path, _listed(imu_calibration))] if mounted else None, warnings
            )
    warnings.release()
    return Recording(path, source, first_camera, warnings, guessed_lens=fov is not None)


def _listed(given: Any) -> list[Any]:
    return [given] if isinstance(given, str | PathLike) else list(given or [])


def _bag_files(path: Path, images: Path | None) -> list[Path]:
    if not path.is_dir():
        return [path] if path.name.lower().endswith(BAG_SUFFIXES) else []
    files = files_in(path, BAG_SUFFIXES)
    # A bag beside the images that were taken out of it, or a picture beside a bag: the many decide.
    return files if images is None or len(files_in(images, IMAGE_SUFFIXES)) <= len(files) + 1 else []


def _why_not_a_recording(path: Path) -> str:
    if videos := files_in(path, VIDEO_SUFFIXES):
        return f"{path} holds no images and no bag; for a video, name the file, such as {videos[0]}"
    if path.is_dir():
        return f"{path} holds no images ({' '.join(IMAGE_SUFFIXES)}) and no bag"
    if path.suffix.lower() in IMAGE_SUFFIXES:
        return f"{path} is a single image; name its folder"
    return f"{path} is not a bag (.mcap, .db3, .bag), a video (.mp4, .mov, .avi, .mkv, …) or a folder"


def _first_camera(path: Path, source: Source, fov: float | None) -> Camera:
    shot, size = _first_readable(path, source)
    if fov is not None:
        ideal = Camera.from_fov(*size, fov)
        return dataclasses.replace(ideal, fy=ideal.fy * source.pixel_aspect)
    camera = shot.camera or source.calibration
    if camera is None:
        raise InputError(f"{path} has no calibration: give --camera FILE, or --fov DEGREES for a rough try")
    if isinstance(camera, Path):
        camera = read_calibration(camera, size=size, source=source.label, rectified=source.rectified)
    return camera.for_image(*size)


def _first_readable(path: Path, source: Source) -> tuple[Shot, tuple[int, int]]:
    fault = ""
    for shot in itertools.islice(source.shots(), MAX_UNREADABLE_AT_START):
        try:
            height, width = shot.decode().shape[:2]
            return shot, (width, height)
        except InputError as error:
            fault = fault or f" ({shot.name}: {error})"
    raise InputError(f"{path} has no readable frame{fault}")
