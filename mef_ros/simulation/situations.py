"""Ten seconds of ordinary life for each seed: halts and turns, passers-by, and poor equipment."""

from __future__ import annotations

from dataclasses import dataclass, replace

import cv2
import numpy as np
from scipy.interpolate import PchipInterpolator

from mef_ros.simulation.drives import street
from mef_ros.simulation.hard import hall
from mef_ros.simulation.indoors import flight, room
from mef_ros.simulation.scene import Paint, Scene, placed
from mef_ros.simulation.sensors import imu_samples, twist_samples
from mef_ros.simulation.sequence import Sequence, mounted, turned
from mef_ros.simulation.textures import Tile
from mef_ros.vision.camera import Camera

TIMES = np.arange(100) / 10
CALM = 30  # frames in which the vehicle goes straight on, and nothing hides much
PERSON, CART, BUS = (0.35, 0.5, 1.75), (1.0, 0.6, 0.7), (10.0, 2.5, 3.0)
MISHAPS = "none", "none", "dim light", "flicker", "a blackout", "a shaking IMU", "slipping wheels"


@dataclass(frozen=True, eq=False)
class Situation:
    story: str
    sequence: Sequence
    images: np.ndarray  # grey
    sensors: tuple[str, ...]  # of "height", "wheels" and "imu"
    samples: np.ndarray
    twists: np.ndarray
    size: float  # metres of a way that count as little here
    grounded: bool  # its base stands on the ground


def situation(seed: int) -> Situation:
    rng, kind = np.random.default_rng([seed, 23]), ("robot", "car", "hand", "robot", "drone")[seed % 5]
    sequence, size = {"robot": _robot, "car": _car, "hand": _hand, "drone": _drone}[kind](rng, seed)
    grounded, passers = kind in ("robot", "car"), 0 if kind == "drone" else int(rng.integers(3))
    for _ in range(passers):
        sequence = _with_a_passer(sequence, rng, BUS if kind == "car" else (PERSON, CART)[rng.integers(2)])
    choices = ["height", "wheels", "height imu", "wheels imu"] if grounded else ["imu" * (kind == "drone")]
    sensors, mishap = tuple(rng.choice(choices).split()), str(rng.choice(MISHAPS))

    samples = imu_samples(sequence) if "imu" in sensors else np.zeros((0, 7))
    twists = twist_samples(sequence) if "wheels" in sensors else np.zeros((0, 7))
    if mishap == "a shaking IMU":
        samples[:, 4:] += rng.uniform(1, 5, 3) * np.sin(2 * np.pi * rng.uniform(45, 85) * samples[:, :1])
    if mishap == "slipping wheels":
        twists[np.abs(twists[:, 0] - rng.uniform(4, 9)) < 0.3, 1] *= 2
    story = f"{kind} with {' and '.join(sensors) or 'a camera'}; passers-by: {passers}; mishap: {mishap}"
    return Situation(
        story, sequence, _filmed(sequence, rng, mishap), sensors, samples, twists, size, grounded
    )


def _wandering(rng: np.random.Generator, first: float, choices: list[float]) -> PchipInterpolator:
    """The integral over time of a rate that begins as `first`, and changes softly every two seconds."""
    rates = np.repeat([first, *rng.choice(choices, 4)], 2)
    return PchipInterpolator([-1, 3, 3.8, 5, 5.8, 7, 7.8, 9, 9.8, 11], rates).antiderivative()


def _camera(rng: np.random.Generator) -> Camera:
    return Camera.from_fov(320, 240, rng.uniform(60, 95))


def _robot(rng: np.random.Generator, seed: int) -> tuple[Sequence, float]:
    speed = rng.uniform(0.25, 0.5)
    way, yaw = (
        _wandering(rng, speed, [0, 0, speed, -speed / 2])(TIMES),
        _wandering(rng, 0, [0, 0, 0.5, -0.5])(TIMES),
    )
    places = np.cumsum(np.gradient(way) * np.exp(1j * yaw))
    places *= min(1.0, 1.1 / (np.abs(places.imag).max() + 1e-9))  # clear of the walls
    poses = np.array([placed(place.real, place.imag, angle) for place, angle in zip(places, yaw)])
    mounting = mounted(rng.uniform(0.25, 0.9), forward=rng.uniform(0, 0.2), pitch=rng.uniform(0, 15))
    return replace(hall(len(TIMES), _camera(rng), mounting=mounting, seed=seed), base_poses=poses), 0.05


