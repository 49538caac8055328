"""Pictures that show a result beside the truth. All are BGR, uint8."""

from __future__ import annotations

import math
from collections.abc import Callable

import cv2
import numpy as np

from mef_ros.evaluation.disparity import WRONG, Comparison
from mef_ros.products.colors import colorize, near_disparity

PANEL = 640  # pixels across an image or a map
GAP = 6
PAPER, GRID, INK = (38, 31, 27), (62, 53, 48), (240, 236, 232)
TRUTH, ESTIMATE = (165, 155, 148), (40, 170, 255)
_FINE = 4  # bits of a drawn coordinate that lie below a pixel

Color = tuple[int, int, int]


def demo_picture(
    image: np.ndarray,
    disparity: np.ndarray,
    path: np.ndarray,
    truth: np.ndarray | None = None,
    *,
    metric: bool = True,
    caption: str = "",
    between: Callable[[int], np.ndarray] | None = None,
) -> np.ndarray:
    """A frame, its disparity (values or colours) and the n×2 path (forward, left) against the true one.

    `between` draws a further panel of the height that it is given.
    """
    colors = disparity if disparity.ndim == 3 else colorize(disparity)
    left = _stacked([_panel(image, "Camera"), _panel(colors, "Disparity: red is near")])
    path, title = np.reshape(path, (-1, 2)), "Path from above"
    if not metric and truth is not None and _length(path) > 0:
        path, title = path * _length(truth) / _length(path), "Path, scaled to the truth"
    unit = "m" if metric or truth is not None else "units"
    middle = [between(max(len(left), 240))] if between else []
    picture = beside([left, *middle, plan(path, truth, title, height=len(left), unit=unit)])
    if not caption:
        return picture
    footer = np.full((30, picture.shape[1], 3), PAPER, np.uint8)
    write(footer, caption, 10, 18)
    return _stacked([picture, footer])


def comparison_picture(image: np.ndarray | None, comparison: Comparison, title: str) -> np.ndarray:
    """Image, estimate, truth and error, the estimate at the truth's scale."""
    truth, estimate = np.where(comparison.truth > 0, comparison.truth, np.nan), comparison.estimate
    estimate, near = estimate * comparison.scale, near_disparity(truth)
    with np.errstate(invalid="ignore"):
        error = np.nan_to_num(np.abs(np.log(estimate / truth)) / math.log(WRONG), nan=1)
    shades = np.array([(200, 120, 50), (235, 215, 190), (90, 190, 250), (40, 40, 215)])
    ramp = np.stack([np.interp(error, (0, 0.3, 0.6, 1), channel) for channel in shades.T], axis=-1)
    known = (comparison.truth > 0)[..., None]
    panels = [
        _panel(np.zeros(truth.shape, np.uint8) if image is None else image, title),
        _panel(colorize(estimate, near, comparison.sure), "Estimate: dim is unsure"),
        _panel(_filled(colorize(truth, near) * known), "Truth"),
        _panel(_filled(ramp * comparison.judged[..., None]), "Error: blue 0, white 7 %, red 25 % or more"),
    ]
    return _stacked([beside(panels[:2]), beside(panels[2:])])


