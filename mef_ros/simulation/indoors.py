"""A furnished room, filmed by hand or by a drone; and a robot's hall."""

from __future__ import annotations

import numpy as np

from mef_ros.simulation.scene import Paint, Scene, placed
from mef_ros.simulation.sequence import OPTICAL, Sequence, mounted, turned
from mef_ros.simulation.textures import Tile
from mef_ros.vision.camera import Camera

CAMERA = Camera.from_fov(400, 300, 65)
WOOD = Paint(Tile.SHINGLES, (105, 155, 205), 1.5)


def _furnished(rng: np.random.Generator) -> Scene:
    """6 m square and 2.6 m high, about the origin."""
    scene = Scene()
    scene.floor((0, 0, 0), 6, 6, Paint(Tile.SHINGLES, (120, 160, 195), 3))
    scene.floor((1, 0, 0.005), 2.6, 3, Paint(Tile.LEAVES, (150, 120, 110), 2))
    scene.face((0, 0, 2.6), (3, 0, 0), (0, 3, 0), Paint(Tile.PAVING, size=4))
    for wall in range(4):
        scene.origin = placed(0, 0, wall * np.pi / 2)
        side = rng.choice([-1, 1])
        scene.face((3, 0, 1.3), (0, -3, 0), (0, 0, -1.3), Paint(Tile.GRAIN, (215, 235, 245), 3))
        scene.face((2.98, -0.9 * side, 1.55), (0, -0.6, 0), (0, 0, -0.4), Paint(Tile.POSTER, size=1.2))
        scene.box((2.8, rng.uniform(0.8, 1.2) * side, 0), (0.4, 1.6, 1.9), WOOD, Paint(Tile.BOOKS))
        scene.box((2.7, -1.3 * side, 0), (0.6, 1.8, 0.8), WOOD, Paint(Tile.PAVING, (190, 170, 120), 2.4))
    scene.origin = placed(1.3, 0, 0.2)
    scene.box((0, 0, 0.7), (0.9, 1.5, 0.05), WOOD)
    for x, y in np.ndindex(2, 2):
        scene.box((0.76 * x - 0.38, 1.36 * y - 0.68, 0), (0.06, 0.06, 0.7), WOOD)
    for y in (-0.5, 0, 0.5):
        scene.origin = placed(1.3 + rng.uniform(-0.2, 0.2), y, rng.uniform(0, np.pi), z=0.75)
        scene.box((0, 0, 0), (0.15, 0.25, rng.uniform(0.1, 0.35)), Paint(Tile.POSTER, size=0.6))
    return scene


def room(
    frames: int = 150, camera: Camera = CAMERA, *, seed: int = 0, rate: float = 30.0, speed: float = 0.3
) -> Sequence:
    """A handheld camera that weaves before a table at about `speed` m/s, and trembles a little."""
    times, poses = np.arange(frames) / rate, []
    for t in times:
        s = speed * t
        x, y, z = -0.6 + 0.3 * np.sin(1.3 * s), 1.2 * np.sin(0.8 * s - 0.5), 1.4 + 0.1 * np.sin(3 * s)
        tremble = 0.25 * np.sin(np.array([7.1, 9.3, 5.2]) * t) + 0.08 * np.sin(np.array([19, 23, 17]) * t)
        angles = np.array([-16 * y, 15 + 3 * np.sin(2.2 * s), 2 * np.sin(1.7 * s)]) + tremble
        poses.append(placed(x, y, z=z) @ turned(*angles))
    return Sequence(
        _furnished(np.random.default_rng(seed)).faces(), camera, times, np.array(poses), OPTICAL, seed
    )


def flight(
    frames: int = 160, camera: Camera = CAMERA, *, seed: int = 0, rate: float = 20.0, hover: float = 0.0
) -> Sequence:
    """A drone that flies loops through the room at about 0.7 m/s, leaning into its accelerations.

    With `hover`, it first stays where it is for so many seconds. The camera looks 15° down.
    """
    times = np.arange(frames) / rate

    def way(t: float) -> np.ndarray:
        s = np.logaddexp(0, 4 * (t - hover - 1)) / 4 if hover else t + 0.7 * seed
        x, y, z = -0.9 + 0.6 * np.sin(1.1 * s), 1.1 * np.sin(0.6 * s - 0.4), 1.4 + 0.2 * np.sin(1.9 * s)
        return np.array([x, y, z, -0.35 * y + 0.15 * np.sin(1.4 * s)])

    poses = []
    for t in times:
        (x, y, z, yaw), push = way(t), (way(t + 0.01) - 2 * way(t) + way(t - 0.01)) / 0.01**2
        forward, left, _ = np.degrees(push[:3] @ placed(0, 0, yaw)[:3, :3] / 9.81)
        poses.append(placed(x, y, yaw, z=z) @ turned(0, forward, -left))
    scene = _furnished(np.random.default_rng(seed))
    return Sequence(scene.faces(), camera, times, np.array(poses), mounted(0, forward=0.1, pitch=15), seed)


def approach(frames: int = 150, camera: Camera = CAMERA, *, wait: float = 3.0, seed: int = 0) -> Sequence:
    """A robot in a hall, at 10 Hz. It stands for `wait` seconds, drives 2 m at 0.3 m/s, and stands again.

    A box, 0.4 m wide and high, has its near side 3.25 m from the start.
    """
    scene, times = Scene(), np.arange(frames) / 10
    scene.floor((2, 0, 0), 10, 5, Paint(Tile.SHINGLES, (120, 160, 195), 3))
    for y in 2, -2:
        scene.box((2, y, 0), (10, 0.2, 2.5), Paint(Tile.BOOKS, size=2))
    scene.box((7, 0, 0), (0.2, 4, 2.5), Paint(Tile.POSTER, size=1.5))
    scene.box((3.45, 0, 0), (0.4, 0.4, 0.4), Paint(Tile.POSTER, (70, 150, 250), 0.6))

    def driven(start: float) -> np.ndarray:
        """From then on, with a second to gain speed."""
        seconds = np.maximum(times - start, 0)
        return 0.3 * np.where(seconds < 1, seconds**2 / 2, seconds - 0.5)

    poses = np.array([placed(x, 0) for x in driven(wait) - driven(wait + 2 / 0.3)])
    return Sequence(scene.faces(), camera, times, poses, mounted(0.4, forward=0.15, pitch=5), seed)
