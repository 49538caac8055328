"""Pictures that show a result beside the truth. All are BGR, uint8."""

from __future__ import annotations

import math
from collections.abc import Callable

import cv2
import numpy as np

from mef_ros.evaluation.disparity import WRONG, Comparison
from mef_ros.evaluation.drawing import (
    GRID,
    INK,
    PAPER,
    beside,
    depth_ticks,
    round_step,
    scaled,
    stacked,
    write,
)
from mef_ros.products.colors import colorize, near_disparity

PANEL = 640  # pixels across an image or a map
LARGE = 1.6  # the size of an evaluation's letters; the demo's are 1
TRUTH, ESTIMATE = (165, 155, 148), (40, 170, 255)
_FINE = 4  # bits of a drawn coordinate that lie below a pixel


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
    left = stacked([_panel(image, "Camera"), _panel(colors, "Depth: red is near")])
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
    return stacked([picture, footer])


def comparison_picture(image: np.ndarray | None, comparison: Comparison, title: str) -> np.ndarray:
    """Image, estimate, truth and error, the estimate at the truth's scale."""
    truth, estimate = np.where(comparison.truth > 0, comparison.truth, np.nan), comparison.estimate
    estimate, near = estimate * comparison.scale, near_disparity(truth)
    with np.errstate(invalid="ignore"):
        error = np.nan_to_num(np.abs(np.log(estimate / truth)) / math.log(WRONG), nan=1)
    shades = np.array([(200, 120, 50), (235, 215, 190), (90, 190, 250), (40, 40, 215)])
    ramp = np.stack([np.interp(error, (0, 0.3, 0.6, 1), channel) for channel in shades.T], axis=-1)
    known = (comparison.truth > 0)[..., None]
    pictures = {
        title: np.zeros(truth.shape, np.uint8) if image is None else image,
        "Estimate: dim is uncertain": colorize(estimate, near, comparison.sure),
        "Truth": _filled(colorize(truth, near) * known),
        "Error: blue 0, white 7 %, red 25 % or more": _filled(ramp * comparison.judged[..., None]),
    }
    wide = truth.shape[1] > 2 * truth.shape[0]
    panels = [_panel(picture, name, 1100 if wide else PANEL, LARGE) for name, picture in pictures.items()]
    rows = panels if wide else [beside(panels[:2]), beside(panels[2:])]
    return stacked([*rows, _colour_bar(near, rows[0].shape[1])])


def evaluation_picture(
    maps: np.ndarray | None, paths: tuple[np.ndarray, np.ndarray, str] | None, figures: str
) -> np.ndarray:
    """A `comparison_picture` beside the estimated and the true path with their title, under a headline."""
    parts = [] if maps is None else [maps]
    if paths:
        width, height = (1200, 900) if maps is None else (700, len(maps))
        parts.append(plan(*paths, width=width, height=height, size=LARGE))
    body = beside(parts)
    header = np.full((52, body.shape[1], 3), PAPER, np.uint8)
    write(header, figures, 10, 34, size=LARGE)
    return stacked([header, body])


def plan(
    path: np.ndarray,
    truth: np.ndarray | None,
    title: str,
    *,
    height: int = 486,
    unit: str = "m",
    width: int = 400,
    size: float = 1,
) -> np.ndarray:
    """Paths of (forward, left) on a grid, with forward pointing up. `size` is that of the letters."""
    sides = np.array([width, max(height, 240)])
    picture = np.full((sides[1], sides[0], 3), PAPER, np.uint8)
    lines = [(truth, "truth", TRUTH, 6)] if truth is not None else []
    lines.append((path, "estimate", ESTIMATE, 2))
    places = -np.vstack([np.zeros(2), *(line[0] for line in lines)])[:, ::-1]
    zoom = float(((sides - size * np.array([70, 110])) / np.maximum(np.ptp(places, axis=0), 1e-3)).min())
    origin = sides / 2 - zoom * (places.min(0) + places.max(0)) / 2
    cell = round_step(90 * size / zoom)
    for axis in (0, 1):
        ticks = np.arange(origin[axis] % (cell * zoom), sides[axis], cell * zoom).astype(int)
        picture.swapaxes(0, 1 - axis)[ticks] = GRID
    x, key, base = 12, len(picture) - round(17 * size), len(picture) - 12 * size
    for points, name, color, thickness in lines:
        pixels = np.rint((origin - zoom * points[:, ::-1]) * 2**_FINE).astype(np.int32)
        if len(pixels):
            corners = cv2.approxPolyDP(pixels, 3, False)  # the round ends of short segments look beaded
            cv2.polylines(picture, [corners], False, color, thickness, cv2.LINE_AA, _FINE)
            cv2.circle(picture, pixels[-1].tolist(), (thickness + 3) << _FINE, color, -1, cv2.LINE_AA, _FINE)
        cv2.line(picture, (x, key), (x + 18, key), color, thickness, cv2.LINE_AA)
        x = write(picture, name, x + 26, base, size=size) + 18
    write(picture, f"grid {cell:g} {unit}", x + 6, base, TRUTH, size)
    write(picture, title, 10, 20 * size, size=size)
    return picture


def _filled(sparse: np.ndarray) -> np.ndarray:
    """Black pixels take the mean of their coloured neighbours, so that a laser's points show."""
    sparse = sparse.astype(np.float32)
    known = sparse.max(axis=2) > 0
    mean = cv2.blur(sparse, (5, 5)) / np.maximum(cv2.blur(known.astype(np.float32), (5, 5)), 0.01)[..., None]
    return cv2.convertScaleAbs(np.where(known[..., None], sparse, mean))


def _panel(image: np.ndarray, title: str, width: int = PANEL, size: float = 1) -> np.ndarray:
    panel, top = scaled(image, width), round(29 * size)
    end = write(panel[:top].copy(), title, 10, 20 * size, size=size)
    panel[:top, : end + 10] //= 3
    write(panel, title, 10, 20 * size, size=size)
    return panel


def _colour_bar(near: float, width: int) -> np.ndarray:
    bar = np.full((64, width, 3), PAPER, np.uint8)
    bar[4:26] = colorize(np.linspace(0, near, width, dtype=np.float32)[None], near)
    for share, depth in depth_ticks(near).items():
        label, x = f"{depth:g} m", round(share * width)
        bar[26:32, x - 1 : x + 1] = INK
        write(bar, label, x - write(bar.copy(), label, 0, 0, size=LARGE) / 2, 54, size=LARGE)
    return bar


def _length(path: np.ndarray) -> float:
    return float(np.linalg.norm(np.diff(path, axis=0), axis=1).sum())
