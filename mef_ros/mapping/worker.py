"""The mapping worker: immutable requests in, immutable results out. It may have a process of its own."""

from __future__ import annotations

from dataclasses import dataclass, replace

import cv2
import numpy as np

from mef_ros.estimate import State
from mef_ros.estimator.outputs import Frozen, MapFindings, TrackedFrame
from mef_ros.filter import se3
from mef_ros.filter.window import seen_from
from mef_ros.frontend.flow import Flow
from mef_ros.frontend.frame import GreyFrame
from mef_ros.mapping import witness
from mef_ros.mapping.dense_term import DenseSampler
from mef_ros.mapping.floor import Floor
from mef_ros.mapping.ground import GroundDetector
from mef_ros.mapping.mapper import Mapper
from mef_ros.mapping.method import Windowed, method_of
from mef_ros.mapping.movers import Movers
from mef_ros.mapping.standing import going_our_way
from mef_ros.mapping.view import View
from mef_ros.native.cores import Cores
from mef_ros.sensors.ground import GroundMeasurement
from mef_ros.settings import Settings
from mef_ros.vision.camera import Camera

ROUGH = 50_000  # the most pixels of a map that only serves to find the ground
UNCHANGED = 2  # grey levels, as a mean over 6×6 pixels

Maps = tuple[np.ndarray, np.ndarray, float, np.ndarray | None]  # d, σ, their unit in the frame's, the ground


@dataclass(frozen=True, eq=False)
class MapRequest(Frozen):
    frame: TrackedFrame
    image: GreyFrame
    fine: GreyFrame  # as the tracker has it
    flow: Flow | None  # the caller's
    camera: Camera
    settings: Settings
    mounting: np.ndarray | None
    unscaled: bool  # the camera's height has given no scale yet
    restarts: int  # of the odometer so far
    skipped: np.ndarray  # the motion of the frames since the last request
    ground: np.ndarray | None = None  # n, as the estimator expects it
    first: bool = False  # of its queue


@dataclass(frozen=True, eq=False)
class MapResult(Frozen):
    request: MapRequest
    findings: MapFindings
    way: np.ndarray  # the sum of all motions since the restart
    view: View | None = None
    floor: np.ndarray | None = None  # n of the ground, in the frame's unit


