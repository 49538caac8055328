"""The paper's energy over several keyframes at once: x ∈ (SE(3) × R³)ᵏ × optics × landmarks.

A landmark is the point origin + ray / d, and each of its views is an observation y = π(R z̄ + d·w) + ε.
Z is still an arrow, with a wider head, so the correction is again a Schur complement and a back-substitution.
The views are kept, and so every correction may linearise them anew. The loops are in native/.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from mef_ros.filter import se3
from mef_ros.filter.dense.observation import MIN_DEPTH_RATIO
from mef_ros.filter.energy import Charbonnier
from mef_ros.native import landmarks as native
from mef_ros.native.structs import FRAME, LANDMARK, OPTICS, RECORD
from mef_ros.native.window import Energy, move_landmarks, move_poses, pose_offsets, pulls_after

NOW = 0  # the newest frame's slot among the frames, and among a landmark's views
UNSEEN = -1
WINDOW = 7  # keyframes that may still move
FEWEST = 12  # landmarks that can be relied on to fix a pose
GATE = 6.0  # an inlier's largest misfit, ½‖residual‖² in standard deviations


@dataclass(frozen=True, eq=False)
class Window:
    poses: np.ndarray  # k×4×4, each camera in the scene
    rates: np.ndarray  # k×9: its twist per second, and what that leaves of the turn during its readout
    optics: np.ndarray  # as in optics.py
    landmarks: np.ndarray  # of native.structs.LANDMARK

    def copy(self) -> Window:
        landmarks = self.landmarks.view(RECORD).copy().view(LANDMARK)
        return Window(self.poses.copy(), self.rates.copy(), self.optics.copy(), landmarks)

    def holding(self, landmarks: np.ndarray) -> Window:
        """The same frames, with other landmarks."""
        return Window(self.poses, self.rates, self.optics, landmarks)

    def of(self, which: np.ndarray) -> Window:
        """With some of the landmarks: by their numbers, or by a mask."""
        which = np.flatnonzero(which) if which.dtype == bool else which
        return self.holding(self.landmarks.take(which))

    def seen_in(self, frames: np.ndarray, fewest: int = 2) -> Window:
        """With the views of these frames alone, and the landmarks that then have so many."""
        kept = np.full(len(self.poses) + 1, UNSEEN, np.int32)  # the last is for UNSEEN itself
        kept[frames] = frames
        seen_by = kept.take(self.landmarks["views"]["frame"])
        (which,) = np.nonzero(np.count_nonzero(seen_by != UNSEEN, axis=1) >= fewest)
        window = Window(self.poses.copy(), self.rates.copy(), self.optics.copy(), self.landmarks.take(which))
        window.landmarks["views"]["frame"] = seen_by.take(which, 0)
        return window

    def joined(self, landmarks: np.ndarray) -> Window:
        """With more of them."""
        if not len(landmarks):
            return self
        return self.holding(
            np.concatenate([self.landmarks.view(RECORD), landmarks.view(RECORD)]).view(LANDMARK)
        )

    def points(self, which: np.ndarray | slice = slice(None)) -> np.ndarray:
        """Of these landmarks, n×7: origin, ray and d."""
        return native.points_of(self.landmarks)[which]

    def energy(self, phi: Charbonnier) -> Energy:
        constants = [*self.optics.tolist(), phi.beta, phi.nu, MIN_DEPTH_RATIO]
        return Energy(self.landmarks, self.poses, self.rates, constants)

    def move(self, frames: np.ndarray, step: np.ndarray) -> None:
        """In place, each of these frames by Exp of its part of the step."""
        steps = step[: FRAME * len(frames)].reshape(-1, FRAME)
        move_poses(self.poses, frames, steps)
        self.rates[frames, 6:] += steps[:, 6:]


@dataclass(frozen=True, eq=False)
class Prior:
    """What is known besides the views: a quadratic energy on the frames that may move, and on the optics."""

    frames: np.ndarray  # all others are held
    poses: np.ndarray
    optics: np.ndarray | None  # None holds them, and Z then has no rows for them
    Z: np.ndarray

    def offset(self, window: Window) -> np.ndarray:
        """The step that leads from here to the window."""
        offset, frames = np.empty(len(self.Z)), self.frames
        pose_offsets(self.poses, window.poses, frames, _by_frame(offset))
        _by_frame(offset)[:, 6:] = window.rates[frames, 6:]
        if self.optics is not None:
            offset[-OPTICS:] = window.optics - self.optics
        return offset

    def joined(self, frames: np.ndarray, poses: np.ndarray, their_Z: np.ndarray, window: Window) -> Prior:
        """With another quadratic energy, on the poses alone of some frames. Those that are held stay held.

        Our own poses must be the window's.
        """
        offsets = [se3.log(se3.inverse(pose) @ window.poses[k]) for k, pose in zip(frames, poses)]
        theirs, ours = np.nonzero(frames[:, None] == self.frames)
        theirs, ours = (
            (size * k[:, None] + np.arange(6)).ravel() for size, k in ((6, theirs), (FRAME, ours))
        )
        Z, pull = self.Z.copy(), np.zeros(len(self.Z))
        Z[np.ix_(ours, ours)] += their_Z[np.ix_(theirs, theirs)]
        pull[ours] = (their_Z @ np.ravel(offsets))[theirs]
        steps = _by_frame(-np.linalg.solve(Z, pull))
        return replace(self, poses=self.poses @ [se3.exp(step[:6]) for step in steps], Z=Z)


@dataclass(frozen=True, eq=False)
class Correction:
    window: Window  # its views have their misfits, ½‖y − h‖²_Q⁻¹, and its landmarks their p
    Z: np.ndarray  # of the prior's frames and the optics
    energy: float

    @property
    def P(self) -> np.ndarray:
        return _solved(self.Z, np.eye(len(self.Z)))


def correct(
    start: Window,
    prior: Prior,
    phi: Charbonnier,
    iterations: int,
    converged: float = 1.0,
) -> Correction:
    """Minimise the energy. `converged` is the squared length of a last step, in standard deviations.

    Z is that of the last step's start.
    """
    window = start.copy()
    for _ in range(max(iterations, 1)):
        H, descent, couplings = window.energy(phi).linearised(prior.frames, prior.optics is not None)
        Z = prior.Z + H
        if not iterations:
            break
        step = _solved(Z, descent - prior.Z @ prior.offset(window))
        window.move(prior.frames, step)
        if prior.optics is not None:
            window.optics[:] += step[-OPTICS:]
        move_landmarks(window.landmarks, pulls_after(step, couplings, len(window.landmarks)))
        if step @ Z @ step < converged:
            break
    offset = prior.offset(window)
    return Correction(window, Z, window.energy(phi).pulls()[1] + float(offset @ prior.Z @ offset) / 2)


def on_optics(window: Window, prior: Prior, phi: Charbonnier) -> tuple[np.ndarray, np.ndarray]:
    """H and −G of the views, with the landmarks and the prior's frames eliminated."""
    H, descent, _ = window.energy(phi).linearised(prior.frames)
    frames, optics = slice(-OPTICS), slice(-OPTICS, None)
    pull = descent[frames] - (prior.Z @ prior.offset(window))[frames]
    K = _solved((H + prior.Z)[frames, frames], H[frames, optics]).T
    return H[optics, optics] - K @ H[frames, optics], descent[optics] - K @ pull


