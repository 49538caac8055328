"""A frame as the model needs it."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import cv2
import numpy as np

from mef_ros.estimate import Estimate
from mef_ros.filter import se3
from mef_ros.model.packing import Colours
from mef_ros.vision.aberration import Aberration
from mef_ros.vision.camera import Camera


@dataclass(frozen=True, eq=False)
class PosedMap:
    pose: np.ndarray
    camera: Camera  # a pinhole
    disparity: np.ndarray
    doubt: np.ndarray  # its standard deviation, as a share; infinite for the sky
    image: np.ndarray  # grey or BGR
    guessed: np.ndarray | bool = False  # where the depth is only the neighbours', or a reflection's

    @classmethod
    def of(cls, estimate: Estimate, colours: Colours, aberration: Aberration) -> PosedMap:
        d, (camera, (x, y)) = estimate.disparity, aberration.undone(estimate.camera)
        maps = (
            cv2.remap(each, x, y, cv2.INTER_NEAREST, borderMode=cv2.BORDER_REPLICATE)
            for each in (d, estimate.disparity_sigma / d, colours())
        )
        return cls(estimate.pose, camera, *maps)

    @cached_property
    def projection(self) -> np.ndarray:
        """3×4, from the scene to homogeneous pixels."""
        return self.camera.matrix @ se3.inverse(self.pose)[:3]

    @cached_property
    def typical(self) -> float:
        """Its median depth."""
        return 1 / float(np.median(self.disparity[::4, ::4]))

    def points(self, v: np.ndarray, u: np.ndarray) -> np.ndarray:
        """In the scene, of these pixels."""
        rays = np.column_stack([u, v, np.ones(len(u))]) @ np.linalg.inv(self.camera.matrix).T
        return (rays / self.disparity[v, u, None]) @ self.pose[:3, :3].T + self.pose[:3, 3]
