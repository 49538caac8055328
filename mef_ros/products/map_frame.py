"""The frame `map` of REP 105: where the atlas lies in it, and with that the robot and `odom`."""

from __future__ import annotations

import copy
from dataclasses import replace

import numpy as np

from mef_ros.estimate import Estimate
from mef_ros.filter import se3
from mef_ros.products.frames import T_BODY_OPTICAL, Movement, Origin, movement
from mef_ros.slam.location import Location


class MapFrame:
    """`T` is the atlas's own frame in map. A `mounting` of None says that the child is the optical frame."""

    def __init__(self, stored: np.ndarray | None, new: bool) -> None:
        self.T = T_BODY_OPTICAL if stored is None else stored
        self.new = new  # the atlas is begun in this run, so nobody relies on its origin yet
        self._origin: Origin | None = None

    @property
    def begun(self) -> bool:
        return not self.new or self._origin is not None

    def follow(self, odom: Origin, estimate: Estimate, location: Location) -> None:
        """A new map begins as odom does. An IMU then levels it about its start, which so stays in place."""
        if not self.new:
            return
        if self._origin is None:
            self._origin = copy.copy(odom)
        elif estimate.up is not None:
            up = location.pose[:3, :3] @ estimate.pose[:3, :3].T @ estimate.up
            self._origin.follow(replace(estimate, pose=np.eye(4), up=up))
        self.T = self._origin.T

    def correction(self, in_atlas: np.ndarray, in_odom: np.ndarray) -> np.ndarray:
        """Odom in map, from one pose of the optical frame in both."""
        return se3.normalized(self.T @ in_atlas @ se3.inverse(in_odom))

    def child(self, estimate: Estimate, location: Location, mounting: np.ndarray | None) -> Movement:
        """Its pose in map, with the errors along map's axes."""
        located = replace(estimate, pose=location.pose, pose_covariance=location.covariance)
        return movement(located, self.T, np.eye(4) if mounting is None else mounting).separable()

    def hint(self, pose: np.ndarray, mounting: np.ndarray | None) -> np.ndarray:
        """The optical frame in the atlas, for the base in map. Without a base, x is the view, as in RViz."""
        return se3.inverse(self.T) @ pose @ (T_BODY_OPTICAL if mounting is None else mounting)
