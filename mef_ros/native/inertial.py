"""Preintegration of an IMU's samples. The loop is in inertial.c."""

import numpy as np

from mef_ros.native import kernels


def integrate(samples: np.ndarray, starts: np.ndarray, ends: np.ndarray, biases: np.ndarray) -> np.ndarray:
    """One increment for each span. `samples` are rows of stamp, gyro and accelerometer; at least one."""
    return kernels.integrate_imu(samples, np.column_stack([starts, ends]), biases)
