"""Painted tiles, kept at every combination of halved widths and heights so that none ever aliases."""

from __future__ import annotations

import functools
from enum import IntEnum

import cv2
import numpy as np

LEVELS = 9
SIDE = 2**LEVELS  # texels of a tile
PAGE = 2 * SIDE + 2 * LEVELS + 2  # a tile's levels side by side, each with a border of one texel

Color = tuple[float, float, float]  # BGR


class Tile(IntEnum):
    SKY = 0
    ROAD = 1
    GRAIN = 2
    PAVING = 3
    LEAVES = 4
    FACADE = 5
    SHINGLES = 6
    CAR_SIDE = 7
    CAR_END = 8
    GLASS = 9
    WHEEL = 10
    POSTER = 11
    BOOKS = 12


@functools.cache
def _noise(slope: float) -> np.ndarray:
    """Seamless noise of unit variance with detail at all scales; a steeper slope is smoother."""
    frequency = np.hypot(np.fft.fftfreq(SIDE)[:, None], np.fft.rfftfreq(SIDE)) * SIDE
    spectrum = np.fft.rfft2(np.random.default_rng(round(100 * slope)).normal(size=(SIDE, SIDE)))
    noise = np.fft.irfft2(spectrum * np.maximum(frequency, 3) ** -slope)
    return ((noise - noise.mean()) / noise.std()).astype(np.float32)


class _Canvas:
    """BGRA, where alpha says how much of a face's own colour a texel takes. Units are tile sides."""

    def __init__(self, color: Color = (220, 220, 220), tinted: bool = True) -> None:
        self.pixels = np.empty((SIDE, SIDE, 4), np.uint8)
        self.box(0, 0, 1, 1, color, tinted)

    def box(self, x: float, y: float, w: float, h: float, color: Color, tinted: bool = False) -> None:
        corners = [(round(SIDE * u), round(SIDE * v)) for u, v in ((x, y), (x + w, y + h))]
        cv2.rectangle(self.pixels, corners[0], corners[1], (*map(float, color), 255 * tinted), -1)

    def disc(self, x: float, y: float, radius: float, color: Color) -> None:
        centre = round(SIDE * x), round(SIDE * y)
        cv2.circle(self.pixels, centre, round(SIDE * radius), (*map(float, color), 0), -1)

    def weathered(self, contrast: float, slope: float = 1.0) -> np.ndarray:
        gain = 1 + contrast * _noise(slope)
        return cv2.multiply(self.pixels, cv2.merge([gain] * 3 + [np.ones_like(gain)]), dtype=cv2.CV_8U)


def _sky() -> np.ndarray:
    cover = np.clip(0.45 * _noise(1.8) - 0.05, 0, 1)[..., None]
    return (cover * np.array([250, 248, 248, 0]) + (1 - cover) * np.array([226, 164, 104, 0])).astype(
        np.uint8
    )


def _road() -> np.ndarray:
    canvas = _Canvas((112, 108, 108), tinted=False)
    for x, y, length in ((0.5, 0.1, 0.4), (0.2, 0, 1), (0.8, 0, 1)):
        canvas.box(x - 0.006, y, 0.012, length, (205, 210, 212))
    canvas.disc(0.42, 0.75, 0.03, (78, 78, 84))
    return canvas.weathered(0.11)


def _masonry(rng: np.random.Generator, columns: int, rows: int) -> np.ndarray:
    canvas = _Canvas((150, 150, 150))
    for row, column in np.ndindex(rows, columns):
        grey = rng.uniform(185, 235)
        x = (column + row % 2 / 2) / columns
        for wrapped in (x, x - 1):
            canvas.box(wrapped, row / rows, 1 / columns - 0.008, 1 / rows - 0.008, (grey, grey, grey), True)
    return canvas.weathered(0.07)


def _facade(rng: np.random.Generator) -> np.ndarray:
    """Three storeys of three bays."""
    canvas = _Canvas()
    canvas.box(0, 0.95, 1, 0.05, (130, 130, 130), True)
    canvas.box(0, 0.65, 1, 0.012, (222, 228, 232))
    for storey, bay in np.ndindex(3, 3):
        x, y = bay / 3 + 0.1, storey / 3 + 0.07
        door = (storey, bay) == (2, 1)
        height = 0.25 if door else 0.17
        canvas.box(x - 0.012, y - 0.012, 0.157, height + 0.024, (225, 230, 232))
        if door:
            canvas.box(x, y, 0.133, height, (45, 62, 105))
            canvas.box(x + 0.03, y + 0.03, 0.073, 0.07, (120, 95, 70))
            continue
        canvas.box(x - 0.018, y + height + 0.012, 0.169, 0.01, (110, 110, 110), True)
        light, blind = rng.uniform(0.5, 1.3), rng.uniform(-0.05, 0.09)
        for pane in (x, x + 0.072):
            canvas.box(pane, y, 0.061, height, (112 * light, 88 * light, 66 * light))
            canvas.box(pane, y, 0.061, max(blind, 0), (160, 175, 182))
        canvas.box(x, y + 0.05, 0.133, 0.006, (225, 230, 232))
    return canvas.weathered(0.07)


