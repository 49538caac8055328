"""The sparse solver in elimination.c against a dense one."""

import numpy as np
import pytest
from scipy import sparse

from mef_ros.native.elimination import BlockSystem
from mef_ros.native.structs import FRAME


@pytest.mark.parametrize(("count", "pairs"), [(1, 0), (5, 0), (2, 4), (30, 20), (40, 70), (12, 200)])
def test_it_solves_any_pattern_again_and_again(count, pairs):
    rng = np.random.default_rng(count)
    ends, frames = rng.integers(count, size=(pairs, 2)), np.arange(count)
    coupled = sparse.coo_matrix((np.ones(pairs), tuple(ends.T)), (count, count))
    system = BlockSystem(coupled + coupled.T)
    for _ in range(2):
        J = np.zeros((pairs, FRAME, count, FRAME))
        J[np.arange(pairs)[:, None], :, ends] = rng.normal(size=(pairs, 2, FRAME, FRAME))
        J, right = J.reshape(-1, count * FRAME), rng.normal(size=(count, FRAME))
        parts = J.T @ J, 0.1 * np.eye(count * FRAME)
        for H in parts:
            system.add(frames[:, None], frames, H.reshape(count, FRAME, count, FRAME).swapaxes(1, 2))
        expected = np.linalg.solve(sum(parts), right.ravel())
        assert np.allclose(system.solved(right).ravel(), expected, rtol=1e-9, atol=1e-9)
