"""Ways that come back to a place, or only to one that looks like it. All at 10 Hz."""

from __future__ import annotations

import functools
import itertools

import numpy as np
from numpy.typing import ArrayLike
from scipy.ndimage import gaussian_filter1d

from mef_ros.simulation import buildings, drives, indoors
from mef_ros.simulation.buildings import AISLE, AISLES, PITCH, STOREY, STOREYS
from mef_ros.simulation.drives import STEP, ease
from mef_ros.simulation.scene import placed
from mef_ros.simulation.sequence import OPTICAL, Sequence, mounted, turned
from mef_ros.simulation.town import town
from mef_ros.vision.camera import Camera

RATE = 10.0
BLOCK = np.array([(0, 0), (85, 0), (85, 60), (0, 60)], float)  # the corners of the circuit's streets
LAP = 100  # frames for a lap of a room
CLIMB = 50  # frames from one storey to the next
CHANGE = 0.15  # the last share of a lap, in which the line and the light become those of the next
OUTWARD = 35.0  # degrees by which a carried camera looks ahead of straight outward


def circuit(laps: float = 1.25, camera: Camera = drives.CAMERA, *, seed: int = 0) -> Sequence:
    """A car that drives round a block, 280 m and 360 frames a lap, each lap in another lane and light."""
    start = (0.3 * BLOCK[1])[None]
    way, lap = rounded(np.vstack([start, np.roll(BLOCK, -1, axis=0), start]), 4.0), 360
    rounds = np.arange(round(laps * lap) + 1) / lap
    place, heading = paced(way, rounds % 1, turn=6.0)
    sides = np.random.default_rng(seed).uniform(0.9, 1.4, int(laps) + 3)
    lanes = _by_lap(rounds, -sides * (-1) ** np.arange(len(sides)))
    poses = driven(place + 1j * np.exp(1j * heading) * lanes, sway=0.25)
    faces, times = town(np.vstack([BLOCK, BLOCK[:1]]), seed).faces(), np.arange(len(rounds)) / RATE
    return Sequence(faces, camera, times, poses, mounted(), seed, dusk=_dusk(times, rounds))


def tour(
    laps: float = 1.25,
    camera: Camera = indoors.CAMERA,
    *,
    seed: int = 0,
    first_lap: float = 0,
    people: int = 0,
) -> Sequence:
    """A camera that is carried round a room, 100 frames a lap, each lap on another line and in another light.

    A later visit begins at `first_lap`. Every second one of the `people` walks through the view.
    """
    times = np.arange(round(laps * LAP) + 1) / RATE
    rounds, scene = first_lap + times * RATE / LAP, buildings.living_room(seed)
    rng = np.random.default_rng([seed, people])
    for person in range(people):
        when, speed = times[-1] * (person + 0.5) / people, 0.6 * (person % 2)
        bearing = 2 * np.pi * np.interp(when, times, rounds) + rng.uniform(0.1, 0.5)
        seen = placed(0, 0, bearing) @ placed(rng.uniform(2.5, 2.9), 0, -np.pi / 2)
        buildings.add_person(scene, seen @ placed(-speed * when, 0), speed, rng)
    poses = _carried(rounds, np.zeros(len(rounds)), seed)
    return Sequence(scene.faces(), camera, times, poses, OPTICAL, seed, dusk=_dusk(times, rounds))


def aisles(
    route: tuple[int, ...] = (0, 1, 2), camera: Camera = indoors.CAMERA, *, seed: int = 0, alike: float = 1.0
) -> Sequence:
    """A robot that snakes through these aisles of a warehouse, some 80 frames for each.

    The share `alike` of the shelves' bays is the same in all aisles.
    """
    _check("aisles", route, AISLES)
    ends = -PITCH / 2 - 0.3, AISLE + PITCH / 2 + 0.3
    corners = np.array([(x, aisle * PITCH) for k, aisle in enumerate(route) for x in ends[:: (-1) ** k]])
    corners[[0, -1], 0] = np.clip(corners[[0, -1], 0], -0.5, AISLE)
    way = rounded(corners, 0.6)
    place, heading = paced(way, np.linspace(0, 1, round(effort(way, 2.0)[-1] / 0.2)), turn=2.0)
    phase = np.random.default_rng([seed, *route]).uniform(0, 2 * np.pi)
    weave = 0.1 * np.sin(np.arange(len(place)) / 17 + phase)
    poses = driven(place + 1j * np.exp(1j * heading) * weave, sway=0.0)
    faces = buildings.warehouse(seed, alike).faces()
    return Sequence(faces, camera, np.arange(len(poses)) / RATE, poses, mounted(0.6), seed)


