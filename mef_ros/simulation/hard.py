"""Scenes that mislead one camera: a single plane, and floors that are plain, mirroring or not the floor."""

from __future__ import annotations

import numpy as np

from mef_ros.simulation.indoors import CAMERA, WOOD
from mef_ros.simulation.scene import Paint, Scene, placed
from mef_ros.simulation.sequence import OPTICAL, Sequence, mounted, turned
from mef_ros.simulation.textures import Tile
from mef_ros.vision.camera import Camera

BOARDS = Paint(Tile.SHINGLES, (120, 160, 195), 3)
PLAIN = Paint(Tile.GRAIN, (120, 160, 195), 3000)


def flat(
    frames: int = 60,
    camera: Camera = CAMERA,
    *,
    pitch: float = 90.0,
    heading: float = 0.0,
    climb: float = 0.0,
    seed: int = 0,
) -> Sequence:
    """Nothing but one plane, 1 m from a camera that drifts at 0.3 m/s and 30 Hz and sways a little.

    It looks down by `pitch` degrees, or up at a ceiling if that is negative. It moves `heading` degrees
    to the left of where it faces, and away from the plane by `climb` degrees.
    """
    scene, times, below = Scene(), np.arange(frames) / 30, np.sign(pitch)
    scene.face((0, 0, 1 - below), (0, -20 * below, 0), (-20, 0, 0), Paint(Tile.LEAVES, size=2))
    way, poses = turned(heading, -climb * below)[:3, 0], []
    for t in times:
        x, y, z = 0.3 * t * way + 0.02 * np.sin(np.array([2.1, 3.3, 2.7]) * t)
        yaw, nod, roll = 2 * np.sin(np.array([1.3, 1.9, 1.1]) * t)
        poses.append(placed(x, y, z=1 + z) @ turned(yaw, pitch + nod, roll))
    return Sequence(scene.faces(), camera, times, np.array(poses), OPTICAL, seed)


def hall(
    frames: int = 40,
    camera: Camera = CAMERA,
    *,
    mounting: np.ndarray | None = None,
    plain: bool = False,
    gloss: float = 0.0,
    ceiling: bool = False,
    table: tuple[float, float] | None = None,
    seed: int = 0,
) -> Sequence:
    """A robot that drives down a hall, 4 m wide and 2.5 m high, at 0.5 m/s and 10 Hz.

    The floor may be `plain`, and reflects the share `gloss`. A `table`, 0.7 m high and 1.2 m wide, may
    stand between two distances from the start, for a camera that is mounted above it.
    """
    scene, wall = Scene(), Paint(Tile.POSTER, size=1.5)
    scene.floor((6, 0, 0), 20, 4, PLAIN if plain else BOARDS)
    for y in (2, -2):
        scene.box((6, y, 0), (20, 0.2, 2.5), wall)
    scene.box((14, 0, 0), (0.2, 4, 2.5), wall)
    if ceiling:
        scene.face((6, 0, 2.5), (10, 0, 0), (0, 2, 0), Paint(Tile.LEAVES, size=5))
    if table:
        scene.box((sum(table) / 2, 0, 0.65), (table[1] - table[0], 1.2, 0.05), WOOD)
    times = np.arange(frames) / 10
    poses = np.array([placed(0.5 * t, 0) for t in times])
    return Sequence(
        scene.faces(), camera, times, poses, mounted(0.5) if mounting is None else mounting, seed, gloss
    )
