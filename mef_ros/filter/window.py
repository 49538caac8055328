"""The paper's energy over several keyframes at once: x ∈ (SE(3) × R³)ᵏ × optics × anchors.

An anchor is the point origin + ray / d, and each of its views is an observation y = π(R z̄ + d·w) + ε.
Z is still an arrow, with a wider head, so the correction is again a Schur complement and a back-substitution.
The views are kept, and so every correction may linearise them anew. The loops are in native/.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg.lapack import dposv

from mef_ros.filter import se3
from mef_ros.filter.energy import Charbonnier
from mef_ros.filter.observation import MIN_DEPTH_RATIO
from mef_ros.native.library import call, call_briefly, doubles, indices

# As in window.h. A frame's tangent is its pose, and a turn during its readout.
VIEWS, FRAME, OPTICS, WIDE, PADDED = 12, 9, 5, 16, 12
NOW = 0  # the newest frame's place among the frames, and among an anchor's views
UNSEEN = -1

VIEW = np.dtype([("y", "f4", 2), ("weight", "f4", 3), ("misfit", "f4"), ("frame", "i4")])  # Q⁻¹: xx, xy, yy
ANCHOR = np.dtype(
    [
        ("origin", "f8", 3),
        ("ray", "f8", 3),  # of unit length
        ("d", "f8"),
        ("prior_d", "f8"),
        ("prior_p", "f8"),
        ("p", "f8"),  # the variance of d once the frames are known
        ("L", "f8", 6),  # L·Lᵀ is its own block of Z: of two steps across the ray, and of d
        ("views", VIEW, VIEWS),
    ]
)


@dataclass(frozen=True, eq=False)
class Window:
    poses: np.ndarray  # k×4×4, each camera in the scene
    rates: np.ndarray  # k×9: its twist per second, and what that leaves of the turn during its readout
    optics: np.ndarray  # as in optics.py
    anchors: np.ndarray

    def copy(self) -> Window:
        anchors = self.anchors.take(np.arange(len(self.anchors)))  # much quicker than a copy field by field
        return Window(self.poses.copy(), self.rates.copy(), self.optics.copy(), anchors)

    def of(self, which: np.ndarray) -> Window:
        """With some of the anchors: by their numbers, or by a mask."""
        which = np.flatnonzero(which) if which.dtype == bool else which
        return Window(self.poses, self.rates, self.optics, self.anchors.take(which))

    def seen_from(self, pose: np.ndarray, which: np.ndarray | None = None) -> tuple[np.ndarray, ...]:
        """Each anchor's h (2×n) and disparity in this camera, and its depth over its distance at birth."""
        ids = indices(np.arange(len(self.anchors)) if which is None else which)
        seen = np.empty((4, len(ids)))
        call_briefly(
            "seen_from", len(ids), ids, self.anchors, doubles(pose), np.array([MIN_DEPTH_RATIO]), seen
        )
        return seen[:2], seen[2], seen[3]

    def move(self, frames: np.ndarray, step: np.ndarray) -> None:
        """In place, each of these frames by Exp of its part of the step."""
        call_briefly("move_poses", len(frames), indices(frames), FRAME, doubles(step), self.poses)
        self.rates[frames, 6:] += step[: FRAME * len(frames)].reshape(-1, FRAME)[:, 6:]


@dataclass(frozen=True, eq=False)
class Prior:
    """What is known besides the views: a quadratic energy on the frames that may move, and on the optics."""

    frames: np.ndarray  # all others are held
    poses: np.ndarray
    optics: np.ndarray
    Z: np.ndarray

    def offset(self, window: Window) -> np.ndarray:
        """The step that leads from here to the window."""
        offset, frames = np.empty(len(self.Z)), indices(self.frames)
        call_briefly("pose_offsets", len(frames), frames, FRAME, doubles(self.poses), window.poses, offset)
        _by_frame(offset)[:, 6:] = window.rates[frames, 6:]
        offset[-OPTICS:] = window.optics - self.optics
        return offset


@dataclass(frozen=True, eq=False)
class Tie:
    """The other sensors' energy on some keyframes' poses, with all else that they depend on eliminated."""

    frames: np.ndarray
    poses: np.ndarray
    Z: np.ndarray

    def added_to(self, prior: Prior, window: Window) -> Prior:
        """The prior's poses must be the window's. Those of our frames that it holds are held here too."""
        offsets = [se3.log(se3.inverse(pose) @ window.poses[k]) for k, pose in zip(self.frames, self.poses)]
        ours, theirs = np.nonzero(self.frames[:, None] == prior.frames)
        ours, theirs = (
            (size * k[:, None] + np.arange(6)).ravel() for size, k in ((6, ours), (FRAME, theirs))
        )
        Z, pull = prior.Z.copy(), np.zeros(len(prior.Z))
        Z[np.ix_(theirs, theirs)] += self.Z[np.ix_(ours, ours)]
        pull[theirs] = (self.Z @ np.ravel(offsets))[ours]
        steps = _by_frame(-np.linalg.solve(Z, pull))
        return replace(prior, poses=prior.poses @ [se3.exp(step[:6]) for step in steps], Z=Z)


