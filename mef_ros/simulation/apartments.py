"""A flat of four rooms, and a robot's round through its doors."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mef_ros.simulation.buildings import CEILING, PLASTER, add_person, furnish
from mef_ros.simulation.circuits import RATE, driven, effort, paced, rounded
from mef_ros.simulation.hard import BOARDS
from mef_ros.simulation.indoors import WOOD
from mef_ros.simulation.scene import Paint, Scene, placed
from mef_ros.simulation.sequence import Sequence, mounted
from mef_ros.simulation.textures import Tile
from mef_ros.vision.camera import Camera

CAMERA = Camera.from_fov(400, 300, 85)
HEIGHT, LINTEL, THICK = 2.6, 2.05, 0.12  # metres: of a room, of a door, and across a wall
PAPERS = (
    PLASTER,
    Paint(Tile.GRAIN, (215, 235, 245), 3000),  # without any texture
    Paint(Tile.POSTER, size=1.5),
    Paint(Tile.LEAVES, (220, 230, 240), 2),
    Paint(Tile.BOOKS, size=2),
)


class Layout(NamedTuple):
    """Four partitions meet at the origin. The first runs along x, and the others follow anticlockwise."""

    lengths: np.ndarray
    doors: np.ndarray  # the middle of each one's door, from the origin,
    widths: np.ndarray  # and its width

    @classmethod
    def of(cls, seed: int) -> Layout:
        rng = np.random.default_rng([seed, 4])
        return cls(rng.uniform(3.2, 4.2, 4), rng.uniform(1.3, 1.8, 4), rng.uniform(0.8, 1.1, 4))


def apartment(laps: float = 1.15, camera: Camera = CAMERA, *, seed: int = 0, people: int = 0) -> Sequence:
    """A robot that drives round a flat at 10 Hz, some 230 frames a lap. Its camera is 0.4 m high.

    The `people` cross the rooms before it.
    """
    layout, rng = Layout.of(seed), np.random.default_rng([seed, people])
    corners = (layout.doors + 1j * np.roll(layout.doors, -1)) * 1j ** np.arange(4)
    points = np.r_[corners[-1] + 0.6j, corners, corners[-1] + 0.6j]
    way = rounded(np.column_stack([points.real, points.imag]), 0.3)
    lap = round(effort(way, 0.7)[-1] / 0.07)
    times = np.arange(round(laps * lap) + 1) / RATE
    poses, scene = driven(paced(way, times * RATE / lap % 1, 0.7)[0], sway=0.0), _rooms(layout, seed)
    for frame in rng.integers(len(times), size=people):
        crossing = poses[frame] @ placed(rng.uniform(1.2, 1.8), 0, rng.choice([-1, 1]) * np.pi / 2)
        speed = rng.uniform(0.5, 1.0)
        add_person(scene, crossing @ placed(-speed * times[frame], 0), speed, rng)
    return Sequence(scene.faces(), camera, times, poses, mounted(0.4, forward=0.1, pitch=8), seed)


def _rooms(layout: Layout, seed: int) -> Scene:
    scene, rng = Scene(), np.random.default_rng([seed, 5])
    scene.floor((0, 0, 0), 10, 10, BOARDS)
    scene.face((0, 0, HEIGHT), (5, 0, 0), (0, 5, 0), CEILING)
    for k, (length, door, width) in enumerate(zip(*layout)):
        scene.origin = side = placed(0, 0, k * np.pi / 2)
        inner, outer = (PAPERS[i] for i in rng.integers(len(PAPERS), size=2))
        left, right = layout.lengths[(k + 1) % 4], layout.lengths[k - 1]
        for start, end in (0, door - width / 2), (door + width / 2, length):
            scene.box(((start + end) / 2, 0, 0), (end - start, THICK, HEIGHT), inner, PLASTER)
        scene.box((door, 0, LINTEL), (width, THICK, HEIGHT - LINTEL), inner)
        scene.box((length + THICK / 2, (left - right) / 2, 0), (THICK, left + right, HEIGHT), outer)
        x, y = layout.doors[[k, (k + 1) % 4]] + rng.uniform((0.4, -0.6), (0.7, 0.6))
        scene.box((x, y, 0), (0.05, 0.05, 1.5), WOOD)  # a lamp's stand
        for y in left / 2, -right / 2:
            scene.origin = side @ placed(length, y)
            furnish(scene, rng)
    return scene
