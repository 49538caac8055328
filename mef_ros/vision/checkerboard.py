"""A camera's calibration from pictures of a checkerboard (Zhang's method, by OpenCV), and how good it is."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass

import cv2
import numpy as np

from mef_ros.errors import InputError
from mef_ros.vision import fisheye_fit
from mef_ros.vision.camera import Camera

SEARCHED = 900  # pixels on the longer side of the image in which a board is looked for
FEWEST, MOST = 6, 40  # views
DISTINCT = 0.03  # of the image's diagonal: how far the board's corners must move between two views
TILTED = 1.08  # the depth of the board's far corner over its near one's
BLURRED = 2.5  # times the median error of the views
EARNED = 0.85  # the share of the error that k₃ must leave; else it would only run wild at the rim
ROUGH = 1.0  # the error beyond which the fit is poor, in thousandths of the image's diagonal
VAGUE = 0.01  # the standard deviation of the focal length, as a share
PARTS = [f"{row} {column}" for row in ("top", "middle", "bottom") for column in ("left", "centre", "right")]


@dataclass(frozen=True)
class Calibration:
    camera: Camera
    views: int
    error: float  # of the corners: root mean square, in pixels
    advice: tuple[str, ...]  # what is missing; none if it is good

    def facts(self) -> dict[str, str]:
        camera = self.camera
        half = camera.width / 2 / camera.fx
        fov = np.degrees(2 * (half if camera.model == "equidistant" else np.arctan(half)))
        return {
            "views": f"{self.views} of {camera.width}x{camera.height}",
            "focal": f"{camera.fx:.1f} px, as of an ideal lens that is {fov:.0f}° across",
            "error": f"{self.error:.2f} px at the board's corners",
            "result": "usable, but see the warnings" if self.advice else "good",
        }


def parse_board(text: str) -> tuple[int, int]:
    match = re.fullmatch(r"(\d{1,2})\s*[x×]\s*(\d{1,2})", text.strip().lower())
    if not match or min(board := (int(match[1]), int(match[2]))) < 3:
        raise InputError(f"--board counts the inner corners, at least 3 each way, as in 9x6; not {text!r}")
    return board


def calibrate(images: Iterable[np.ndarray], board: tuple[int, int], model: str = "plumb_bob") -> Calibration:
    """`board` counts the inner corners. Raises InputError if the views cannot determine a camera."""
    sizes, found = set(), []
    for image in images:
        sizes.add(image.shape[1::-1])
        if (corners := find_corners(image, board)) is not None:
            found.append(corners)
    if len(sizes) > 1:
        raise InputError("the images differ in size; a calibration holds for one")
    if not found:
        raise InputError(
            f"no image shows a whole board of {board[0]}x{board[1]} inner corners; "
            "count the points where four squares meet, and not the squares"
        )
    (size,), outlines = sizes, np.array(found)[:, [0, board[0] - 1, -1, -board[0]]]
    chosen = _distinct(outlines, DISTINCT * np.hypot(*size))
    if len(chosen) < FEWEST:
        raise InputError(
            f"the board is seen in {len(chosen)} different ways, and {FEWEST} are needed: move it"
        )
    if np.count_nonzero(_tilts(outlines[chosen]) > TILTED) < FEWEST / 2:
        raise InputError("the board is always seen face-on or from afar: come close, and tilt it by some 30°")

    views = np.array(found)[chosen]
    fit = _fit_fisheye if model == "equidistant" else _fit
    errors = fit(views, board, size, True)[1]
    views = views[errors <= BLURRED * np.median(errors)]
    plain, rich = (fit(views, board, size, each) for each in (False, True))
    camera, errors, sigma = rich if rich[1].mean() < EARNED * plain[1].mean() else plain
    error = float(np.sqrt(np.mean(errors**2)))
    return Calibration(camera, len(views), error, tuple(_advice(views, size, error, sigma)))


def find_corners(image: np.ndarray, board: tuple[int, int]) -> np.ndarray | None:
    """n×2 pixels, row by row."""
    grey = cv2.cvtColor(image, cv2.COLOR_BGR2GRAY) if image.ndim == 3 else image
    if grey.dtype != np.uint8:
        grey = cv2.normalize(grey, grey.copy(), 0, 255, cv2.NORM_MINMAX).astype(np.uint8)
    scale = min(SEARCHED / max(grey.shape), 1)
    small = cv2.resize(grey, None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA)
    flags = cv2.CALIB_CB_ADAPTIVE_THRESH | cv2.CALIB_CB_NORMALIZE_IMAGE | cv2.CALIB_CB_FAST_CHECK
    found, corners = cv2.findChessboardCorners(small, board, flags=flags)
    if not found:
        return None
    grid = (corners.reshape(*board[::-1], 2) + 0.5) / scale - 0.5
    square = min(np.linalg.norm(np.diff(grid, axis=axis), axis=2).min() for axis in (0, 1))
    reach, until = (
        int(np.clip(square / 3, 2, 15)),
        (cv2.TERM_CRITERIA_EPS | cv2.TERM_CRITERIA_COUNT, 30, 0.005),
    )
    return cv2.cornerSubPix(grey, grid.reshape(-1, 1, 2), (reach, reach), (-1, -1), until).reshape(-1, 2)


def _distinct(outlines: np.ndarray, least: float) -> list[int]:
    """Each next view is the one that is least like those before. A board may be found either way round."""
    chosen, gaps = list[int](), np.full(len(outlines), np.inf)
    while len(chosen) < MOST and gaps.max() > least:
        chosen.append(int(gaps.argmax()))
        for turn in range(4):
            other = np.roll(outlines[chosen[-1]], turn, 0)
            gaps = np.minimum(gaps, np.linalg.norm(outlines - other, axis=2).mean(1))
    return chosen


def _tilts(outlines: np.ndarray) -> np.ndarray:
    """A homography's last row gives the corners' relative depths, whatever the focal length."""
    square = np.array([[0, 0], [1, 0], [1, 1], [0, 1]], np.float32)
    rows = np.array([cv2.getPerspectiveTransform(square, outline.copy())[2] for outline in outlines])
    depths = rows[:, :2] @ square.T + rows[:, 2:]
    return depths.max(1) / depths.min(1)


def _fit(
    views: np.ndarray, board: tuple[int, int], size: tuple[int, ...], rich: bool
) -> tuple[Camera, np.ndarray, float]:
    """With each view's error, and the focal length's standard deviation as a share."""
    points, unknown = _points(board), (np.eye(3), np.zeros(5))
    _, K, D, _, _, sigmas, _, errors = cv2.calibrateCameraExtended(
        [points] * len(views), list(views), size, *unknown, flags=0 if rich else cv2.CALIB_FIX_K3
    )
    (fx, _, cx), (_, fy, cy), _ = K.tolist()
    return (
        Camera(size[0], size[1], fx, fy, cx, cy, tuple(D.ravel().tolist())),
        errors.ravel(),
        sigmas.ravel()[0] / fx,
    )


def _fit_fisheye(
    views: np.ndarray, board: tuple[int, int], size: tuple[int, ...], rich: bool
) -> tuple[Camera, np.ndarray, float]:
    return fisheye_fit.fit(views.astype(float), _points(board).astype(float), size, 4 if rich else 2)


def _points(board: tuple[int, int]) -> np.ndarray:
    points = np.zeros((board[0] * board[1], 3), np.float32)
    points[:, :2] = np.indices(board[::-1])[::-1].reshape(2, -1).T
    return points


def _advice(views: np.ndarray, size: tuple[int, ...], error: float, sigma: float) -> Iterable[str]:
    column, row = np.clip(3 * views.reshape(-1, 2) // size, 0, 2).astype(int).T
    counts = np.bincount(3 * row + column, minlength=len(PARTS))
    if empty := [part for part, count in zip(PARTS, counts) if count < views.shape[1] / 4]:
        yield f"the distortion is a guess where the board has hardly been: {', '.join(empty)}"
    if not sigma < VAGUE:
        yield "the focal length is vague: add views from close by, with the board tilted every way"
    if error > ROUGH * math.hypot(*size) / 1000:
        yield "the fit is poor: a bent or blurred board, a change of zoom or focus, or the wrong --model"