def _car(rng: np.random.Generator, seed: int) -> tuple[Sequence, float]:
    cruise, camera = rng.uniform(3, 7), Camera.from_fov(440, 170, rng.uniform(65, 90))
    speed = _wandering(rng, cruise, [0, 0, 1.5, cruise]).derivative()
    drive = street(len(TIMES), camera, seed=seed, speed=speed, first_turn=rng.uniform(15, 70))
    return replace(drive, mounting=mounted(rng.uniform(1.2, 1.8), pitch=rng.uniform(0, 5))), 0.3


def _hand(rng: np.random.Generator, seed: int) -> tuple[Sequence, float]:
    walk = room(120 * 12, _camera(rng), seed=seed, rate=120, speed=rng.uniform(0.3, 0.5))
    clock, pans = _wandering(rng, 1, [0, 1])(TIMES), _wandering(rng, 0, [0, 0, 25, -25])(TIMES)
    poses = walk.base_poses[np.rint(120 * clock).astype(int)] @ [turned(pan) for pan in pans]
    return replace(walk, times=TIMES, base_poses=poses), 0.05


def _drone(rng: np.random.Generator, seed: int) -> tuple[Sequence, float]:
    sequence = flight(len(TIMES), _camera(rng), seed=seed, rate=10, hover=float(rng.integers(2)))
    return replace(sequence, mounting=mounted(0, pitch=rng.uniform(0, 90))), 0.05


def _with_a_passer(
    sequence: Sequence, rng: np.random.Generator, size: tuple[float, float, float]
) -> Sequence:
    """Right ahead at some moment. One that would touch the camera, or hide nearly all, is drawn again."""
    cameras = sequence.base_poses @ sequence.mounting
    coarse = sequence.camera.resized(sequence.camera.width // 5, sequence.camera.height // 5)
    distances, speeds = ((6, 14), (2, 8)) if size is BUS else ((1, 2.5), (0.3, 1.2))
    for _ in range(50):
        moment, scene = rng.integers(CALM + 10, len(TIMES) - 10), Scene()
        view = np.arctan2(*cameras[moment, 1::-1, 2])
        heading = view + rng.choice([-1, -1, 0, 1, 1, 2]) * np.pi / 2 + rng.normal(0, 0.1)
        scene.velocity = rng.uniform(*speeds) * np.array([np.cos(heading), np.sin(heading), 0])
        ahead = cameras[moment, :2, 3] + rng.uniform(*distances) * np.array([np.cos(view), np.sin(view)])
        path = ahead + np.outer(TIMES - TIMES[moment], scene.velocity[:2])
        scene.origin = placed(path[0, 0], path[0, 1], heading)
        scene.box((0, 0, 0), size, Paint((Tile.POSTER, Tile.BOOKS, Tile.LEAVES)[rng.integers(3)], size=1))
        gaps = np.abs((cameras[:, :2, 3] - path) @ scene.origin[:2, :2]) - np.array(size[:2]) / 2
        crowded = replace(sequence, faces=np.concatenate([sequence.faces, scene.faces()[1:]]))
        if gaps.max(1).min() > distances[0] / 2:
            seen = replace(crowded, camera=coarse)
            hidden = [seen.moving(index).mean() for index in range(0, len(TIMES), 5)]
            if max(hidden[: CALM // 5]) < 0.2 and max(hidden) < 0.75:
                return crowded
    return sequence


def _filmed(sequence: Sequence, rng: np.random.Generator, mishap: str) -> np.ndarray:
    greys = [cv2.cvtColor(sequence.image(index), cv2.COLOR_BGR2GRAY) for index in range(len(sequence))]
    images = np.array(greys, np.float32)
    if mishap == "dim light":
        images[:] = images / 3 + rng.normal(0, 2, images.shape)
    if mishap == "flicker":
        rows = np.linspace(0, rng.uniform(2.5, 9), images.shape[1])
        waves = np.sin(np.pi * np.add.outer(rng.uniform(1, 5) * TIMES, rows)) ** 2
        images *= 1 - rng.uniform(0.1, 0.5) * waves[..., None]
    if mishap == "a blackout":
        images[np.abs(TIMES - rng.uniform(4, 8)) < 0.25] = 0
    return images.clip(0, 255).astype(np.uint8)
