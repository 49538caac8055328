"""A run's steps wait on the disk until their poses are final."""

from __future__ import annotations

import math
import pickle
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

import cv2
import numpy as np

from mef_ros.errors import writing
from mef_ros.estimate import SURE, Estimate
from mef_ros.recording.fused_map import COARSE, fusible_depth, moved
from mef_ros.recording.writers import Step

MOVED = 0.01  # as `Detail.moved`, for a fine map: views that lie closer add little
PIXELS = 60_000  # of a map that serves only the report, at most
STEP = 1e-3  # of the disparity's logarithm
GRADES = 64  # of a sure pixel's uncertainty; the next is that of all others
_UNSURE = np.ones((1, 1), np.float32)


class Spool:
    """Only frames that have moved keep their maps. The file has no name, so not even a kill leaves it."""

    def __init__(self, folder: Path, fine: bool) -> None:
        self._folder, self._fine, self._count = folder, fine, 0
        self._last: np.ndarray | None = None  # the pose of the last map
        with writing(folder):
            self._file = tempfile.TemporaryFile(dir=folder)  # noqa: SIM115

    def add(self, step: Step) -> None:
        estimate, maps = step.estimate, None
        if self._is_new(estimate):
            estimate, colours = (estimate, step.colours()) if self._fine else _small(estimate, step.colours())
            self._last, maps = estimate.pose, _packed(estimate, colours)
        bare = replace(estimate, disparity=_UNSURE, disparity_sigma=_UNSURE, image=np.zeros((1, 1), np.uint8))
        with writing(self._folder):
            pickle.dump((replace(step.frame, image=None, readings=()), bare, maps), self._file)
            self._file.flush()
        self._count += 1

    def __iter__(self) -> Iterator[Step]:
        """Once all have been added."""
        self._file.seek(0)
        for _ in range(self._count):
            frame, estimate, maps = pickle.load(self._file)
            yield (
                Step(frame, *_unpacked(estimate, *maps))
                if maps
                else Step(frame, estimate, estimate.image.copy)
            )

    def close(self) -> None:
        with suppress(OSError):  # what could not be written is no longer wanted
            self._file.close()

    def _is_new(self, estimate: Estimate) -> bool:
        if (depth := fusible_depth(estimate)) is None:
            return False
        least = MOVED if self._fine else COARSE.moved
        return self._last is None or moved(self._last, estimate.pose, depth) >= least


def _small(estimate: Estimate, colours: np.ndarray) -> tuple[Estimate, np.ndarray]:
    factor = math.ceil(math.sqrt(estimate.disparity.size / PIXELS))
    width, height = (max(side // factor, 1) for side in estimate.disparity.shape[::-1])
    d, sigma, colours = (
        cv2.resize(values, (width, height), interpolation=cv2.INTER_AREA)
        for values in (estimate.disparity, estimate.disparity_sigma, colours)
    )
    camera = estimate.camera.resized(width, height)
    return replace(estimate, disparity=d, disparity_sigma=sigma, camera=camera), colours


def _packed(estimate: Estimate, colours: np.ndarray) -> list[np.ndarray]:
    steps = np.clip(np.rint(np.log(estimate.disparity) / STEP) + 2**15, 0, 2**16 - 1)
    grades = np.ceil(GRADES / SURE * estimate.disparity_sigma / estimate.disparity)
    return [
        cv2.imencode(".png", steps.astype(np.uint16))[1],
        cv2.imencode(".png", np.clip(grades, 1, GRADES + 1).astype(np.uint8))[1],
        cv2.imencode(".jpg", colours)[1],
    ]


def _unpacked(
    estimate: Estimate, steps: np.ndarray, grades: np.ndarray, colours: np.ndarray
) -> tuple[Estimate, partial[np.ndarray]]:
    d = np.exp((_decoded(steps).astype(np.float32) - 2**15) * STEP)
    sigma = d * (_decoded(grades).astype(np.float32) - 0.5) * (SURE / GRADES)
    return replace(estimate, disparity=d, disparity_sigma=sigma), partial(_decoded, colours)


def _decoded(data: np.ndarray) -> np.ndarray:
    return np.asarray(cv2.imdecode(data, cv2.IMREAD_UNCHANGED))