@dataclass(frozen=True, eq=False)
class Correction:
    window: Window  # its views have their misfits, ½‖y − h‖²_Q⁻¹, and its anchors their p
    Z: np.ndarray  # of the prior's frames and the optics
    energy: float

    @property
    def P(self) -> np.ndarray:
        return _solved(self.Z, np.eye(len(self.Z)))

    @property
    def optics_Z(self) -> np.ndarray:
        """With the frames eliminated too."""
        root = np.linalg.cholesky(self.Z)[-OPTICS:, -OPTICS:]
        return root @ root.T


def correct(
    start: Window,
    prior: Prior,
    phi: Charbonnier,
    iterations: int,
    converged: float = 1.0,
    at_once: float = 0.0,
) -> Correction:
    """Minimise the energy. `converged` is the squared length of a last step, in standard deviations.

    The first step is the last if it is shorter than `at_once`. Z is that of the last step's start.
    """
    window = start.copy()
    for done in range(max(iterations, 1)):
        H, descent, couplings = _linearise(window, prior.frames, phi)
        Z = prior.Z + H
        if not iterations:
            break
        step = _solved(Z, descent - prior.Z @ prior.offset(window))
        window.move(prior.frames, step)
        window.optics[:] += step[-OPTICS:]
        move_anchors(window, _pulls_after(step, couplings, len(window.anchors)))
        if step @ Z @ step < (converged if done else at_once):
            break
    offset = prior.offset(window)
    return Correction(window, Z, _linearise_anchors(window, phi)[1] + float(offset @ prior.Z @ offset) / 2)


def correct_newest(
    window: Window, prior: Prior, phi: Charbonnier, widths: Sequence[float]
) -> tuple[np.ndarray, np.ndarray]:
    """Correct the newest frame alone, in place. An anchor's L stands for its earlier views.

    There is one iteration for each of `widths`, a factor on ν. Returns Z, and the pulls for `move_anchors`.
    """
    pulls, Z, solved = (
        np.zeros((len(window.anchors), 3)),
        prior.Z[:FRAME, :FRAME].copy(),
        np.zeros(1, np.int32),
    )
    state = window.anchors, window.poses[NOW], window.rates[NOW], _constants(window, phi)
    steps = len(widths), np.array(widths, float)
    call("correct_newest", len(pulls), *state, doubles(prior.poses), *steps, pulls, Z, solved)
    if not solved[0]:
        raise np.linalg.LinAlgError("Z is not positive definite")
    return Z, pulls


def move_anchors(window: Window, pulls: np.ndarray) -> None:
    """In place, each by L⁻ᵀ times its pull."""
    call_briefly("move_anchors", len(window.anchors), window.anchors, np.ascontiguousarray(pulls))


def triangulate(window: Window, phi: Charbonnier, iterations: int) -> Window:
    """Correct the anchors alone."""
    window = window.copy()
    for left in range(iterations, -1, -1):
        pulls = _linearise_anchors(window, phi)[0]
        if left:
            move_anchors(window, pulls)
    return window


def _solved(Z: np.ndarray, right: np.ndarray) -> np.ndarray:
    """By Cholesky's method."""
    _, solution, failure = dposv(Z, right)
    if failure:
        raise np.linalg.LinAlgError("Z is not positive definite")
    return solution


def _by_frame(tangent: np.ndarray) -> np.ndarray:
    return tangent[:-OPTICS].reshape(-1, FRAME)


def _constants(window: Window, phi: Charbonnier) -> np.ndarray:
    return np.array([*window.optics.tolist(), phi.beta, phi.nu, MIN_DEPTH_RATIO])


def _linearise(
    window: Window, free: np.ndarray, phi: Charbonnier
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """H and −G once the anchors are eliminated, and what the back-substitution needs."""
    count, size = len(window.anchors), FRAME * len(free) + OPTICS
    blocks = np.full(len(window.poses), -1, np.int32)
    blocks[free] = np.arange(len(free))
    parts, system = len(free) + 1, np.empty((size, size + 1))
    sums = np.zeros((parts, FRAME + OPTICS, WIDE)), np.zeros((parts, parts, FRAME, PADDED))
    couplings = np.empty((count * parts, 3 * PADDED + 1))
    state = count, window.anchors, window.poses, window.rates, blocks, len(free), _constants(window, phi)
    call("linearise_window", *state, *sums, couplings, system)
    return system[:, :size], system[:, size], couplings


def _pulls_after(step: np.ndarray, couplings: np.ndarray, count: int) -> np.ndarray:
    """On each anchor, once the frames and the optics have taken this step."""
    pulls = np.empty((count, 3))
    call_briefly("pulls_after", count, couplings, len(step) // FRAME, step, pulls)
    return pulls


def _linearise_anchors(window: Window, phi: Charbonnier) -> tuple[np.ndarray, float]:
    """The pulls on the anchors while all else is held, and the energy."""
    pulls, energy = np.empty((len(window.anchors), 3)), np.zeros(1)
    state = window.anchors, window.poses, window.rates, _constants(window, phi)
    call("linearise_anchors", len(pulls), *state, pulls, energy)
    return pulls, float(energy[0])