def _car(end: bool) -> np.ndarray:
    canvas = _Canvas()
    canvas.box(0, 0.8, 1, 0.2, (48, 46, 46))
    canvas.box(0, 0.2, 1, 0.03, (255, 255, 255), True)
    if end:
        canvas.box(0.36, 0.42, 0.28, 0.18, (225, 230, 230))
        for x in (0.03, 0.77):
            canvas.box(x, 0.14, 0.2, 0.22, (40, 40, 190))
    else:
        for x in (0.27, 0.5, 0.73):
            canvas.box(x, 0, 0.004, 0.8, (50, 50, 50))
        for x in (0.3, 0.53):
            canvas.box(x, 0.28, 0.04, 0.05, (190, 190, 190))
    return canvas.weathered(0.08, 1.4)


def _glass() -> np.ndarray:
    canvas = _Canvas()
    canvas.box(0.07, 0.12, 0.86, 0.82, (92, 72, 54))
    return canvas.weathered(0.14, 1.4)


def _wheel() -> np.ndarray:
    canvas = _Canvas((34, 33, 33), tinted=False)
    canvas.disc(0.5, 0.5, 0.3, (175, 172, 170))
    for angle in np.arange(5) * 2 * np.pi / 5:
        canvas.disc(0.5 + 0.18 * np.cos(angle), 0.5 + 0.18 * np.sin(angle), 0.06, (50, 50, 50))
    return canvas.pixels


def _poster(rng: np.random.Generator) -> np.ndarray:
    canvas = _Canvas()
    for size in np.geomspace(0.25, 0.02, 90):
        (x, y), (blue, green, red) = rng.uniform(0, 1, 2), rng.uniform(40, 240, 3)
        canvas.disc(x, y, size / 2, (blue, green, red))
        canvas.box(y, x, size, size / 3, (red, blue, green))
    return canvas.weathered(0.06)


def _books(rng: np.random.Generator) -> np.ndarray:
    canvas = _Canvas((30, 38, 50), tinted=False)
    for shelf in range(5):
        canvas.box(0, shelf / 5 + 0.18, 1, 0.02, (90, 135, 175))
        edges = np.cumsum(rng.uniform(0.015, 0.05, 45))
        for x, width in zip(edges, np.diff(edges), strict=False):
            height, (blue, green, red) = rng.uniform(0.1, 0.165), rng.uniform(40, 210, 3)
            canvas.box(x, shelf / 5 + 0.18 - height, width - 0.004, height, (blue, green, red))
    return canvas.weathered(0.08)


def _page(tile: np.ndarray) -> np.ndarray:
    """The tile halved 0 to LEVELS times: in width from left to right, in height from top to bottom."""
    for axis in (1, 0):
        levels = [tile]
        for _ in range(LEVELS):
            shrink = {"fx": 0.5, "fy": 1} if axis else {"fx": 1, "fy": 0.5}
            levels.append(cv2.resize(levels[-1], None, **shrink))
        wrapped = [(level.take([-1], axis), level, level.take([0], axis)) for level in levels]
        tile = np.concatenate([part for parts in wrapped for part in parts], axis)
    return cv2.copyMakeBorder(tile, 0, PAGE - tile.shape[0], 0, PAGE - tile.shape[1], cv2.BORDER_REPLICATE)


@functools.cache
def _atlas() -> np.ndarray:
    rng = np.random.default_rng(0)
    tiles = {
        Tile.SKY: _sky(),
        Tile.ROAD: _road(),
        Tile.GRAIN: _Canvas().weathered(0.11),
        Tile.PAVING: _masonry(rng, 8, 8),
        Tile.LEAVES: _Canvas((170, 170, 170)).weathered(0.3, 1.1),
        Tile.FACADE: _facade(rng),
        Tile.SHINGLES: _masonry(rng, 4, 16),
        Tile.CAR_SIDE: _car(end=False),
        Tile.CAR_END: _car(end=True),
        Tile.GLASS: _glass(),
        Tile.WHEEL: _wheel(),
        Tile.POSTER: _poster(rng),
        Tile.BOOKS: _books(rng),
    }
    return np.vstack([_page(tiles[tile]) for tile in Tile])


def sample(tile: np.ndarray, position: np.ndarray, footprint: np.ndarray) -> np.ndarray:
    """n×4 BGRA of n tiles, averaged over a footprint about a position; both 2×n, in tile sides."""
    position = position - np.floor(position)
    exact = np.log2(np.clip(footprint * SIDE, 0.5, SIDE))
    taps = []
    for rounding in (0.25, 0.75):  # two levels, so that the change from one to the next is soft
        level = np.maximum(np.floor(exact + rounding), 0)
        side = SIDE * np.exp2(-level)
        texel = (position - 2) * side + 2 * level + (2 * SIDE + 0.5)
        taps.append(cv2.remap(_atlas(), texel[:1], texel[1:] + tile * PAGE, cv2.INTER_LINEAR))
    return cv2.addWeighted(taps[0], 0.5, taps[1], 0.5, 0)[0]
