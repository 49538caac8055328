"""What `vision.frame`, `vision.ground` and `vision.startup` offered."""

from __future__ import annotations

import numpy as np

from mef_ros.estimator.visual.two_view import fit_rotation, general_motions, in_front, triangulate
from mef_ros.filter.dense.belief import Belief
from mef_ros.filter.dense.observation import Observation
from mef_ros.filter.grid import Grid
from mef_ros.frontend.frame import GreyFrame
from mef_ros.mapping.plane import Ground, PixelSamples, upright_down


class Frame(GreyFrame):
    def prepare(self, reference: Frame) -> None:
        """Compute now what matching this frame to the reference will ask for."""
        _ = self.texture, reference.fine_texture


def find_ground(belief: Belief, grid: Grid) -> Ground | None:
    """For an upright camera, and a map that is measured all over."""
    samples = PixelSamples.of(belief, grid)
    return samples.plane(upright_down(samples.travel))


def fit_motion(
    observation: Observation, rotation: np.ndarray, noise: float, tolerance: float
) -> np.ndarray | None:
    """The motion that puts most points on their epipolar lines, in the filter's unit, if it is rigid."""
    E = in_front(observation, general_motions(observation, rotation, noise)[0])
    d, across = triangulate(observation, E)
    return E if np.mean(d > 1e-6) >= 0.7 and np.median(across) <= tolerance else None