def floors(
    storeys: tuple[int, ...] = (0, 1), camera: Camera = indoors.CAMERA, *, seed: int = 0, alike: float = 1.0
) -> Sequence:
    """A camera that goes round each of these storeys in 100 frames, and winds on to the next in 50.

    The share `alike` of the walls' bays is the same on all storeys.
    """
    _check("storeys", storeys, STOREYS)
    levels = [np.full(LAP + 1, float(storeys[0]))]
    for low, high in itertools.pairwise(storeys):
        frames = CLIMB * abs(high - low)
        levels.append(low + (high - low) * ease(np.arange(1, frames + LAP + 1) / frames))
    heights = STOREY * np.concatenate(levels)
    frame = np.arange(len(heights))
    faces = buildings.house(seed, alike).faces()
    return Sequence(faces, camera, frame / RATE, _carried(frame / LAP, heights, seed), OPTICAL, seed)


def _check(name: str, route: tuple[int, ...], count: int) -> None:
    if not len(route) or not set(route) <= set(range(count)) or 0 in np.diff(route):
        raise ValueError(f"the {name} must be among 0 to {count - 1}, and none twice in a row, not {route}")


def _by_lap(rounds: np.ndarray, values: ArrayLike) -> np.ndarray:
    """Each lap's own value. It changes smoothly, as a leap would test the tracker instead."""
    lap, values = rounds.astype(int), np.asarray(values)
    return values[lap] + ease((rounds - lap - 1) / CHANGE + 1) * (values[lap + 1] - values[lap])


def _dusk(times: np.ndarray, rounds: np.ndarray) -> functools.partial[float]:
    """Steps of the golden ratio never give the same light twice."""
    return functools.partial(np.interp, xp=times, fp=_by_lap(rounds, 0.618 * np.arange(rounds[-1] + 2) % 1))


def _carried(rounds: np.ndarray, floor: np.ndarray, seed: int) -> np.ndarray:
    """Anticlockwise round the origin, looking outward and a little down."""
    laps = np.arange(rounds[-1] + 2)
    radius = _by_lap(rounds, 1.25 + 0.2 * np.sin(2.4 * laps + seed))
    height = _by_lap(rounds, 1.4 + 0.1 * np.sin(1.7 * laps + 2 * seed))
    poses = []
    for angle, r, z in zip(2 * np.pi * rounds, radius, floor + height, strict=True):
        yaw, pitch, roll = (4, 3, 2) * np.sin(np.array([2.3, 3.4, 2.7]) * angle + seed)
        at = placed(1.1 * r * np.cos(angle), 0.9 * r * np.sin(angle), angle, z + 0.03 * np.sin(7.3 * angle))
        poses.append(at @ turned(OUTWARD + yaw, 8 + pitch, roll))
    return np.array(poses)


def rounded(corners: np.ndarray, metres: float) -> np.ndarray:
    """Points x + iy along the lines from corner to corner, with the corners smoothed over so many metres."""
    points = corners @ (1, 1j)
    along = np.r_[0, np.cumsum(np.abs(np.diff(points)))]
    way = np.interp(np.linspace(0, along[-1], round(along[-1] / STEP)), along, points)
    margin = round(5 * metres / STEP)  # straight on beyond both ends, so that these stay where they are
    longer = np.pad(way, margin, "reflect", reflect_type="odd")
    return gaussian_filter1d(longer, metres / STEP)[margin:-margin]


def effort(way: np.ndarray, turn: float) -> np.ndarray:
    """The metres so far, with `turn` more for each radian: one slows down for a bend."""
    steps = np.abs(np.diff(way)) + turn * np.abs(np.diff(_headings(way)))
    return np.r_[0, np.cumsum(steps)]


def paced(way: np.ndarray, shares: np.ndarray, turn: float) -> tuple[np.ndarray, np.ndarray]:
    """The places and headings after these shares of the time."""
    so_far = effort(way, turn)
    return np.interp(shares * so_far[-1], so_far, way), np.interp(shares * so_far[-1], so_far, _headings(way))


def _headings(way: np.ndarray) -> np.ndarray:
    return np.unwrap(np.angle(np.gradient(way)))


def driven(way: np.ndarray, sway: float) -> np.ndarray:
    """A vehicle that faces where it goes, and sways by about so many degrees."""
    rows = enumerate(zip(way, _headings(way), strict=True))
    sways = sway * np.sin(np.arange(len(way))[:, None] / (2.4, 3.4))
    return np.array([placed(p.real, p.imag, heading) @ turned(0, *sways[k]) for k, (p, heading) in rows])
