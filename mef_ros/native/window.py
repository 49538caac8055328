"""The window's energy and its steps. filter/window.py has the formulas, window.c the loops."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mef_ros.native import kernels
from mef_ros.native.structs import FRAME, OPTICS


class Energy(NamedTuple):
    """Each linearisation leaves the views' misfits and the landmarks' L in `landmarks`."""

    landmarks: np.ndarray
    poses: np.ndarray
    rates: np.ndarray
    constants: Sequence[float]  # the optics, β, ν, and the least depth ratio

    def linearised(self, free: np.ndarray, optics: bool = True) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """H and −G of the `free` frames and the `optics`, the landmarks eliminated; and the couplings."""
        blocks = np.full(len(self.poses), -1, np.int32)
        blocks[free] = np.arange(len(free))
        couplings, system = kernels.linearise_window(
            *self[:3], blocks, len(free), optics * OPTICS, self.constants
        )
        return system[:, :-1], system[:, -1], couplings

    def pulls(self) -> tuple[np.ndarray, float]:
        """On the landmarks while all else is held; and the energy."""
        pulls, energy = kernels.linearise_landmarks(*self)
        return pulls, float(energy[0])

    def correct_frame(
        self, frame: int, prior_pose: np.ndarray, prior_Z: np.ndarray, widths: Sequence[float]
    ) -> tuple[np.ndarray, np.ndarray]:
        """In place. Returns its Z, and the pulls on the landmarks."""
        state, Z = (self.landmarks, self.poses[frame], self.rates[frame]), prior_Z.copy()
        pulls, solved = kernels.correct_newest(*state, self.constants, prior_pose, widths, Z)
        if not solved[0]:
            raise np.linalg.LinAlgError("Z is not positive definite")
        return Z, pulls


def pulls_after(step: np.ndarray, couplings: np.ndarray, count: int) -> np.ndarray:
    """On each landmark, once the frames and the optics have taken this step."""
    return kernels.pulls_after(count, couplings, *divmod(len(step), FRAME), step)


def move_landmarks(landmarks: np.ndarray, pulls: np.ndarray) -> None:
    """In place, each by L⁻ᵀ times its pull."""
    kernels.move_landmarks(landmarks, pulls)


def move_poses(poses: np.ndarray, frames: np.ndarray, steps: np.ndarray) -> None:
    """In place, each of these frames by Exp of the first six numbers of its step."""
    kernels.move_poses(frames, steps, poses)


def pose_offsets(starts: np.ndarray, poses: np.ndarray, frames: np.ndarray, steps: np.ndarray) -> None:
    """Fills in the first six numbers of the steps that lead from `starts` to these frames."""
    kernels.pose_offsets(frames, starts, poses, steps)
