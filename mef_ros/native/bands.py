"""By how much the columns of a thumbnail brighten from one row to the next. See bands.c."""

import numpy as np

from mef_ros.native import kernels


def row_slopes(thumbnail: np.ndarray, floor: float) -> tuple[np.ndarray, np.ndarray]:
    """The mean and the range of the middle half of each row's steps in log(thumbnail + floor)."""
    return kernels.row_slopes(thumbnail, floor)
