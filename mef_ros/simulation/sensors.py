"""What an IMU and wheels would read on a sequence's way, which is a spline through its poses."""

from __future__ import annotations

from dataclasses import asdict
from pathlib import Path

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.spatial.transform import Rotation, RotationSpline

from mef_ros.filter import se3, so3
from mef_ros.sensors.imu import G
from mef_ros.sensors.imu_calibration import Imu, write_figures
from mef_ros.simulation.sequence import Sequence, turned

# A cheap part, a few centimetres from the camera and askew.
IMU = Imu(se3.compose(turned(100, -20, 70)[:3, :3], np.array([0.05, -0.02, -0.04])))
BIASES = 0.02, 0.08  # standard deviations at the start: rad/s and m/s²
MARGIN = 0.05  # seconds of samples before the first frame and after the last


def imu_samples(sequence: Sequence, imu: Imu = IMU, *, rate: float = 200.0, seed: int = 0) -> np.ndarray:
    """Rows of stamp, gyro and accelerometer, with the noise, walk and time shift that `imu` states."""
    times, rng = _times(sequence, rate), np.random.default_rng([sequence.seed, seed])
    R, turning, place = _motion(sequence, sequence.mounting @ imu.T_cam_imu, times)
    exact = np.hstack([turning, so3.apply(so3.inverse(R), place(times, 2) + [0, 0, G])])
    noise = np.repeat([imu.gyroscope_noise_density, imu.accelerometer_noise_density], 3) * np.sqrt(rate)
    walk = np.repeat([imu.gyroscope_random_walk, imu.accelerometer_random_walk], 3) / np.sqrt(rate)
    biases = rng.normal(0, np.repeat(BIASES, 3)) + np.cumsum(rng.normal(0, walk, exact.shape), axis=0)
    return np.column_stack(
        [times + imu.timeshift_cam_imu, exact + biases + rng.normal(0, noise, exact.shape)]
    )


def twist_samples(
    sequence: Sequence, *, rate: float = 50.0, noise: float = 0.003, seed: int = 0
) -> np.ndarray:
    """Rows of stamp and the base's twist as wheels give it: the speed ahead, and the rate of yaw."""
    times, rng = _times(sequence, rate), np.random.default_rng([sequence.seed, seed])
    R, turning, place = _motion(sequence, np.eye(4), times)
    exact = np.hstack([so3.apply(so3.inverse(R), place(times, 1)), turning])
    return np.column_stack([times, (exact + rng.normal(0, noise, exact.shape)) * [1, 0, 0, 0, 0, 1]])


def write_imu(samples: np.ndarray, imu: Imu, folder: Path) -> Path:
    """Add imu.csv and imu.yaml to a sequence folder."""
    np.savetxt(folder / "imu.csv", samples, "%.9f", ",", header="t,wx,wy,wz,ax,ay,az", comments="")
    write_figures(asdict(imu), folder / "imu.yaml")
    return folder


def _times(sequence: Sequence, rate: float) -> np.ndarray:
    return np.arange(sequence.times[0] - MARGIN, sequence.times[-1] + MARGIN, 1 / rate)


def _motion(
    sequence: Sequence, mounting: np.ndarray, times: np.ndarray
) -> tuple[np.ndarray, np.ndarray, CubicSpline]:
    """Of a frame on the base: its rotations, its turn rates, and its place as a function of time."""
    poses = sequence.base_poses @ mounting
    rotation = RotationSpline(sequence.times, Rotation.from_matrix(poses[:, :3, :3]))
    return rotation(times).as_matrix(), rotation(times, 1), CubicSpline(sequence.times, poses[:, :3, 3])
