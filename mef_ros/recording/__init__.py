"""Recordings in and results out: all that `mef run` reads and writes, without ROS."""

from mef_ros.recording.frames import Frame, Recording
from mef_ros.recording.inputs import open_recording

__all__ = ["Frame", "Recording", "open_recording"]
