"""The dense map of one frame, with the motion that it was measured under."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from mef_ros.filter import se3
from mef_ros.filter.dense.belief import KINEMATICS, TYPICAL, Belief, Disparities, Motion
from mef_ros.frontend.flow import Flow
from mef_ros.frontend.frame import GreyFrame
from mef_ros.mapping.plane import Ground


@dataclass(frozen=True, eq=False)
class View:
    """Lengths are in a unit of the map's own, which keeps its disparities well inside (0, 1)."""

    frame: GreyFrame
    belief: Belief  # E leads to the reference
    unit: float  # in the tracker's
    measured: np.ndarray | None = None  # None if this frame has not been searched
    ground: Ground | None = None
    flow: Flow | None = None  # the caller's, back to the reference
    seconds: float = 0.0  # since the reference
    renewed: bool = False  # it is the reference from now on
    mismatch: np.ndarray | None = None  # with the reference, under the map
    reference: np.ndarray | None = None  # its image
    refuted: np.ndarray | None = None  # at half size: where it does not predict the frame before
    widest: tuple[GreyFrame, np.ndarray] | None = None  # the further of the last two references, and E to it

    @classmethod
    def unknown(cls, frame: GreyFrame, typical: float) -> View:
        motion = Motion(np.eye(4), np.zeros(6), np.eye(KINEMATICS))
        return cls(frame, Belief(motion, Disparities.unknown(frame.grey.shape, 0)), TYPICAL / typical)

    def regauged(self, factor: float) -> View:
        """The same in a unit of length that is `factor` times as long."""
        belief = Belief(self.belief.motion.regauged(factor), self.belief.pixels.regauged(factor))
        ground = self.ground and replace(self.ground, n=self.ground.n * factor)
        widest = self.widest and (self.widest[0], se3.scaled(self.widest[1], 1 / factor))
        return replace(self, belief=belief, unit=self.unit * factor, ground=ground, widest=widest)
