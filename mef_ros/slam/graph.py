"""The pose graph over Sim(3). Metres hold the units, and an IMU's vertical holds roll and pitch."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph
from scipy.sparse.linalg import splu

from mef_ros.filter import sim3, so3
from mef_ros.slam.link import Link

METRES, TILT = 0.03, 0.03  # the error of a node's metres as a share, and of its vertical in radians
ITERATIONS, CONVERGED = 20, 1e-2  # χ² of a last step


@dataclass(frozen=True, eq=False)
class Edge:
    first: int
    second: int
    link: Link  # the second in the first
    loop: int = 0  # the loop that it falls with, if that is revoked; 0 for odometry


class Graph:
    def __init__(self, count: int, edges: Sequence[Edge]) -> None:
        self._count = count
        self.first, self.second = np.array([(e.first, e.second) for e in edges], int).reshape(-1, 2).T
        self._S = np.array([edge.link.S for edge in edges]).reshape(-1, 4, 4)
        self._P = np.array([edge.link.P for edge in edges]).reshape(-1, 7, 7)
        self._tree: tuple[int, list[int]] = -1, []  # the last node asked for, and the way to it

    def components(self) -> np.ndarray:
        """For each node, the first one that it is connected with."""
        joined = sparse.coo_matrix((np.ones(len(self._S)), (self.first, self.second)), (self._count,) * 2)
        labels = csgraph.connected_components(joined, directed=False)[1]
        return np.unique(labels, return_index=True)[1][labels]

    def path(self, first: int, second: int) -> np.ndarray:
        """The edges of the surest way between two nodes that are connected."""
        roads, pairs, numbers = self._roads
        if self._tree[0] != second:
            self._tree = second, csgraph.dijkstra(roads, False, second, return_predecessors=True)[1].tolist()
        path = [first]
        while path[-1] != second:
            path.append(self._tree[1][path[-1]])
        return numbers[pairs.searchsorted(self._pairs(np.array(path[:-1], int), np.array(path[1:], int)))]

    def uncertainty(self, poses: np.ndarray, first: int, second: int) -> np.ndarray:
        """Of the second node in the first, along that way. Others would only lessen it."""
        edges = self.path(first, second)
        return sim3.carried(self._P[edges], np.linalg.inv(poses[second]) @ poses[self.second[edges]]).sum(0)

    def relaxed(self, poses: np.ndarray, metres: np.ndarray, ups: np.ndarray, held: np.ndarray) -> np.ndarray:
        """The poses of least energy. `held` is n×7, and must fix all that nothing else does."""
        for _ in range(ITERATIONS):
            H, descent = self.linearised(poses, metres, ups)
            step = _solved(H, descent, ~held.ravel())
            steps = step.reshape(-1, 7)  # no linearisation holds for more than a radian, or a factor of e
            poses = sim3.moved(poses, steps / max(1, np.abs(steps[:, 3:]).max()))
            if step @ descent < CONVERGED:
                break
        return poses

    def linearised(
        self, poses: np.ndarray, metres: np.ndarray, ups: np.ndarray
    ) -> tuple[sparse.spmatrix, np.ndarray]:
        """H and −G. Metres and verticals are zero where they are unknown."""
        between, roots = np.linalg.inv(poses[self.first]) @ poses[self.second], _roots(self._P)
        residuals = so3.apply(roots, sim3.offset(self._S, between))
        blocks = np.stack([-roots @ sim3.adjoint(np.linalg.inv(between)), roots], axis=1).reshape(-1, 7, 7)
        columns, size = np.column_stack([self.first, self.second]).ravel(), 7 * self._count
        J = sparse.bsr_matrix((blocks, columns, 2 * np.arange(len(roots) + 1)), (7 * len(roots), size))
        own, misfits = self._own_terms(poses, metres, ups)
        K = sparse.bsr_matrix((own, np.arange(self._count), np.arange(self._count + 1)), (size, size))
        return J.T @ J + K.T @ K, -(J.T @ residuals.ravel() + K.T @ misfits.ravel())

    @cached_property
    def _roads(self) -> tuple[sparse.spmatrix, np.ndarray, np.ndarray]:
        """The surest edge of each pair of nodes: its variance of turning, its pair, and its number."""
        lengths = np.trace(self._P[:, 3:6, 3:6], axis1=1, axis2=2)
        order = np.argsort(lengths)
        pairs, which = np.unique(self._pairs(self.first, self.second)[order], return_index=True)
        roads = sparse.csr_matrix((lengths[order[which]], np.divmod(pairs, self._count)), (self._count,) * 2)
        return roads, pairs, order[which]

    def _pairs(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        return np.minimum(first, second) * self._count + np.maximum(first, second)

    def _own_terms(self, poses: np.ndarray, metres: np.ndarray, ups: np.ndarray) -> tuple[np.ndarray, ...]:
        """Each component's vertical is the mean of its nodes'."""
        J, r, R = np.zeros((self._count, 7, 7)), np.zeros((self._count, 7)), sim3.rotation(poses)
        metric = metres > 0
        J[metric, 6, 6], r[metric, 6] = (
            1 / METRES,
            np.log(sim3.scale(poses[metric]) / metres[metric]) / METRES,
        )
        if ups.any():
            sums, labels = np.zeros((self._count, 3)), self.components()
            np.add.at(sums, labels, so3.apply(R, ups))
            up = so3.apply(so3.inverse(R), sums[labels]) * np.any(ups, axis=1, keepdims=True)
            up /= np.linalg.norm(up, axis=1, keepdims=True) + 1e-30
            J[:, 3:6, 3:6], r[:, 3:6] = so3.skew(up) / TILT, (up - ups) / TILT
        return J, r


def _solved(H: sparse.spmatrix, right: np.ndarray, free: np.ndarray) -> np.ndarray:
    """H is positive definite on the `free` entries. The others stay zero."""
    step = np.zeros(len(right))
    if free.any():
        H = H.tocsr()[free].tocsc()[:, free]
        step[free] = splu(H, "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True}).solve(right[free])
    return step


def _roots(P: np.ndarray) -> np.ndarray:
    return np.linalg.inv(np.linalg.cholesky(P))
