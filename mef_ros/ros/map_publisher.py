"""The outputs that need a frame's map. They follow its pose."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from mef_ros.estimate import Estimate
from mef_ros.mapping.tracked import Tracked
from mef_ros.products.gate import Gate
from mef_ros.products.optical_frame import OpticalFrame
from mef_ros.products.outputs import PICTURE, TOPICS, Outputs
from mef_ros.ros.diagnostics import Health

OF_THE_MAP = TOPICS.keys() - {"/tf", "~/odom", "~/path", PICTURE}
NO_GROUND = (
    "obstacles are unknown until the ground is found; that needs camera_height or base_frame, and travel"
)
NO_MAPS = "the maps are empty, as dense_map is false"
NOT_OPTICAL = (
    "If that is wrong, {} is no optical frame (z forward, y down): name the one that is in camera_frame"
)


@dataclass(frozen=True, eq=False)
class Posed:
    """A frame whose pose is out."""

    tracked: Tracked
    image: np.ndarray
    stamp: int
    name: str  # of the optical frame
    child: str
    mounting: np.ndarray | None
    wanted: set[str]
    outputs: Outputs
    gate: Gate


class MapPublisher:
    def __init__(self, health: Health, send: Callable[[Iterable[tuple[str, Any]]], None]) -> None:
        self._health, self._send, self._optical = health, send, OpticalFrame()

    def publish(self, frame: Posed, dense: bool) -> float:
        """Returns when the maps were ready, by the monotonic clock."""
        estimate, ready = frame.tracked.mapped(), time.monotonic()
        frame.gate.grounded = estimate.ground is not None
        base = None if frame.child == frame.name else (frame.child, frame.mounting)
        self._send(frame.outputs.obstacles(estimate, frame.stamp, frame.name, base, frame.wanted))
        coloured = frame.wanted & {"~/points", PICTURE} and frame.image.ndim == 3  # the estimate's is grey
        colours = frame.tracked.rectify(frame.image) if coloured else None
        self._send(frame.outputs.maps(estimate, frame.stamp, frame.name, colours, frame.wanted))
        self._remark(estimate, frame, dense)
        return ready

    def _remark(self, estimate: Estimate, frame: Posed, dense: bool) -> None:
        doubt = None if frame.mounting is None else self._optical.doubt(frame.mounting, estimate)
        self._health.set("optical frame", doubt and f"{doubt}. {NOT_OPTICAL.format(frame.name)}")
        groundless = dense and estimate.ground is None and frame.wanted & {"~/scan", "~/obstacles"}
        self._health.set("ground", NO_GROUND if groundless else None, quiet=True)
        self._health.set("maps", NO_MAPS if frame.wanted & OF_THE_MAP and not dense else None)
