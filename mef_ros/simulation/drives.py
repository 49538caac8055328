"""Drives through the town."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mef_ros.simulation.scene import placed
from mef_ros.simulation.sequence import Sequence, mounted, turned
from mef_ros.simulation.town import add_lorry, town
from mef_ros.vision.camera import Camera

CAMERA = Camera.from_fov(640, 240, 80)
LANE = 1.5  # metres right of the road's middle
TURN = 22.0  # metres that a right-angled turn takes
BLOCK = 110.0  # metres from one turn to the next
STEP = 0.02  # metres between the points of a route


def ease(x: Any) -> Any:
    """From 0 at x ≤ 0 smoothly to 1 at x ≥ 1."""
    x = np.clip(x, 0, 1)
    return x * x * (3 - 2 * x)


class _Route:
    """The right-hand lane of streets that turn left and right by turns."""

    def __init__(self, length: float, first_turn: float) -> None:
        turns = np.arange(min(first_turn, length + 150), length + 150 + BLOCK, BLOCK)
        self.distance = np.arange(0, turns[-1] + TURN + 1, STEP)
        bends = [(-1) ** k * ease((self.distance - start) / TURN) for k, start in enumerate(turns)]
        self.heading = np.pi / 2 * np.sum(bends, axis=0)
        direction = np.exp(1j * self.heading)
        self.place = np.r_[0, np.cumsum(direction[1:] + direction[:-1]) * STEP / 2]
        # Streets run along +x and +y, so a corner takes x from one of its streets and y from the other.
        corners = [(-40.0, LANE)]
        for k, start in enumerate(turns):
            ends = np.interp([start, start + TURN], self.distance, self.place)
            on_x, on_y = ends[::-1] if k % 2 else ends
            corners.append((on_y.real - LANE, on_x.imag + LANE))
        self.corners = np.array(corners)

    def timetable(self, speed: float) -> np.ndarray:
        """When a driver reaches each point who varies about this speed and slows down for turns."""
        bend = np.abs(np.gradient(self.heading, STEP))
        ahead = np.interp(self.distance + 8, self.distance, np.cumsum(bend))
        behind = np.interp(self.distance - 8, self.distance, np.cumsum(bend))
        pace = (1 + 4 * (ahead - behind) * STEP / 16) / (speed * (1 + 0.12 * np.sin(self.distance / 9)))
        return np.r_[0, np.cumsum(pace[1:]) * STEP]

    def pose(self, distance: float) -> np.ndarray:
        """The body sways with the road, so not at all while it stands."""
        before = min(int(distance / STEP), len(self.distance) - 2)
        near = slice(before, before + 2)
        place, heading = (
            np.interp(distance, self.distance[near], v[near]) for v in (self.place, self.heading)
        )
        pitch = 0.25 * math.sin(distance / 1.9) + 0.1 * math.sin(distance / 0.8)
        return placed(place.real, place.imag, heading) @ turned(0, pitch, 0.2 * math.sin(distance / 2.7))


def street(
    frames: int = 100,
    camera: Camera = CAMERA,
    *,
    seed: int = 0,
    rate: float = 10.0,
    times: ArrayLike | None = None,
    speed: float | Callable[[float], float] = 8.0,
    mounting: np.ndarray | None = None,
    first_turn: float = 25.0,
    pan: Callable[[float], float] | None = None,
    lorry: float | None = None,
) -> Sequence:
    """A drive that turns left after `first_turn` metres, then right and left by turns.

    `times` replaces `frames` and `rate`. `speed` is the m/s about which the driver varies, or the exact
    speed at each time. `pan` gives the degrees by which the vehicle has spun left on the spot at each
    time. A lorry crosses from the right, 9 m ahead, at the time `lorry`.
    """
    times = np.arange(frames) / rate if times is None else np.asarray(times, float)
    if callable(speed):
        ticks = np.linspace(times[0], times[-1], 20 * len(times))
        speeds = np.array([speed(tick) for tick in ticks])
        distances = np.interp(
            times, ticks, np.r_[0, np.cumsum((speeds[1:] + speeds[:-1]) / 2 * np.diff(ticks))]
        )
        route = _Route(distances[-1], first_turn)
    else:
        route = _Route(1.2 * speed * np.ptp(times), first_turn)
        distances = np.interp(times - times[0], route.timetable(speed), route.distance)
    poses = np.array(
        [route.pose(s) @ turned(pan(t) if pan else 0) for s, t in zip(distances, times, strict=True)]
    )
    gap = None if lorry is None else float(np.interp(lorry, times, distances)) + 10.25
    scene = town(route.corners, seed, gap)
    if gap is not None and lorry is not None:
        add_lorry(scene, placed(gap, -6 * lorry, math.pi / 2), 6)
    return Sequence(scene.faces(), camera, times, poses, mounted() if mounting is None else mounting, seed)


def crossing(camera: Camera = CAMERA, *, seed: int = 0) -> Sequence:
    """50 frames straight on at 4 m/s. A lorry crosses, and fills over a third of frame 30."""
    return street(50, camera, seed=seed, speed=lambda _: 4.0, first_turn=80, lorry=3.0)


def stop_and_go(camera: Camera = CAMERA, *, still: int = 30, degrees: float = 0.0, seed: int = 0) -> Sequence:
    """Brake to a halt at frame 30, stand for `still` frames, and drive on for 30.

    While it stands, the vehicle spins left by `degrees`: a pure rotation. It drives on along the street.
    """
    start = 3 + still / 10
    return street(
        60 + still,
        camera,
        seed=seed,
        speed=lambda t: 6 * (ease((3 - t) / 1.5) + ease((t - start) / 1.5)),
        pan=lambda t: degrees * ease((t - 3) / (start - 3)),
        first_turn=60,
    )


def long_drive(camera: Camera = CAMERA, *, metres: float = 1000.0, seed: int = 0) -> Sequence:
    """At about 10 m/s and 10 Hz, with a turn every 110 m."""
    route = _Route(metres, 60)
    seconds = np.interp(metres, route.distance, route.timetable(10))
    return street(math.ceil(10 * seconds) + 1, camera, seed=seed, speed=10, first_turn=60)