class MappingWorker:
    """`map` takes every request in its turn, and `finish` the results that somebody wants, in theirs.

    The two share nothing, so one frame may be finished while the next is mapped.
    """

    def __init__(self, cores: Cores) -> None:
        self._cores, self._detector, self._floor = cores, GroundDetector(), Floor()
        self._mapping = self._finishing = -1  # the number of restarts that each has seen
        self._last: MapResult | None = None

    def map(self, request: MapRequest) -> MapResult:
        """After a fault, the next map begins empty."""
        if request.restarts != self._mapping:
            self._start(request)
        try:
            self._last = self._map(request, method_of(request.settings))
        except BaseException:
            self._forget()
            raise
        return self._last

    def finish(self, result: MapResult) -> Maps | None:
        """The map as it is published, with things placed on the ground."""
        request, view = result.request, result.view
        if view is None:
            return None
        if request.restarts != self._finishing:
            self._movers, self._finishing = Movers(request.camera.grid()), request.restarts
        grounds = (result.floor, request.ground) if request.settings.footing else (None, None)
        d, sigma = self._movers.maps(view, result.way, *grounds)
        return d, sigma, view.unit, result.floor

    def _start(self, request: MapRequest) -> None:
        settings, grid = request.settings, request.camera.grid()
        self._halved = not settings.dense_map and grid.width * grid.height > ROUGH
        self._grid, self._way, self._mapping = (
            grid.halved if self._halved else grid,
            np.eye(4),
            request.restarts,
        )
        self._mapper = Mapper(self._grid, settings.fine_search and settings.dense_map, self._cores)
        self._sampler = DenseSampler(grid, request.camera.resized(*request.fine.grey.shape[::-1]).grid())
        self._forget()

    def _forget(self) -> None:
        self._mapper.forget()
        self._last = None

    def _map(self, request: MapRequest, method: Windowed) -> MapResult:
        frame, settings, last = request.frame, request.settings, self._last
        image, flow = request.image, request.flow
        if not settings.dense_map:
            if not settings.camera_height:
                self._forget()
            if not (settings.camera_height and frame.keyframe):
                return self._result(request, MapFindings(frame))
            image, flow = image.halved if self._halved else image, None
        if last and not method.gives_motion and _unchanged(last, request):
            return self._result(request, MapFindings(frame), last.view, last.floor)

        view, frame = self._mapper.update(image, frame, flow, settings, method)
        frame = method.finished(frame, last.findings.frame if last else None)
        ground, floor = self._find_ground(request, frame, view), self._floor.n
        standing, movers = self._standing(view, frame, request.ground if floor is None else floor)
        joint = settings.dense_map and settings.joint and not method.gives_motion and flow is None
        sampled = joint and view.renewed
        term = self._sampler.term(standing, frame, request.fine, settings.anchors) if sampled else None
        findings = MapFindings(frame, ground, term, movers)
        shown = self._witnessed(view, request.skipped @ frame.motion) if settings.dense_map else None
        return self._result(request, findings, shown, floor)

    def _witnessed(self, view: View, motion: np.ndarray) -> View:
        """`motion` is that since the last map."""
        if view.mismatch is None or not (self._last and self._last.view):
            return view
        half, E = self._grid.halved, se3.scaled(motion, 1 / view.unit)
        images, d = (view.frame.halved, self._last.request.image.halved), half.resample(view.belief.pixels.d)
        return replace(view, refuted=witness.refuted(*images, E, d, half))

    def _standing(
        self, view: View, frame: TrackedFrame, n: np.ndarray | None
    ) -> tuple[View, np.ndarray | None]:
        """A new reference without what goes our way, and the ids of the landmarks on that."""
        if not (view.renewed and frame.support) or view.measured is None:
            return view, None
        if n is None or not (going := going_our_way(view, n, self._grid.halved)).any():
            return view, None
        going = self._grid.resample(going.view(np.uint8)).view(bool)
        pixels = self._grid.to_pixels(seen_from(frame.support.inliers, frame.pose)[0])
        movers = frame.support.landmark_ids[going.take(self._grid.nearest(pixels))]
        return replace(view, measured=view.measured & ~going), movers

    def _find_ground(self, request: MapRequest, frame: TrackedFrame, view: View) -> GroundMeasurement:
        height, mounting = request.settings.camera_height, request.mounting
        wanted = (view.renewed or request.unscaled) if height else view.renewed and mounting is not None
        searched = view.measured is not None and frame.state is not State.INITIALIZING
        plane, ground = self._detector.look(
            view, self._grid, mounting, searched and wanted, height, frame.unit_drift
        )
        self._floor.follow(view, None if ground.doubt else plane, frame.reinitialized or not frame.support)
        self._floor.hold_against(request.ground if height else None)
        if plane and view.renewed:
            self._mapper.lean_to(plane, frame.local_map.id)
        return ground

    def _result(
        self,
        request: MapRequest,
        findings: MapFindings,
        view: View | None = None,
        floor: np.ndarray | None = None,
    ) -> MapResult:
        self._way = self._way @ request.skipped @ findings.frame.motion
        return MapResult(request, findings, self._way, view, floor)


def _unchanged(last: MapResult, request: MapRequest) -> bool:
    """Whether the camera has stood since the last map, and sees the same in every part of the image."""
    frame = request.frame
    if last.view is None or request.flow or {last.request.frame.state, frame.state} != {State.STILL}:
        return False
    if frame.keyframe or frame.correction is not None or request.settings != last.request.settings:
        return False
    return bool(
        cv2.blur(cv2.absdiff(request.image.coarse, last.view.frame.coarse), (3, 3)).max() <= UNCHANGED
    )
