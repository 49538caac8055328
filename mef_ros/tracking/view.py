"""What is known at one frame, in the filter's own unit of length."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from mef_ros.filter.belief import Belief, Disparities, Motion
from mef_ros.vision.flow import Flow
from mef_ros.vision.frame import Frame
from mef_ros.vision.ground import Ground
from mef_ros.vision.optics import Optics


@dataclass(frozen=True, eq=False)
class Anchors:
    """The few textured pixels whose flow steers the motion."""

    positions: np.ndarray  # 2×n, in pixels
    ages: np.ndarray  # how many references each has fitted, from 1
    pixels: Disparities


@dataclass(frozen=True, eq=False)
class View:
    frame: Frame
    motion: Motion
    map: Disparities
    anchors: Anchors | None = None  # None as long as no parallax has given them a depth
    ground: Ground | None = None
    # How it relates to its reference, if it has one.
    seconds: float = 0.0
    frames: int = 0
    flow: Flow | None = None
    optics: Optics | None = None

    @property
    def belief(self) -> Belief:
        return Belief(self.motion.kinematics(), self.map)

    def regauged(self, factor: float) -> View:
        """The same in a unit of length that is `factor` times as long."""
        anchors = self.anchors and replace(self.anchors, pixels=self.anchors.pixels.regauged(factor))
        ground = self.ground and replace(self.ground, n=self.ground.n * factor)
        motion, dense = self.motion.regauged(factor), self.map.regauged(factor)
        return replace(self, motion=motion, map=dense, anchors=anchors, ground=ground)
