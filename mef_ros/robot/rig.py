"""Readings reach the odometer, each with its sensor's mounting. The node and `mef run` share this way."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from functools import cache
from typing import Any

import numpy as np

from mef_ros.errors import InputError
from mef_ros.filter import se3
from mef_ros.odometer import Odometer
from mef_ros.robot.halves import Halves
from mef_ros.robot.readings import WORLD_FRAMES, Reading
from mef_ros.robot.tf import HISTORY, Frames, differ
from mef_ros.sensors.imu_calibration import Imu

MOVING = "by tf, the IMU moves against the camera; the two must be fixed together"
NOT_ON_BOARD = (
    "the wheels' twist is given in {}, which is not fixed to the {}, so only its speed is used: "
    "give it in the robot's frame"
)


class Rig:
    """`figures` are fields of `Imu`. If they hold no mounting, `frames` must.

    With a `base`, the camera may sit on a joint. `world` is a frame that is not on the robot.
    """

    def __init__(
        self, odometer: Odometer, frames: Frames, figures: Mapping[str, Any], base: str = "", world: str = ""
    ) -> None:
        self._odometer, self._frames, self._figures = odometer, frames, figures
        self._base, self._worlds = base, {*WORLD_FRAMES, world} - {base, ""}
        self._imu: Imu | None = None
        self._halves = Halves()
        self._joint: tuple[float, np.ndarray] | None = None  # the last twist's stamp and mounting
        self.imu_problem: str | None = None
        self.twist_problem: str | None = None
        if "T_cam_imu" in figures:
            self._use(Imu(**figures))

    def feed(self, readings: Iterable[Reading], camera: str) -> None:
        """`camera` is the name of the optical frame."""
        odometer, mounted, on_board = self._odometer, cache(self._mounted), cache(self._on_board)
        lookup, moves = cache(self._frames.lookup), cache(self._frames.moves)
        for inertial, stamp_ns, frame, values in self._halves.joined(list(readings)):
            stamp = stamp_ns / 10**9
            if inertial:
                turned = lookup(frame, self._halves.gyro_frame) if self._halves.gyro_frame else None
                if mounted(camera, frame):
                    odometer.add_imu(
                        stamp, values[:3] if turned is None else turned[:3, :3] @ values[:3], values[3:]
                    )
            elif not on_board(frame, camera):
                odometer.add_twist(stamp, values[:3], values[3:], mounting=None)
            elif (mounting := lookup(frame, camera)) is None:
                odometer.add_twist(stamp, values[:3], values[3:])
            elif moves(frame, camera):
                self._add_through_joint(stamp, np.array(values), frame, camera)
            else:
                odometer.add_twist(stamp, values[:3], values[3:], mounting=mounting)

    def _on_board(self, frame: str, camera: str) -> bool:
        """Whether a twist is that of this frame. If not, its length is still the robot's speed."""
        adrift = frame in self._worlds or self._frames.moves(frame, self._base or camera)
        self.twist_problem = (
            NOT_ON_BOARD.format(frame, "base" if self._base else "camera") if adrift else None
        )
        return not adrift and frame != camera  # wheels do not sit there

    def _add_through_joint(self, stamp: float, twist: np.ndarray, frame: str, camera: str) -> None:
        """The camera moves with the base, and with the joint."""
        mounting = self._frames.lookup(frame, camera, stamp)
        if mounting is None:
            return
        if self._joint and 0 < (seconds := stamp - self._joint[0]) < HISTORY:
            twist = twist + se3.log(mounting @ se3.inverse(self._joint[1])) / seconds
        self._joint = stamp, mounting
        self._odometer.add_twist(stamp, twist[:3], twist[3:], mounting=mounting)

    def _mounted(self, camera: str, frame: str) -> bool:
        if "T_cam_imu" in self._figures:
            return True
        T, imu, self.imu_problem = self._frames.lookup(camera, frame), self._imu, None
        if T is None:
            self.imu_problem = f"the IMU is not used: tf does not connect its frame {frame!r} with {camera}"
        elif imu is None or differ(imu.T_cam_imu, T):
            try:
                self._use(Imu(**self._figures, T_cam_imu=T))
                self.imu_problem = MOVING if imu else None
            except InputError as error:
                self.imu_problem = f"the IMU is not used: by tf, {error}"
        return self.imu_problem is None

    def _use(self, imu: Imu) -> None:
        self._imu = imu
        self._odometer.set_imu(imu)
