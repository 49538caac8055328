"""Preintegration of an IMU's samples. The loop is in inertial.c."""

import numpy as np

from mef_ros.native.library import call

INCREMENT = np.dtype([("R", "f8", (3, 3)), ("v", "f8", 3), ("p", "f8", 3), ("J", "f8", (9, 6))])


def integrate(samples: np.ndarray, starts: np.ndarray, ends: np.ndarray, biases: np.ndarray) -> np.ndarray:
    """One increment for each span. `samples` are rows of stamp, gyro and accelerometer; at least one."""
    out, spans = np.empty(len(starts), INCREMENT), np.column_stack([starts, ends])
    samples, spans, biases = (np.ascontiguousarray(each, float) for each in (samples, spans, biases))
    call("integrate_imu", len(samples), samples, len(spans), spans, biases, out)
    return out
