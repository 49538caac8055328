"""The kernel in voxels.c against its formula."""

import numpy as np

from mef_ros.native.voxels import EDGE, integrate


def test_a_view_adds_its_weighted_distances_to_the_blocks_that_are_named():
    rng = np.random.default_rng(0)
    maps = rng.uniform([1, 0.5, 0, 0], [9, 2, 1, 1], (30, 40, 4))
    corners, steps = rng.uniform([-20, -20, -2], [150, 100, 6], (20, 3)), rng.normal(0, [6, 6, 0.3], (3, 3))
    voxels, blocks = np.ones((30, EDGE, EDGE, EDGE, 2), np.float32), rng.permutation(30)[:20]
    integrate(voxels, blocks, corners, steps, maps)

    x, y, z = np.moveaxis(
        corners[:, None, None, None] + np.moveaxis(np.indices([EDGE] * 3), 0, -1) @ steps, -1, 0
    )
    u, v = np.floor([x / z + 0.5, y / z + 0.5]).astype(int)
    seen = (z > 0) & (u >= 0) & (v >= 0) & (u < 40) & (v < 30)
    depth, steepness, near, before = np.moveaxis(maps[v * seen, u * seen], -1, 0)
    distance = (depth - z) * steepness
    weight = seen * np.where(distance > 1, before, near * np.clip(2 + 2 * distance, 0, 1))
    expected = np.ones(voxels.shape)
    expected[blocks] += np.stack([weight * np.clip(distance, -1, 1), weight], -1)
    assert 0.1 < seen.mean() < 0.9
    assert np.count_nonzero(np.abs(voxels - expected) > 1e-4) <= 4  # single precision may pick the next pixel
