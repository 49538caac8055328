"""Readings reach the odometer, each with its sensor's mounting. The node and `mef run` share this way."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from functools import cache
from typing import TYPE_CHECKING, Any

import numpy as np

from mef_ros.errors import InputError
from mef_ros.filter import se3
from mef_ros.sensors.imu_calibration import Imu
from mef_ros.sensors.readings import Reading

if TYPE_CHECKING:
    from mef_ros.odometer import Odometer

Lookup = Callable[[str, str], np.ndarray | None]  # the pose of the second frame in the first
MOVED = 0.005  # metres or radians
MOVING = "by tf, the IMU moves against the camera; the two must be fixed together"


class Rig:
    """`figures` are fields of `Imu`. If they hold no mounting, `lookup` must."""

    def __init__(self, odometer: Odometer, lookup: Lookup, figures: Mapping[str, Any]) -> None:
        self._odometer, self._lookup, self._figures = odometer, lookup, figures
        self._imu: Imu | None = None
        self.problem: str | None = None
        if "T_cam_imu" in figures:
            self._use(Imu(**figures))

    def feed(self, readings: Iterable[Reading], camera: str) -> None:
        """`camera` is the name of the optical frame."""
        odometer, mounted = self._odometer, cache(self._mounted)
        lookup = cache(self._lookup)
        for inertial, stamp_ns, frame, values in readings:
            sample = stamp_ns / 10**9, values[:3], values[3:]
            if inertial:
                if mounted(camera, frame):
                    odometer.add_imu(*sample)
            elif frame == camera:  # wheels do not sit there, so this is a bare speed
                odometer.add_twist(*sample, mounting=None)
            elif (mounting := lookup(frame, camera)) is None:
                odometer.add_twist(*sample)
            else:
                odometer.add_twist(*sample, mounting=mounting)

    def _mounted(self, camera: str, frame: str) -> bool:
        if "T_cam_imu" in self._figures:
            return True
        T, imu, self.problem = self._lookup(camera, frame), self._imu, None
        if T is None:
            self.problem = f"the IMU is not used: tf does not connect its frame {frame!r} with {camera}"
        elif imu is None or np.abs(se3.log(se3.inverse(imu.T_cam_imu) @ T)).max() > MOVED:
            try:
                self._use(Imu(**self._figures, T_cam_imu=T))
                self.problem = MOVING if imu else None
            except InputError as error:
                self.problem = f"the IMU is not used: by tf, {error}"
        return self.problem is None

    def _use(self, imu: Imu) -> None:
        self._imu = imu
        self._odometer.set_imu(imu)
