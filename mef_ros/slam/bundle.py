"""The window's energy over all keyframes of a run. Its kernel takes the landmarks a few hundred at a time."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from mef_ros.filter.energy import Charbonnier
from mef_ros.filter.optics import Optics
from mef_ros.filter.window import UNSEEN, Window
from mef_ros.native.elimination import BlockSystem
from mef_ros.native.structs import FRAME, LANDMARK, OPTICS, VIEWS
from mef_ros.native.window import move_landmarks, pulls_after
from mef_ros.slam.graph import Graph

BATCH = 400  # landmarks


@dataclass(frozen=True, eq=False)
class Tracks:
    """Landmarks with any number of views, as records of the window that have a few each."""

    ids: np.ndarray  # of each record; a long track has several, which take its views in turn
    landmarks: np.ndarray

    @classmethod
    def of(cls, ids: np.ndarray, views: np.ndarray) -> Tracks:
        """One id for each view. A frame's second view of a landmark is dropped, as is an only one."""
        _, once = np.unique(ids * (views["frame"].max(initial=0) + 1) + views["frame"], return_index=True)
        ids, starts, counts = np.unique(ids[once], return_index=True, return_counts=True)
        shares = np.where(counts > 1, -(-counts // VIEWS), 0)
        track = np.repeat(np.arange(len(ids)), counts)
        kept = shares[track] > 0
        track, views = track[kept], views[once[kept]]
        slot, share = np.divmod(np.flatnonzero(kept) - starts[track], shares[track])
        landmarks = np.zeros(shares.sum(), LANDMARK)
        landmarks["views"]["frame"] = UNSEEN
        landmarks["views"][(np.cumsum(shares) - shares)[track] + share, slot] = views
        return cls(np.repeat(ids, shares), landmarks)


class Bundle:
    def __init__(
        self, window: Window, graph: Graph, ups: np.ndarray, optics: Optics, held: np.ndarray
    ) -> None:
        """The `graph` has the odometry's steps, and so the other sensors. Frames that are `held` stay."""
        self.window, self._graph, self._ups, self._optics = window, graph, ups, optics
        self._free = np.r_[np.repeat(~held, FRAME), np.ones(OPTICS, bool), np.zeros(FRAME - OPTICS, bool)]
        self._batches = [window.landmarks[i : i + BATCH] for i in range(0, len(window.landmarks), BATCH)]
        seen = (np.unique(batch["views"]["frame"]) for batch in self._batches)
        self._frames = [frames[(frames != UNSEEN) & ~held[frames]].astype(np.intp) for frames in seen]
        self._system = BlockSystem(self._coupled(held))
        spread = Optics(window.optics, optics.Z)
        self._skew = np.array([spread.skew_sigma(rate) ** -2.0 for rate in window.rates])

    def adjust(self, phis: Sequence[Charbonnier], progress: Callable[[], None]) -> None:
        """In place, with one step under each energy."""
        window = self.window
        for phi in phis:
            step = self._system.solved(self._add_views(phi) + self._add_priors())
            for batch, frames in zip(self._batches, self._frames):
                couplings = self._linearised(batch, frames, phi)[2]  # again: kept, they would take gigabytes
                own = np.r_[step[frames].ravel(), step[-1, :OPTICS]]
                move_landmarks(batch, pulls_after(own, couplings, len(batch)))
            window.move(np.arange(len(window.poses)), step.ravel())
            window.optics[:] += step[-1, :OPTICS]
            progress()

    def _linearised(self, batch: np.ndarray, frames: np.ndarray, phi: Charbonnier) -> tuple[np.ndarray, ...]:
        return replace(self.window, landmarks=batch).energy(phi).linearised(frames)

    def _coupled(self, held: np.ndarray) -> sparse.spmatrix:
        """Frames that share a landmark or a step. The optics are one more frame, and coupled with all."""
        frames, graph, count = self.window.landmarks["views"]["frame"], self._graph, len(held)
        seen = (frames != UNSEEN) & ~held[frames]
        starts, shape = np.r_[0, seen.sum(1).cumsum()], (len(frames), count)
        views = sparse.csr_matrix((np.ones(starts[-1], bool), frames[seen], starts), shape)
        steps = sparse.csr_matrix(
            (np.ones(len(graph.first), bool), (graph.first, graph.second)), (count, count)
        )
        optics = sparse.csr_matrix(np.ones((1, count), bool))
        return sparse.bmat([[views.T @ views + steps + steps.T, optics.T], [optics, None]])

    def _add_views(self, phi: Charbonnier) -> np.ndarray:
        """Returns their descent."""
        descent = np.zeros((len(self.window.poses) + 1, FRAME))
        for batch, frames in zip(self._batches, self._frames):
            H, pull = (np.pad(each, (0, FRAME - OPTICS)) for each in self._linearised(batch, frames, phi)[:2])
            frames = np.r_[frames, -1]
            self._system.add(frames[:, None], frames, H.reshape((len(frames), FRAME) * 2).swapaxes(1, 2))
            descent[frames] += pull.reshape(-1, FRAME)
        return descent

    def _add_priors(self) -> np.ndarray:
        """As `_add_views`. What is not free gets an equation that keeps it."""
        (Z, descent), free = self._priors(), sparse.diags(1.0 * self._free)
        Z = (free @ Z @ free + sparse.diags(1.0 * ~self._free)).tobsr((FRAME, FRAME))
        self._system.add(np.repeat(np.arange(len(Z.indptr) - 1), np.diff(Z.indptr)), Z.indices, Z.data)
        return (self._free * descent).reshape(-1, FRAME)

    def _priors(self) -> tuple[sparse.spmatrix, np.ndarray]:
        window, count = self.window, len(self.window.poses)
        H, descent = self._graph.linearised(window.poses, np.zeros(count), self._ups)
        poses = sparse.kron(sparse.identity(count), np.diag([1.0] * 6 + [0] * 3)[:, :7], "csr")
        skews = np.outer(self._skew, [0] * 6 + [1] * 3)
        Z = sparse.block_diag(
            [poses @ H @ poses.T + sparse.diags(skews.ravel()), np.pad(self._optics.Z, (0, FRAME - OPTICS))]
        )
        on_optics = np.pad(self._optics.Z @ (self._optics.mean - window.optics), (0, FRAME - OPTICS))
        return Z, np.r_[poses @ descent - (skews * window.rates).ravel(), on_optics]
