"""What stands along a street."""

from __future__ import annotations

import itertools
import math

import numpy as np

from mef_ros.simulation.scene import Paint, Scene, placed
from mef_ros.simulation.textures import Tile

KERB = 5.5  # metres from the road's middle
FRONTS = 8.5  # likewise, to the nearest house
WALLS = (170, 215, 245), (125, 150, 225), (235, 235, 235), (225, 205, 180), (175, 210, 195), (120, 195, 240)
ROOFS = (70, 90, 170), (100, 95, 95), (70, 85, 125)
CARS = (45, 45, 205), (175, 105, 45), (240, 240, 240), (80, 75, 75), (50, 185, 235), (110, 135, 60)
ASPHALT = Paint(Tile.GRAIN, (130, 125, 125), 2 * KERB)
SHADOW = Paint(Tile.GRAIN, (62, 56, 54), 2 * KERB)
STEEL = Paint(Tile.GRAIN, (105, 100, 95), 3)


def town(corners: np.ndarray, seed: int, gap: float | None = None) -> Scene:
    """Streets from corner to corner (n×2), at right angles. A side road crosses the first at x = gap."""
    scene = Scene()
    scene.floor((0, 0, -0.004), 8000, 8000, Paint(Tile.PAVING, (185, 195, 200), 5))
    roads = [(np.minimum(a, b), np.maximum(a, b)) for a, b in itertools.pairwise(corners)]
    if gap is not None:
        roads.append((np.array([gap, -40]), np.array([gap, 40])))
        scene.floor((gap, 0, -0.002), 2 * KERB, 80, ASPHALT)
    for index, (start, end) in enumerate(itertools.pairwise(corners)):
        length, heading = math.dist(start, end), math.atan2(end[1] - start[1], end[0] - start[0])
        street = placed(start[0], start[1], heading)
        scene.origin = street
        scene.floor((length / 2, 0, 0), length - 2 * KERB, 2 * KERB, Paint(Tile.ROAD, size=2 * KERB))
        scene.floor((length, 0, 0), 2 * KERB, 2 * KERB, ASPHALT)
        # A generator for each row, so that a longer street begins like a shorter one.
        for side in (1, -1):
            row = _Row(scene, street, side, roads[:index] + roads[index + 1 :])
            row.houses(length, np.random.default_rng([seed, index, side + 1, 0]))
            row.furniture(length, np.random.default_rng([seed, index, side + 1, 1]))
    return scene


class _Row:
    """One side of one street."""

    def __init__(self, scene: Scene, street: np.ndarray, side: int, other_roads: list) -> None:
        self.scene, self.street, self.side, self.other_roads = scene, street, side, other_roads

    def _claim(self, along: float, across: float, length: float, width: float = 0.0) -> bool:
        """Move the scene's origin to this place, and say whether the other roads leave such a plot free."""
        self.scene.origin = self.street @ placed(along, self.side * across)
        place, reach = self.scene.origin[:2, 3], KERB + np.abs(self.street[:2, :2] @ (length, width)) / 2
        return all((np.maximum(low - place, place - high) > reach).any() for low, high in self.other_roads)

    def houses(self, length: float, rng: np.random.Generator) -> None:
        along = -18.0
        while along < length + 6:
            width, storeys = 3.0 * rng.integers(3, 6), int(rng.integers(2, 4))
            wall, roof = WALLS[rng.integers(len(WALLS))], ROOFS[rng.integers(len(ROOFS))]
            if self._claim(along + width / 2, FRONTS + 4.5 + rng.uniform(0, 2.5), width + 3, 12):
                facade, height = Paint(Tile.FACADE, wall, 9), 3 * storeys
                self.scene.box((0, 0, height - 9), (width, 9, 9), facade)  # a low house is sunk by a storey
                shingles, gable = Paint(Tile.SHINGLES, roof, 4), Paint(Tile.GRAIN, wall, 9)
                self.scene.box((0, 0, height), (width, 9, 3), shingles, gable, taper=(0, 1))
            along += width + rng.choice([0.02, 0.02, 3.0])

    def furniture(self, length: float, rng: np.random.Generator) -> None:
        for slot, along in enumerate(np.arange(3, length, 6.5)):
            shift, chance, color = rng.uniform(-0.7, 0.7), rng.random(), CARS[rng.integers(len(CARS))]
            if chance < 0.5 and self._claim(along + shift, KERB - 1.1, 18):
                _car(self.scene, color)
            if slot % 2 == (self.side > 0) and self._claim(along + 2 * shift, KERB + 1, 2):
                if slot % 4 < 2:
                    _tree(self.scene, 1.5 + 0.6 * chance)
                else:
                    _lamp(self.scene, -self.side)


def _wheels(scene: Scene, axles: tuple[float, ...], track: float, radius: float) -> None:
    for x, y in itertools.product(axles, (-track / 2, track / 2)):
        scene.face((x, y, radius), (radius, 0, 0), (0, 0, -radius), Paint(Tile.WHEEL), round=True)


def _car(scene: Scene, color: tuple[int, int, int]) -> None:
    paint = Paint(Tile.GRAIN, color, 8)
    scene.floor((0.1, 0.1, 0.002), 4.5, 2.0, SHADOW)
    sides = Paint(Tile.CAR_SIDE, color), Paint(Tile.CAR_END, color)
    scene.box((0, 0, 0.22), (4.2, 1.76, 0.68), *sides, paint, taper=(0.04, 0.04))
    scene.box((-0.3, 0, 0.9), (2.9, 1.66, 0.55), Paint(Tile.GLASS, color), top=paint, taper=(0.4, 0.2))
    _wheels(scene, (-1.3, 1.3), 1.78, 0.33)


def _tree(scene: Scene, radius: float) -> None:
    scene.box((0, 0, 0), (0.3, 0.3, 3.2), Paint(Tile.LEAVES, (85, 115, 145), 3))
    for angle, (x, y, z) in enumerate([(0, 0, 0.3), (0.35, 0.2, -0.1), (-0.2, -0.4, -0.1), (-0.2, 0.4, 0)]):
        right = 0.8 * radius * np.array([math.sin(0.8 * angle), math.cos(0.8 * angle), 0])
        leaves = Paint(Tile.LEAVES, (70, 175 - 12 * angle, 120 - 10 * angle), 6)
        centre = radius * x, radius * y, 2.4 + radius * (0.8 + z)
        scene.face(centre, right, (0, 0, -0.8 * radius), leaves, round=True)


def _lamp(scene: Scene, towards: int) -> None:
    scene.box((0, 0, 0), (0.16, 0.16, 5.5), STEEL)
    scene.box((0, 0.6 * towards, 5.5), (0.25, 1.4, 0.14), STEEL)


def add_lorry(scene: Scene, pose: np.ndarray, speed: float) -> None:
    """A lorry that has this pose at time zero and drives straight on."""
    scene.origin, scene.velocity = pose, speed * pose[:3, 0]
    scene.box((-1, 0, 0.7), (8, 2.5, 3.1), Paint(Tile.POSTER, size=4))
    scene.box((4.1, 0, 0.5), (2, 2.4, 1.4), Paint(Tile.CAR_SIDE, CARS[0]), Paint(Tile.CAR_END, CARS[0]))
    scene.box((4.1, 0, 1.9), (2, 2.4, 1.1), Paint(Tile.GLASS, CARS[0]), taper=(0.15, 0.05))
    _wheels(scene, (-3.6, -2.4, 4), 2.52, 0.5)
    scene.velocity = np.zeros(3)
