"""colmap/: sharp keyframes as an ideal camera would have taken them, with their poses and landmarks."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import lru_cache
from pathlib import Path

import cv2
import numpy as np

from mef_ros.errors import writing
from mef_ros.filter import se3
from mef_ros.model.fused_map import moved
from mef_ros.recording.frames import Frame
from mef_ros.slam.structure import AdjustedFrame
from mef_ros.vision.camera import MAX_PIXELS, Camera
from mef_ros.vision.rectifier import Rectifier, grey_of

MOVED = 0.06  # as `Detail.moved`: of the keyframes on such a stretch, the sharpest is taken
STRAY = 2.0  # pixels from its point, beyond which a view is left out
QUALITY = 95


def write_colmap(
    folder: Path, frames: Iterable[Frame], keyframes: dict[int, AdjustedFrame], progress: Callable[[], None]
) -> int:
    """The `keyframes` are by their frames' indices. Returns the number of images."""
    (images := folder / "images").mkdir(parents=True, exist_ok=True)
    cameras: dict[Camera, int] = {}
    rows, views = list[str](), []
    for frame, keyframe in _sharpest(frames, keyframes, progress):
        camera, image = _ideal(frame, keyframe)
        with writing(path := images / f"{frame.index:06d}.jpg"):
            path.write_bytes(cv2.imencode(".jpg", image, [cv2.IMWRITE_JPEG_QUALITY, QUALITY])[1].tobytes())
        E, number = se3.inverse(keyframe.pose), cameras.setdefault(camera, len(cameras) + 1)
        rows.append(_line(len(rows) + 1, *np.roll(se3.quaternion(E), 1), *E[:3, 3], number, path.name))
        views.append(_views(len(rows), keyframe, camera, image))
    # For COLMAP, the first pixel's centre is at (0.5, 0.5).
    lenses = (
        _line(n, "PINHOLE", c.width, c.height, c.fx, c.fy, c.cx + 0.5, c.cy + 0.5) for c, n in cameras.items()
    )
    seen = _tracked(np.concatenate([np.zeros(0, _VIEW), *views]))
    (model := folder / "sparse/0").mkdir(parents=True, exist_ok=True)
    for name, lines in ("cameras", lenses), ("images", _images(rows, seen)), ("points3D", _points(seen)):
        with writing(path := model / f"{name}.txt"), path.open("w") as file:
            file.writelines(lines)
    return len(rows)


_VIEW = np.dtype(
    [
        ("image", int),
        ("index", int),
        ("id", int),
        ("at", "f4", 2),
        ("error", "f4"),
        ("xyz", "f8", 3),
        ("rgb", "u1", 3),
    ]
)


def _sharpest(
    frames: Iterable[Frame], keyframes: dict[int, AdjustedFrame], progress: Callable[[], None]
) -> Iterator[tuple[Frame, AdjustedFrame]]:
    stretches, first = {}, min(keyframes, default=0)
    for index, keyframe in keyframes.items():
        first = (
            index
            if moved(keyframes[first].pose, keyframe.pose, 1 / keyframe.aberration.typical) >= MOVED
            else first
        )
        stretches[index] = first

    def sharpness(frame: Frame) -> float:
        assert frame.image is not None
        progress()
        grey = cv2.GaussianBlur(grey_of(frame.image).astype(np.float32), (0, 0), 1)
        return float(cv2.Laplacian(grey, -1).std() / (grey.std() + 1e-9))

    wanted = (frame for frame in frames if frame.index in keyframes and frame.image is not None)
    for _, stretch in itertools.groupby(
        itertools.islice(wanted, len(keyframes)), lambda f: stretches[f.index]
    ):
        frame = max(stretch, key=sharpness)
        yield frame, keyframes[frame.index]


@lru_cache(1)
def _rectifier(camera: Camera) -> Rectifier:
    return Rectifier(camera, MAX_PIXELS)


def _ideal(frame: Frame, keyframe: AdjustedFrame) -> tuple[Camera, np.ndarray]:
    assert frame.image is not None
    rectifier = _rectifier(frame.camera)
    camera, (x, y) = keyframe.aberration.undone(rectifier.camera)
    return camera, cv2.remap(rectifier(frame.image), x, y, cv2.INTER_CUBIC, borderMode=cv2.BORDER_REPLICATE)


def _views(number: int, keyframe: AdjustedFrame, camera: Camera, image: np.ndarray) -> np.ndarray:
    """Where the tracker has seen its landmarks, in the ideal image."""
    z = keyframe.aberration.removed(keyframe.views.T.astype(float))
    points, grid = (keyframe.points - keyframe.pose[:3, 3]) @ keyframe.pose[:3, :3], camera.grid()
    at, expected = grid.to_pixels(z), grid.to_pixels(points.T[:2] / np.maximum(points[:, 2], 1e-9))
    views = np.zeros(len(points), _VIEW)
    views["image"], views["id"], views["xyz"] = number, keyframe.ids, keyframe.points
    views["at"], views["error"] = at.T + 0.5, np.minimum(np.hypot(*(at - expected)), 1e9)
    views["rgb"] = image.reshape(camera.width * camera.height, -1)[grid.nearest(at), ::-1]
    return views[(views["error"] < STRAY) & grid.contains(at, 0)]


def _tracked(views: np.ndarray) -> np.ndarray:
    """Those of points that two images show, with the points and each image's views numbered."""
    _, point, counts = np.unique(views["id"], return_inverse=True, return_counts=True)
    views = views[counts[point] > 1]
    views["id"] = np.unique(views["id"], return_inverse=True)[1] + 1
    views["index"] = np.arange(len(views)) - views["image"].searchsorted(views["image"])
    return views


def _images(rows: Sequence[str], views: np.ndarray) -> Iterator[str]:
    for row, own in zip(rows, np.split(views, views["image"].searchsorted(np.arange(2, len(rows) + 1)))):
        yield row
        yield _line(*(f"{x:.2f} {y:.2f} {point}" for (x, y), point in zip(own["at"].tolist(), own["id"])))


def _points(views: np.ndarray) -> Iterator[str]:
    views = views[np.argsort(views["id"], kind="stable")]
    for track in np.split(views, np.unique(views["id"], return_index=True)[1])[1:]:
        places = np.column_stack([track["image"], track["index"]]).ravel()
        yield _line(track["id"][0], *track["xyz"][0], *track["rgb"][0], track["error"].mean(), *places)


def _line(*values: object) -> str:
    return " ".join(map(str, values)) + "\n"
