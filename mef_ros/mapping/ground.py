"""Finds the ground in a map: a plane counts only on the evidence that it is nothing else."""

from __future__ import annotations

import numpy as np

from mef_ros.filter import scale, se3
from mef_ros.filter.grid import Grid
from mef_ros.filter.small import cross, length
from mef_ros.mapping.mirror import MirrorWatch
from mef_ros.mapping.plane import Ground, PixelSamples, upright_down
from mef_ros.mapping.view import View
from mef_ros.sensors.ground import MIRROR, NO_GROUND, NOT_LOWEST, NOT_UPRIGHT, GroundMeasurement

NEARER = 1.5  # by this factor, a plane on another side is as likely to be the ground
RAISED = 0.09  # the share of its surroundings that lie beneath a plane which is not the ground
CONFIRMED = 3  # planes that had no rival, after which none is looked for


class GroundDetector:
    def __init__(self) -> None:
        self._doubt: str | None = None
        self._confirmed, self._mirror = 0, MirrorWatch()

    def look(
        self,
        view: View,
        grid: Grid,
        mounting: np.ndarray | None,
        wanted: bool,
        camera_height: float,
        drift: float,
    ) -> tuple[Ground | None, GroundMeasurement]:
        """The likeliest plane, and what it says. `drift` is that of the view's unit, over the window's."""
        ground = None
        if wanted:
            samples = PixelSamples.of(view.belief, grid, view.measured)
            ground = self._find(samples, view, grid, None if mounting is None else -mounting[2, :3])
        plane = (ground.height * view.unit, ground.sigma, ground.deep) if ground else ()
        turned = length(se3.log(view.belief.motion.E)[3:])
        drifted = scale.drift(turned) * drift if view.renewed else None
        return ground, GroundMeasurement(camera_height, self._doubt, drifted, *plane)

    def _find(self, samples: PixelSamples, view: View, grid: Grid, down: np.ndarray | None) -> Ground | None:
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

    def _upright(self, samples: PixelSamples, ground: Ground) -> bool:
        """Whether the plane at the bottom of the image is the likeliest ground of those on all four sides."""
        if self._confirmed >= CONFIRMED:
            return True
        down, side = ground.n * ground.height, cross(ground.n * ground.height, samples.travel)
        for rival in filter(None, map(samples.plane, (-down, side, -side))):
            if rival.share > 2 * ground.share or (
                rival.share > 0.5 and NEARER * rival.height < ground.height
            ):
                self._confirmed = -CONFIRMED
                return False
        self._confirmed += 1
        return self._confirmed > 0
