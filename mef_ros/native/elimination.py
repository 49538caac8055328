"""A sparse symmetric system over many frames, solved where it is stored. The loops are in elimination.c.

SciPy's solver wants both triangles in a format of its own, and keeps two factors: seven times the memory.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from mef_ros.native import kernels
from mef_ros.native.structs import FRAME


class BlockSystem:
    """Its lower triangle, by columns in the order of elimination, and with room for what that fills in."""

    def __init__(self, coupled: sparse.spmatrix) -> None:
        """`coupled` is symmetric, and not zero for each pair of frames that will have a block."""
        self._count = count = coupled.shape[0]
        dominant = sparse.csc_matrix((coupled != 0) + (count + 1.0) * sparse.identity(count))
        self._ranks = splu(dominant, "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True}).perm_c.astype(int)
        self._order = self._ranks.argsort()
        lower = sparse.tril(dominant[self._order][:, self._order], format="csc").sorted_indices()
        columns = np.split(lower.indices, lower.indptr[1:-1])
        for rows in columns:
            if len(rows) > 1:  # once a frame is eliminated, all its neighbours are coupled
                columns[rows[1]] = np.union1d(columns[rows[1]], rows[1:])
        self._starts, self._rows = np.cumsum([0, *map(len, columns)]), np.concatenate(columns).astype(int)
        self._keys = np.repeat(count * np.arange(count), np.diff(self._starts)) + self._rows
        self._blocks = np.zeros((len(self._rows), FRAME, FRAME))

    def add(self, rows: np.ndarray, columns: np.ndarray, blocks: np.ndarray) -> None:
        """Of both triangles, each once. Those of frames that are not coupled must be zero."""
        keys = self._count * self._ranks[columns] + self._ranks[rows]
        at = self._keys.searchsorted(keys)
        stored = self._keys[at] == keys
        self._blocks[at[stored]] += blocks[stored]

    def solved(self, right: np.ndarray) -> np.ndarray:
        """With a row for each frame. The system is then empty again."""
        x = right[self._order]
        kernels.solve_blocks(x, self._starts, self._rows, self._blocks)
        self._blocks[:] = 0
        return x[self._ranks]
