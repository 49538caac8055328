"""Turns what a caller hands over into frames and flow on the maps' grid."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from mef_ros.errors import InputError
from mef_ros.frontend.clock import Tick
from mef_ros.frontend.flow import Flow
from mef_ros.frontend.frame import GreyFrame
from mef_ros.settings import Settings
from mef_ros.vision.camera import Camera
from mef_ros.vision.mask import usable_pixels
from mef_ros.vision.rectifier import Rectifier


@dataclass(frozen=True, eq=False)
class Capture:
    """One image, checked and undistorted, with all that came with it."""

    stamp: float
    tick: Tick
    speed: float | None
    settings: Settings
    mounting: np.ndarray | None
    camera: Camera  # the maps'
    grey: np.ndarray  # in that camera,
    image: GreyFrame  # and the same without a projector's pattern
    flow: Flow | None  # the caller's
    fine: GreyFrame  # these two are for the landmarks
    fine_flow: Flow | None
    warnings: tuple[str, ...]


class Intake:
    def __init__(self, source: Camera, settings: Settings) -> None:
        self.rectify = Rectifier(source, settings.working_pixels)
        self.camera = self.rectify.camera
        self.grid, self.fine_grid = self.camera.grid(), self.rectify.fine_camera.grid()
        usable = usable_pixels(self.rectify, settings)
        self._masks: tuple[np.ndarray | None, np.ndarray | None] = None, None
        if not usable.all():
            self._masks = usable, self.fine_grid.resample(255 * usable.view(np.uint8)) == 255

    def frames(self, image: np.ndarray) -> tuple[GreyFrame, GreyFrame]:
        """For the map, and finer for the landmarks."""
        grey, fine = self.rectify.greys(image)
        return GreyFrame(grey, self._masks[0]), GreyFrame(fine, self._masks[1])

    def flow(self, flow: np.ndarray, image: np.ndarray) -> Flow:
        """`flow` is in the image's pixels, and not finite where it is unknown."""
        shape = (*image.shape[:2], 2)
        if not isinstance(flow, np.ndarray) or flow.shape != shape or flow.dtype.kind not in "fiu":
            raise InputError(f"the flow must be an array of numbers of shape {shape}, not {np.shape(flow)}")
        known = (np.abs(flow) < 1e5).all(axis=2)
        ends = np.indices(known.shape, np.float32)[::-1] + np.moveaxis(
            np.where(known[..., None], flow, 0), 2, 0
        )
        rays = self.rectify.source.undistort(
            np.stack([self.rectify.resample(axis.astype(np.float32)) for axis in ends])
        )
        trust = self.rectify.resample(known.astype(np.float32)) > 0.999
        return Flow(self.grid.to_pixels(rays), trust.astype(np.float32))
