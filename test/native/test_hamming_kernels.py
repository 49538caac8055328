"""Distances between descriptors, against counted bits."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from mef_ros.native import hamming


@pytest.mark.parametrize(("count", "others"), [(0, 5), (1, 2), (37, 101)])
def test_all_distances_and_the_nearest_two(count, others):
    rng = np.random.default_rng(count)
    ours, theirs = (rng.integers(256, size=(n, 32), dtype=np.uint8) for n in (count, others))
    bits = np.unpackbits(ours[:, None] ^ theirs, axis=2).sum(2)
    assert_array_equal(hamming.nearest_two(ours, theirs), [bits.argmin(1), *np.sort(bits)[:, :2].T])
    rows = rng.integers(others, size=(count, 7), dtype=np.uint32)
    assert_array_equal(hamming.distances(ours, theirs, rows), np.take_along_axis(bits, rows, 1))
