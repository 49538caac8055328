"""Folders of images, bare or in the layout of a data set."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

from mef_ros.errors import InputError
from mef_ros.recording.frames import Shot, Source, Warnings
from mef_ros.recording.times import read_times, stamps_in_names, steady_stamp
from mef_ros.vision.camera import Camera
from mef_ros.vision.pixels import decode_compressed

IMAGE_SUFFIXES = (".png", ".jpg", ".jpeg", ".bmp", ".pgm", ".ppm", ".tif", ".tiff", ".webp")
MAX_IMAGE_BYTES = 2**29
ASSUMED_FPS = 10.0

# Where data sets keep their images, the left camera first: ours, KITTI odometry and raw, EuRoC, TUM RGB-D.
_IMAGE_FOLDERS = (
    "images",
    *(f"image_{n}" for n in "0213"),
    *(f"image_0{n}/data" for n in "0213"),
    *("mav0/cam0/data", "cam0/data", "data", "rgb", "."),
)
# By the name of the folder of images: where, seen from there, the stamps and the calibration are.
_BESIDE = {
    "images": (["../times.txt"], ["../camera.yaml"]),
    r"image_\d": (["../times.txt"], ["../calib.txt"]),
    "data": (
        ["../data.csv", "../timestamps.txt"],
        ["../sensor.yaml", "../../calib_cam_to_cam.txt", "../../../calib_cam_to_cam.txt"],
    ),
    "rgb": (["../rgb.txt"], ["../camera.yaml"]),
}
# TUM RGB-D's sequences hold no calibration; these are the ones that its authors give for the three cameras.
_FREIBURG = {
    "1": Camera(640, 480, 517.3, 516.5, 318.6, 255.3, (0.2624, -0.9531, -0.0054, 0.0026, 1.1633)),
    "2": Camera(640, 480, 520.9, 521.0, 325.1, 249.7, (0.2312, -0.7849, -0.0033, -0.0001, 0.9172)),
    "3": Camera(640, 480, 535.4, 539.2, 320.1, 247.6),
}


def natural_order(path: Path) -> tuple[list[str | int], str]:
    """A sort key by which frame2 comes before Frame10."""
    parts = re.split(r"(\d+)", path.name.casefold())
    return [int(part) if n % 2 else part for n, part in enumerate(parts)], path.name


def files_in(folder: Path, suffixes: tuple[str, ...]) -> list[Path]:
    """The files with these endings, in natural order, without hidden ones."""
    names = folder.iterdir() if folder.is_dir() else ()
    files = (path for path in names if path.name.lower().endswith(suffixes) and not path.name.startswith("."))
    return sorted((path for path in files if not path.is_dir()), key=natural_order)


def find_images(path: Path) -> Path | None:
    """A data set's first folder of images, unless the folder itself holds more."""
    counts = {path / name: len(files_in(path / name, IMAGE_SUFFIXES)) for name in _IMAGE_FOLDERS}
    inner = next((folder for folder, count in counts.items() if count), None)
    return inner if inner is None or counts[inner] >= counts[path] else path


def open_folder(folder: Path, times: Path | None, fps: float | None, warnings: Warnings) -> Source:
    folder = folder.absolute()
    if folder.name == "..":
        folder = folder.resolve()
    times_at, calibration_at = next((v for k, v in _BESIDE.items() if re.fullmatch(k, folder.name)), ([], []))
    if times is None and fps is None:
        times = _first_file(folder, "times.txt", *times_at)
    files, stamps = _stamped_files(folder, times, fps, warnings)

    def shots() -> Iterator[Shot]:
        for file, stamp in zip(files, stamps, strict=True):
            yield Shot(file.name, stamp, partial(_read_image, file))

    calibration = _first_file(folder, "camera.yaml", *calibration_at) or _freiburg_camera(folder)
    truth = _first_file(folder, "groundtruth.tum", *["../groundtruth.tum"] * (folder.name == "images"))
    label = folder.parent.name if folder.name == "data" else folder.name
    return Source(shots, len(files), label, calibration, truth)


def _stamped_files(
    folder: Path, times: Path | None, fps: float | None, warnings: Warnings
) -> tuple[list[Path], list[int]]:
    files = files_in(folder, IMAGE_SUFFIXES)
    table = read_times(times) if times else None
    if table and (listed := _listed_files(folder, table.rows, files)):
        return listed, table.stamps
    files = _without_strays(files, warnings)
    if named := stamps_in_names([file.stem for file in files]):
        named, files = sorted(named), [file for _, file in sorted(zip(named, files, strict=True))]
    if table and len(table.stamps) != len(files):
        raise InputError(f"{times} has {len(table.stamps)} stamps but {folder} has {len(files)} images")
    if table:
        return files, table.stamps
    if named and fps is None:
        return files, named
    if fps is None:
        warnings.add(f"the images have no stamps: assuming {ASSUMED_FPS:g} a second; give --fps or --times")
    return files, [steady_stamp(index, fps or ASSUMED_FPS) for index in range(len(files))]


def _listed_files(folder: Path, rows: list[list[str]], present: list[Path]) -> list[Path] | None:
    """The images that a table of times names, if it does. One that is missing is an unreadable frame."""
    names = [next((cell for cell in row if cell.lower().endswith(IMAGE_SUFFIXES)), "") for row in rows]
    listed = [folder / re.split(r"[/\\]", name)[-1] for name in names]
    return listed if all(names) and not set(listed).isdisjoint(present) else None


def _without_strays(files: list[Path], warnings: Warnings) -> list[Path]:
    """Leave out the likes of mask.png: names that stand alone among a numbered series."""
    patterns = {file: re.sub(r"\d+(\.\d+)?", "#", file.stem.casefold()) for file in files}
    counts = Counter(patterns.values())
    series = [pattern for pattern, count in counts.items() if count > 1 and "#" in pattern]
    if 2 * sum(counts[pattern] for pattern in series) < len(files):
        return files
    if len(series) > 1:
        warnings.add(f"the images are of several series, read one after the other: {', '.join(series[:5])}")
    if strays := [file.name for file in files if patterns[file] not in series]:
        warnings.add(
            f"left out, as not named like the frames: {', '.join(strays[:5])}{', …' * (len(strays) > 5)}"
        )
    return [file for file in files if patterns[file] in series]


def _first_file(folder: Path, *places: str) -> Path | None:
    # Going up by name, not by `..`, keeps a linked folder of images with the files beside the link.
    ups = ((folder, *folder.parents)[: place.count("../") + 1][-1] / Path(place).name for place in places)
    return next((path for path in ups if path.is_file()), None)


def _freiburg_camera(folder: Path) -> Camera | None:
    listing = folder.parent / "rgb.txt"
    if folder.name != "rgb" or not listing.is_file():
        return None
    match = re.search(r"freiburg([123])", f"{listing.read_bytes()[:300]!r} {folder.parent.name}")
    return _FREIBURG[match[1]] if match else None


def _read_image(path: Path) -> np.ndarray:
    try:
        if path.stat().st_size > MAX_IMAGE_BYTES:
            raise InputError(f"the file is larger than {MAX_IMAGE_BYTES // 2**20} MB")
        return decode_compressed(path.read_bytes())
    except OSError as error:
        raise InputError(str(error.strerror)) from None
