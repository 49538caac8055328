"""Runs that share an atlas, for each seed: loops, second visits, kidnappings, and places that look alike."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import cv2
import numpy as np

from mef_ros.simulation.buildings import AISLES, STOREYS
from mef_ros.simulation.circuits import LAP, RATE, aisles, circuit, floors, tour
from mef_ros.simulation.sensors import imu_samples, twist_samples
from mef_ros.simulation.sequence import Sequence
from mef_ros.simulation.situations import Situation
from mef_ros.vision.camera import Camera

INDOORS, OUTDOORS = 1.0, 6.0  # metres that a pose may be off: well under a storey, an aisle or a house
PUT_DOWN = 30  # frames after it has been carried


@dataclass(frozen=True, eq=False)
class Journey:
    story: str
    runs: tuple[Situation, ...]  # each begins with the atlas of the one before
    familiar: slice | None = None  # the frames of the last run that show only what was mapped before
    closed: bool = False  # the first run comes back to its start
    twin: bool = False  # the last run is in an unmapped copy of the first: some views cannot be told apart


def journey(seed: int) -> Journey:
    return KINDS[seed % len(KINDS)](np.random.default_rng([seed, 24]), seed)


def filmed(sequence: Sequence, *sensors: str, dark: slice = slice(0), size: float = INDOORS) -> Situation:
    """`sensors` are of "height", "wheels" and "imu"."""
    images = np.array([cv2.cvtColor(sequence.image(i), cv2.COLOR_BGR2GRAY) for i in range(len(sequence))])
    images[dark] = 0
    samples = imu_samples(sequence) if "imu" in sensors else np.zeros((0, 7))
    twists = twist_samples(sequence) if "wheels" in sensors else np.zeros((0, 7))
    story, grounded = " and ".join(sensors) or "a camera", bool(sequence.mounting[2, 3])
    return Situation(story, sequence, images, sensors, samples, twists, size, grounded)


def carried(sequence: Sequence, lifted: int, put: int, dark: int, *sensors: str) -> Situation:
    """From one frame of the way to another, in so many dark ones. Its wheels stand still meanwhile."""
    frames = np.r_[:lifted, np.full(dark, lifted - 1), put : put + PUT_DOWN]
    cut = replace(sequence, times=np.arange(len(frames)) / RATE, base_poses=sequence.base_poses[frames])
    run, true = filmed(cut, *sensors, dark=slice(lifted, lifted + dark)), twist_samples(sequence)
    at = RATE * run.twists[:, 0]
    then = np.where(at < lifted, at, at - lifted - dark + put) / RATE
    rolling = (at < lifted - 1) | (at > lifted + dark)
    run.twists[:, 1:] = true[true[:, 0].searchsorted(then).clip(max=len(true) - 1), 1:] * rolling[:, None]
    return run


def _another_day(rng: np.random.Generator, seed: int) -> Journey:
    width, degrees, people = int(rng.integers(320, 560)), rng.uniform(55, 90), int(rng.integers(4))
    camera = Camera.from_fov(width, round(width * rng.choice([0.56, 0.75])), degrees)
    second = tour(0.5, camera, seed=seed, first_lap=rng.uniform(1, 4), people=people)
    runs = filmed(tour(1.4, seed=seed), *["imu"] * rng.integers(2)), filmed(second)
    story = f"a room with {runs[0].story}, then with {degrees:.0f}° on {width} px and {people} people"
    return Journey(story, runs, slice(None), closed=True)


def _another_room(rng: np.random.Generator, seed: int) -> Journey:
    runs = filmed(tour(1, seed=seed)), filmed(tour(0.6, seed=seed + 1, first_lap=rng.uniform(0, 3)))
    return Journey("a room, then another", runs)


def _carried_off(rng: np.random.Generator, seed: int) -> Journey:
    dark, leap = int(rng.choice([0, 5, 20])), int(rng.integers(30, 60))
    run = carried(tour(1, seed=seed), LAP * 3 // 4, LAP * 3 // 4 - leap, dark)
    return Journey(f"carried {leap} frames back in {dark} dark ones", (run,), slice(-PUT_DOWN, None))


def _robot_lifted(rng: np.random.Generator, seed: int) -> Journey:
    lifted, put = int(rng.integers(100, 145)), int(rng.integers(5, 55))
    sequence = aisles((0, 1), seed=seed, alike=0)
    run = carried(sequence, lifted, put, 10, *["wheels"] * (rng.random() < 0.8))
    story = f"a robot with {run.story}, lifted at frame {lifted} and put down at {put}"
    return Journey(story, (run,), slice(-PUT_DOWN, None))


def _aisles_alike(rng: np.random.Generator, seed: int) -> Journey:
    route, alike = np.sort(rng.choice(AISLES, 3, replace=False)).tolist(), min(rng.uniform(0.6, 1.3), 1)
    run = filmed(aisles(tuple(route), seed=seed, alike=alike), *_of_a_robot(rng))
    return Journey(f"aisles {route}, {alike:.0%} alike, with {run.story}", (run,))


def _storeys_alike(rng: np.random.Generator, seed: int) -> Journey:
    first, alike = int(rng.integers(STOREYS - 1)), min(rng.uniform(0.6, 1.3), 1)
    run = filmed(floors((first, first + 1), seed=seed, alike=alike), *["imu"] * rng.integers(2))
    return Journey(f"two storeys, {alike:.0%} alike, with {run.story}", (run,))


def _one_of_the_aisles(rng: np.random.Generator, seed: int) -> Journey:
    alike, sensors, which = min(rng.uniform(0.3, 1.3), 1), _of_a_robot(rng), int(rng.choice([0, 2]))
    runs = tuple(filmed(aisles(route, seed=seed, alike=alike), *sensors) for route in ((0, 1, 2), (which,)))
    return Journey(f"three aisles, {alike:.0%} alike, then aisle {which}, with {runs[0].story}", runs)


def _another_storey(rng: np.random.Generator, seed: int) -> Journey:
    alike = rng.uniform(0, 0.5)
    runs = tuple(filmed(floors((storey,), seed=seed, alike=alike)) for storey in (0, 2))
    return Journey(f"a storey, then one that is {alike:.0%} alike", runs, twin=True)


def _round_the_block(rng: np.random.Generator, seed: int) -> Journey:
    run = filmed(circuit(1.15, seed=seed), *_of_a_robot(rng), size=OUTDOORS)
    return Journey(f"a circuit with {run.story}", (run,), closed=True)


def _of_a_robot(rng: np.random.Generator) -> list[str]:
    return str(rng.choice(["", "height", "wheels", "wheels imu"])).split()


KINDS: tuple[Callable[[np.random.Generator, int], Journey], ...] = (
    _another_day,
    _another_room,
    _carried_off,
    _aisles_alike,
    _storeys_alike,
    _one_of_the_aisles,
    _another_storey,
    _round_the_block,
    _robot_lifted,
)
