"""Places to come back to: a living room, a warehouse of like aisles, and a house of like storeys."""

from __future__ import annotations

import itertools
import math

import numpy as np

from mef_ros.simulation.hard import BOARDS
from mef_ros.simulation.indoors import WOOD
from mef_ros.simulation.scene import Paint, Scene, placed
from mef_ros.simulation.textures import Tile
from mef_ros.simulation.town import STEEL

ROOM = 8.0  # metres from wall to wall
STOREY, STOREYS = 3.0, 4  # metres from floor to floor, and how many there are
WELL = 4.6  # metres across the opening in the middle of each floor
AISLE, AISLES = 8.0, 6  # metres of shelves, and how many aisles there are
PITCH = 3.2  # metres from one aisle to the next
BAY = 2.0  # metres of wall or shelves that are furnished together
PATTERNS = Tile.POSTER, Tile.BOOKS, Tile.LEAVES, Tile.PAVING, Tile.FACADE, Tile.CAR_END, Tile.WHEEL
PLASTER = Paint(Tile.GRAIN, (215, 235, 245), 3)
CEILING = Paint(Tile.PAVING, size=4)


def living_room(seed: int) -> Scene:
    """About the origin. No two of its walls are alike."""
    scene = Scene()
    scene.floor((0, 0, 0), ROOM, ROOM, BOARDS)
    scene.face((0, 0, STOREY), (ROOM / 2, 0, 0), (0, ROOM / 2, 0), CEILING)
    _walls(scene, seed, 0, 1.0)
    return scene


def house(seed: int, alike: float) -> Scene:
    """Such rooms one above the other, as galleries round an open well."""
    scene, width = Scene(), (ROOM - WELL) / 2
    scene.floor((0, 0, 0), WELL, WELL, BOARDS)
    scene.face((0, 0, STOREYS * STOREY), (ROOM / 2, 0, 0), (0, ROOM / 2, 0), CEILING)
    for storey in range(STOREYS):
        _walls(scene, seed, storey, alike)
        for side in range(4):
            scene.origin = placed(0, 0, side * np.pi / 2, storey * STOREY)
            x, y, length = (ROOM - width) / 2, width / 2, ROOM - width
            scene.box((x, y, -0.2), (width, length, 0.2), WOOD, top=BOARDS)
            scene.face((x, y, -0.2), (width / 2, 0, 0), (0, length / 2, 0), CEILING)
    return scene


def warehouse(seed: int, alike: float) -> Scene:
    """Aisle k runs along y = k · PITCH, from x = 0 on. Only its shelves are like the others'."""
    scene, bays, rng = Scene(), round(AISLE / BAY), np.random.default_rng(seed)
    x, y, length, width = AISLE / 2, (AISLES - 1) * PITCH / 2, AISLE + 10, (AISLES + 1) * PITCH
    scene.floor((x, y, 0), length, width, Paint(Tile.PAVING, (190, 195, 195), 4.7))
    scene.face((x, y, 4), (length / 2, 0, 0), (0, width / 2, 0), CEILING)
    for side, (away, span) in enumerate(2 * [(length, width), (width, length)]):
        wall = placed(x, y, side * np.pi / 2) @ placed(away / 2, 0)
        scene.origin = wall
        scene.face((0, 0, 2), (0, -span / 2, 0), (0, 0, -2), PLASTER)
        for along in np.arange(BAY - span, span, 2 * BAY) / 2:
            scene.origin = wall @ placed(0, along)
            furnish(scene, rng)
    for aisle in range(AISLES):
        for index, bay in enumerate(_bays(seed, aisle, 2 * bays, alike)):
            side, along = (-1) ** (index // bays), (index % bays + 0.5) * BAY
            scene.origin = placed(along, (aisle + side / 2) * PITCH, side * np.pi / 2)
            _shelves(scene, bay)
    return scene


def add_person(scene: Scene, pose: np.ndarray, speed: float, rng: np.random.Generator) -> None:
    """Someone who has this pose at time zero and walks straight on."""
    scene.origin, scene.velocity = pose, speed * pose[:3, 0]
    scene.box((0, 0, 0), (0.25, 0.38, 0.85), Paint(Tile.LEAVES, (150, 100, 70), 2))
    scene.box((0, 0, 0.85), (0.3, 0.52, 0.65), _pattern(rng))
    scene.box((0, 0, 1.5), (0.2, 0.18, 0.25), Paint(Tile.GRAIN, (140, 170, 225), 1))
    scene.velocity = np.zeros(3)


def _bays(seed: int, copy: int, count: int, alike: float) -> list[np.random.Generator]:
    """A generator for each bay. The share `alike` of them is the same in every copy."""
    common = np.random.default_rng(seed).permutation(count) < alike * count
    return [np.random.default_rng([seed, bay + 1, 0 if common[bay] else copy + 1]) for bay in range(count)]


def _pattern(rng: np.random.Generator) -> Paint:
    blue, green, red = rng.uniform(130, 255, 3)
    return Paint(PATTERNS[rng.integers(len(PATTERNS))], (blue, green, red), math.exp(rng.uniform(-0.6, 0.8)))


def _walls(scene: Scene, seed: int, storey: int, alike: float) -> None:
    bays = round(ROOM / BAY)
    for index, rng in enumerate(_bays(seed, storey, 4 * bays, alike)):
        wall = placed(0, 0, index // bays * np.pi / 2, storey * STOREY)
        scene.origin = wall @ placed(ROOM / 2, (index % bays + 0.5) * BAY - ROOM / 2)
        if index % bays == 0:
            scene.face((0, (ROOM - BAY) / 2, STOREY / 2), (0, -ROOM / 2, 0), (0, 0, -STOREY / 2), PLASTER)
        furnish(scene, rng)


def furnish(scene: Scene, rng: np.random.Generator) -> None:
    """One bay before a wall at x = 0: a cupboard with things on it, and pictures that overlap."""
    depth, width, height = rng.uniform((0.4, 1.0, 0.5), (0.9, 1.8, 1.3))
    scene.box((-depth / 2, 0, 0), (depth, width, height), WOOD, _pattern(rng))
    for y in rng.uniform(-0.4, 0.4, 2) * width:
        x, size = rng.uniform(0.15, depth - 0.15), tuple(rng.uniform(0.15, 0.4, 3))
        scene.box((-x, y, height), size, _pattern(rng))
    for layer in range(1, 6):
        y, z, right, down = rng.uniform((-0.65, 1.1, 0.12, 0.12), (0.65, 2.4, 0.35, 0.35))
        scene.face((-0.005 * layer, y, z), (0, -right, 0), (0, 0, -down), _pattern(rng))


def _shelves(scene: Scene, rng: np.random.Generator) -> None:
    """One bay of a rack, with its back at x = 0, and full of boxes."""
    scene.box((-0.02, 0, 0), (0.04, BAY, 2.4), WOOD)
    for side in (-1, 1):
        scene.box((-0.57, side * (BAY / 2 - 0.03), 0), (0.06, 0.06, 2.4), STEEL)
    for z in (0.1, 0.85, 1.6):
        scene.box((-0.3, 0, z - 0.06), (0.6, BAY, 0.06), Paint(Tile.GRAIN, (40, 130, 240), 1))
    for z, y in itertools.product((0.1, 0.85, 1.6), (-0.62, 0, 0.62)):
        depth, width, height = rng.uniform((0.3, 0.3, 0.25), (0.55, 0.58, 0.62))
        scene.box((-0.04 - depth / 2, y, z), (depth, width, height), _pattern(rng))
