"""Rendered scenes with exact poses and depth, for the demo, tests and benchmarks."""

from mef_ros.simulation.drives import crossing, long_drive, stop_and_go, street
from mef_ros.simulation.hard import flat, hall
from mef_ros.simulation.indoors import room
from mef_ros.simulation.sequence import Sequence, mounted, write_sequence

__all__ = [
    "Sequence",
    "crossing",
    "flat",
    "hall",
    "long_drive",
    "mounted",
    "room",
    "stop_and_go",
    "street",
    "write_sequence",
]
