"""A signed distance field in cubic blocks of voxels. The loop is in voxels.c."""

import numpy as np

from mef_ros.native import kernels

EDGE = 8  # voxels of a block


def integrate(
    voxels: np.ndarray, blocks: np.ndarray, corners: np.ndarray, steps: np.ndarray, maps: np.ndarray
) -> None:
    """Add one view to these blocks, in place. Each voxel sums weight × distance, and weight.

    `corners` are their first voxels as homogeneous pixels, and `steps` lead to the next along each axis.
    `maps` has the depth, one over the band that distances are measured in, and the weights in and before it.
    """
    kernels.integrate_blocks(blocks, corners, steps, maps, voxels)
