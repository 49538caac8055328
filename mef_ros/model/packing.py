"""An estimate and its colours, made small enough to keep one for each frame."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import cv2
import numpy as np

from mef_ros.estimate import SURE, Estimate

PIXELS = 60_000  # of a coarse map, at most
STEP = 1e-3  # of the disparity's logarithm
GRADES = 64  # of a sure pixel's uncertainty; the next is that of all others
_UNSURE = np.ones((1, 1), np.float32)

Colours = Callable[[], np.ndarray]  # the image in the maps' geometry, grey or BGR


@dataclass(frozen=True, eq=False)
class Packed:
    bare: Estimate  # without its maps
    maps: tuple[np.ndarray, ...] = ()

    @classmethod
    def of(cls, estimate: Estimate, colours: np.ndarray | None = None) -> Packed:
        """Without colours, it keeps no maps."""
        bare = replace(estimate, disparity=_UNSURE, disparity_sigma=_UNSURE, image=np.zeros((1, 1), np.uint8))
        if colours is None:
            return cls(bare)
        steps = np.clip(np.rint(np.log(estimate.disparity) / STEP) + 2**15, 0, 2**16 - 1).astype(np.uint16)
        grades = np.ceil(GRADES / SURE * estimate.disparity_sigma / estimate.disparity)
        maps = (".png", steps), (".png", np.clip(grades, 1, GRADES + 1).astype(np.uint8)), (".jpg", colours)
        return cls(bare, tuple(cv2.imencode(*each)[1] for each in maps))

    def unpacked(self) -> tuple[Estimate, Colours]:
        if not self.maps:
            return self.bare, self.bare.image.copy
        steps, grades, colours = self.maps
        d = np.exp((_decoded(steps).astype(np.float32) - 2**15) * STEP)
        sigma = d * (_decoded(grades).astype(np.float32) - 0.5) * (SURE / GRADES)
        return replace(self.bare, disparity=d, disparity_sigma=sigma), partial(_decoded, colours)


def coarse(estimate: Estimate, colours: np.ndarray) -> tuple[Estimate, np.ndarray]:
    factor = math.ceil(math.sqrt(estimate.disparity.size / PIXELS))
    width, height = (max(side // factor, 1) for side in estimate.disparity.shape[::-1])
    d, sigma, colours = (
        cv2.resize(values, (width, height), interpolation=cv2.INTER_AREA)
        for values in (estimate.disparity, estimate.disparity_sigma, colours)
    )
    camera = estimate.camera.resized(width, height)
    return replace(estimate, disparity=d, disparity_sigma=sigma, camera=camera), colours


def _decoded(data: np.ndarray) -> np.ndarray:
    return np.asarray(cv2.imdecode(data, cv2.IMREAD_UNCHANGED))