def correct_newest(
    window: Window, prior: Prior, phi: Charbonnier, widths: Sequence[float]
) -> tuple[np.ndarray, np.ndarray]:
    """Correct the newest frame alone, in place. A landmark's L stands for its earlier views.

    There is one iteration for each of `widths`, a factor on ν. Returns Z, and the pulls for `move_landmarks`.
    """
    return window.energy(phi).correct_frame(NOW, prior.poses[0], prior.Z, widths)


def triangulate(window: Window, phi: Charbonnier, iterations: int) -> Window:
    """Correct the landmarks alone."""
    window = window.copy()
    for left in range(iterations, -1, -1):
        pulls = window.energy(phi).pulls()[0]
        if left:
            move_landmarks(window.landmarks, pulls)
    return window


def seen_from(points: np.ndarray, pose: np.ndarray) -> tuple[np.ndarray, ...]:
    """Each landmark's h (2×n) and disparity in this camera, and its depth over its distance at birth."""
    seen = native.seen_from(points, pose, MIN_DEPTH_RATIO)
    return seen[:2], seen[2], seen[3]


def parallax(points: np.ndarray, pose: np.ndarray, earlier: np.ndarray) -> float:
    """The angle by which the way from an earlier pose has moved the nearer of these landmarks."""
    there, here = (seen_from(points, each)[0] for each in (se3.compose(pose[:3, :3], earlier[:3, 3]), pose))
    moved = np.sort(np.hypot(*(there - here)))
    return float(moved[int(0.95 * len(moved))])


def _solved(Z: np.ndarray, right: np.ndarray) -> np.ndarray:
    """By Cholesky's method."""
    from scipy.linalg.lapack import dposv  # here, as the maps' process starts twice as quickly without SciPy

    _, solution, failure = dposv(Z, right)
    if failure:
        raise np.linalg.LinAlgError("Z is not positive definite")
    return solution


def _by_frame(tangent: np.ndarray) -> np.ndarray:
    return tangent[: len(tangent) // FRAME * FRAME].reshape(-1, FRAME)
