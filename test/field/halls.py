"""A robot that drives down a hall at 0.5 m/s, towards things."""

import functools

import numpy as np
from trial import run

from mef_ros import Camera, Settings
from mef_ros.simulation import Sequence, mounted
from mef_ros.simulation.scene import Paint, Scene, placed
from mef_ros.simulation.textures import Tile

CAMERA = Camera.from_fov(320, 240, 70)
MOUNTING = mounted(0.4, forward=0.15)
POSTER, BOARDS = Paint(Tile.POSTER, size=0.6), Paint(Tile.SHINGLES, (120, 160, 195), 3)


def plain(grey):
    return Paint(Tile.GRAIN, (grey,) * 3, 3000)


def hall(
    things=(),
    velocity=(0, 0, 0),
    *,
    marks=(),
    slope=0.0,
    frames=40,
    mounting=MOUNTING,
    step=0.05,
    halt=np.inf,
):
    """`things` are arguments of `Scene.box`, and `marks` of `Scene.floor`. The slope begins at 3 m."""
    scene, wall, end = Scene(), Paint(Tile.POSTER, size=1.5), 10 + frames * step
    scene.floor((0, 0, 0), 6, 6, BOARDS)
    half = (end - 3) / 2
    scene.face((3 + half, 0, half * slope), (0, -3, 0), (-half, 0, -half * slope), BOARDS)
    for y in 3, -3:
        scene.box((end / 2, y, -1), (end + 4, 0.2, 3.5), wall)
    scene.box((end, 0, -1), (0.2, 6, 3.5), wall)
    for mark in marks:
        scene.floor(*mark)
    scene.velocity = np.array(velocity, float)
    for thing in things:
        scene.box(*thing)
    poses = np.array([placed(step * min(index, halt), 0) for index in range(frames)])
    return Sequence(scene.faces(), CAMERA, np.arange(frames) / 10, poses, mounting)


SCENES = {
    "vehicle ahead": hall([((2.2, 0, 0), (0.5, 0.6, 0.9), POSTER)], (0.3, 0, 0)),
    "vehicle as fast as we": hall([((1.9, 0.1, 0), (0.5, 0.6, 0.4), POSTER)], (0.5, 0, 0)),
    "person": hall([((4.9, 0.3, 0), (0.4, 0.5, 1.6), POSTER)], (-0.4, 0, 0)),
    "plain cabinet": hall([((3.6, 0, 0), (0.5, 0.8, 1), plain(200))]),
    "pole": hall([((3.4, 0, 0), (0.05, 0.05, 1.2), Paint(Tile.GRAIN, (60, 60, 60), 3))], frames=62),
    "box": hall([((3, 0, 0), (0.3, 0.3, 0.14), POSTER)], frames=52),
    "barrier": hall([((3.2, 0, 0.2), (0.05, 1.2, 0.1), POSTER)]),
    "sign": hall([((3.2, 0.3, 0.2), (0.05, 0.7, 0.5), POSTER)]),
    "crossing": hall([((2.9, 0.7, 0), (0.4, 0.5, 1.6), POSTER)], (0, -0.6, 0)),
    "vehicle that overtakes": hall([((0.6, -0.7, 0), (1.6, 0.5, 0.7), POSTER)], (0.8, 0, 0), frames=32),
    "shadow and marks": hall(
        marks=[((3.2, 0.5, 0.002), 0.8, 0.7, plain(40)), ((6, 0, 0.003), 11, 0.06, plain(250))]
    ),
    "kerb": hall([((6, -1.6, 0), (11, 2.2, 0.03), Paint(Tile.PAVING, size=2))]),
    "uphill": hall(slope=0.08),
    "downhill": hall(slope=-0.06),
    "steeper downhill": hall(slope=-0.07),
}


@functools.cache
def driven(name):
    sequence = SCENES[name]
    return run(sequence, Settings(camera_height=0.4))
