"""Metres from the camera's height, above a plane that has shown itself to be the ground."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from mef_ros.filter import se3
from mef_ros.filter.grid import Grid
from mef_ros.filter.scale import Measurement
from mef_ros.filter.small import cross
from mef_ros.mapping.plane import Ground, Samples, upright_down
from mef_ros.mapping.view import View
from mef_ros.sensors.mirror import MirrorWatch
from mef_ros.sensors.underfoot import Underfoot

SIGMA = 0.03  # as a share: roads are not planes, and vehicles pitch
NEARER = 1.5  # by this factor, a plane on another side is as likely to be the ground
TURNED = 0.3  # radians of turning that show the vertical
RAISED = 0.09  # the share of its surroundings that lie beneath a plane which is not the ground
ALOFT = 0.018  # the same for all that lies deep beneath it; in a queue, traffic on both sides gives 0.016
CONFIRMED = 3  # planes that had no rival, after which none is looked for

NO_GROUND = "no textured ground is in view"
NOT_UPRIGHT = "the ground may not be at the bottom of the image; give the camera's mounting"
NOT_LOWEST = "things are seen beneath the surface below the camera, so it may be a table"
MIRROR = "the floor mirrors what is above it"


@dataclass(frozen=True, eq=False)
class Finding:
    """What one map says of the ground."""

    ground: Ground | None  # the likeliest plane,
    doubt: str | None  # and why the last that was looked for is not the ground
    unit: float  # the map's, in the tracker's
    renewed: bool  # the map has become the reference,
    turned: float  # so many radians from the last
    underfoot: float | None = None  # the camera's height, if a map has shown the ground right beneath it

    def aloft(self, before: bool) -> bool:
        """As on a bridge or a wide table. Such a plane may confirm metres, but not give the first.

        If it was so `before`, a map that happens to show a little less of the depths does not clear it.
        """
        return bool(self.ground and self.ground.deep > ALOFT / (2 if before else 1))

    def measurement(self, camera_height: float) -> Measurement | None:
        if not (self.ground and camera_height):
            return None
        metres = camera_height / (self.underfoot or self.ground.height * self.unit)
        return Measurement(metres, SIGMA**2 + self.ground.sigma**2, "height", True)


class GroundSensor:
    def __init__(self) -> None:
        self._doubt: str | None = None
        self._turns, self._confirmed = np.zeros((3, 3)), 0
        self._underfoot, self._mirror = Underfoot(), MirrorWatch()

    def forget(self) -> None:
        """The earlier maps, as the next one may have another origin or unit."""
        self._underfoot = Underfoot()

    def look(self, view: View, grid: Grid, mounting: np.ndarray | None, wanted: bool) -> Finding:
        """Give it every view: a vehicle's turns show the vertical."""
        turn = se3.log(view.belief.motion.E)[3:] if view.renewed else np.zeros(3)
        turned = float(np.linalg.norm(turn))
        self._turns += np.outer(turn, turn) / (turned + 1e-9)
        if view.renewed:
            self._underfoot.move(se3.scaled(view.belief.motion.E, view.unit))
        ground = height = None
        if wanted:
            samples = Samples.of(view.belief, grid, view.measured)
            ground = self._find(samples, view, grid, None if mounting is None else -mounting[2, :3])
            if ground and view.renewed and not self._doubt:
                height = self._underfoot.measure(ground, samples, view.unit)
        return Finding(ground, self._doubt, view.unit, view.renewed, turned, height)

    def _find(self, samples: Samples, view: View, grid: Grid, down: np.ndarray | None) -> Ground | None:
        assumed = upright_down(samples.travel) if down is None else down
        ground, self._doubt = samples.plane(assumed), None
        if ground is None:
            self._doubt = NO_GROUND
        elif self._mirror.mirrored(ground, samples, view, grid, assumed):
            self._doubt = MIRROR
        elif down is None and not self._upright(samples, ground):
            self._doubt = NOT_UPRIGHT
        elif ground.beneath > RAISED:
            self._doubt = NOT_LOWEST
        return ground

    def _upright(self, samples: Samples, ground: Ground) -> bool:
        """Whether the plane at the bottom of the image is the likeliest ground of those on all four sides."""
        down, side = ground.n * ground.height, cross(ground.n * ground.height, samples.travel)
        rivals = [-down, side, -side]
        turned, axes = np.linalg.eigh(self._turns)
        if turned[2] > max(TURNED, 4 * turned[1]):
            if abs(axes[:, 2] @ down) < 0.7:
                return False
            rivals = [-down]
        if self._confirmed >= CONFIRMED:
            return True
        for rival in filter(None, map(samples.plane, rivals)):
            if rival.share > 2 * ground.share or (
                rival.share > 0.5 and NEARER * rival.height < ground.height
            ):
                self._confirmed = -CONFIRMED
                return False
        self._confirmed += 1
        return self._confirmed > 0