def plan(
    path: np.ndarray, truth: np.ndarray | None, title: str, *, height: int = 486, unit: str = "m"
) -> np.ndarray:
    """Paths of (forward, left) on a grid, with forward pointing up."""
    size = np.array([400, max(height, 240)])
    picture = np.full((size[1], size[0], 3), PAPER, np.uint8)
    lines = [(truth, "truth", TRUTH, 6)] if truth is not None else []
    lines.append((path, "estimate", ESTIMATE, 2))
    places = -np.vstack([np.zeros(2), *(line[0] for line in lines)])[:, ::-1]
    zoom = float(((size - (70, 110)) / np.maximum(np.ptp(places, axis=0), 1e-3)).min())
    origin = size / 2 - zoom * (places.min(0) + places.max(0)) / 2
    cell = round_step(90 / zoom)
    for axis in (0, 1):
        ticks = np.arange(origin[axis] % (cell * zoom), size[axis], cell * zoom).astype(int)
        picture.swapaxes(0, 1 - axis)[ticks] = GRID
    x = 12
    for points, name, color, thickness in lines:
        pixels = np.rint((origin - zoom * points[:, ::-1]) * 2**_FINE).astype(np.int32)
        if len(pixels):
            corners = cv2.approxPolyDP(pixels, 3, False)  # the round ends of short segments look beaded
            cv2.polylines(picture, [corners], False, color, thickness, cv2.LINE_AA, _FINE)
            cv2.circle(picture, pixels[-1].tolist(), (thickness + 3) << _FINE, color, -1, cv2.LINE_AA, _FINE)
        cv2.line(picture, (x, len(picture) - 17), (x + 18, len(picture) - 17), color, thickness, cv2.LINE_AA)
        x = write(picture, name, x + 26, len(picture) - 12) + 18
    write(picture, f"grid {cell:g} {unit}", x + 6, len(picture) - 12, TRUTH)
    write(picture, title, 10, 20)
    return picture


def round_step(most: float) -> float:
    """The largest of 1, 2 and 5 times a power of ten that is at most this."""
    power = 10.0 ** math.floor(math.log10(most))
    return power * max((factor for factor in (2, 5) if factor * power <= most), default=1)


def beside(pictures: list[np.ndarray]) -> np.ndarray:
    height = max(map(len, pictures))
    margins = [(0, height - len(picture), GAP, 0) for picture in pictures]
    padded = [cv2.copyMakeBorder(p, *m, cv2.BORDER_CONSTANT, value=PAPER) for p, m in zip(pictures, margins)]
    return np.ascontiguousarray(np.hstack(padded)[:, GAP:])


def scaled(image: np.ndarray, width: int) -> np.ndarray:
    """As 8-bit BGR of this width, or narrower if it would be taller than wide."""
    if image.dtype != np.uint8:
        image = cv2.normalize(image, None, 0, 255, cv2.NORM_MINMAX, cv2.CV_8U)
    if image.ndim == 2:
        image = cv2.cvtColor(image, cv2.COLOR_GRAY2BGR)
    zoom = width / max(image.shape[:2])
    size = [max(round(side * zoom), 1) for side in image.shape[1::-1]]
    return cv2.resize(image[..., :3], size, interpolation=cv2.INTER_AREA if zoom < 1 else cv2.INTER_LINEAR)


def _stacked(pictures: list[np.ndarray]) -> np.ndarray:
    return cv2.transpose(beside([cv2.transpose(picture) for picture in pictures]))


def _filled(sparse: np.ndarray) -> np.ndarray:
    """Black pixels take the mean of their coloured neighbours, so that a laser's points show."""
    sparse = sparse.astype(np.float32)
    known = sparse.max(axis=2) > 0
    mean = cv2.blur(sparse, (5, 5)) / np.maximum(cv2.blur(known.astype(np.float32), (5, 5)), 0.01)[..., None]
    return cv2.convertScaleAbs(np.where(known[..., None], sparse, mean))


def _panel(image: np.ndarray, title: str) -> np.ndarray:
    panel = scaled(image, PANEL)
    end = write(panel[:30].copy(), title, 10, 20)
    panel[:29, : end + 10] //= 3
    write(panel, title, 10, 20)
    return panel


def write(picture: np.ndarray, text: str, x: int, y: int, color: Color = INK) -> int:
    """Returns the column at which the text ends."""
    text = text.encode("ascii", "replace").decode()  # OpenCV 4 has no other letters
    cv2.putText(picture, text, (x, y), cv2.FONT_HERSHEY_SIMPLEX, 0.5, color, 1, cv2.LINE_AA)
    return x + cv2.getTextSize(text, cv2.FONT_HERSHEY_SIMPLEX, 0.5, 1)[0][0]


def _length(path: np.ndarray) -> float:
    return float(np.linalg.norm(np.diff(path, axis=0), axis=1).sum())
