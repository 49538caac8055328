"""Rendered scenes with exact poses and depth, for the demo, tests and benchmarks."""

from mef_ros.simulation.apartments import apartment
from mef_ros.simulation.circuits import aisles, circuit, floors, tour
from mef_ros.simulation.drives import crossing, long_drive, stop_and_go, street
from mef_ros.simulation.hard import flat, hall
from mef_ros.simulation.indoors import approach, flight, room
from mef_ros.simulation.sensors import IMU, imu_samples, twist_samples, write_imu
from mef_ros.simulation.sequence import Sequence, mounted, write_sequence

__all__ = [
    "IMU",
    "Sequence",
    "aisles",
    "apartment",
    "approach",
    "circuit",
    "crossing",
    "flat",
    "flight",
    "floors",
    "hall",
    "imu_samples",
    "long_drive",
    "mounted",
    "room",
    "stop_and_go",
    "street",
    "tour",
    "twist_samples",
    "write_imu",
    "write_sequence",
]
