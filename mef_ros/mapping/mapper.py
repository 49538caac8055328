"""The dense map of each frame: propagate that of a keyframe, the reference; observe; correct."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from mef_ros.estimator.outputs import TrackedFrame
from mef_ros.filter.dense.belief import TYPICAL, Belief, Disparities
from mef_ros.filter.dense.observation import Projection
from mef_ros.filter.grid import Grid
from mef_ros.filter.window import WINDOW
from mef_ros.frontend.flow import DenseFlow, Flow
from mef_ros.frontend.frame import GreyFrame
from mef_ros.mapping import fusion
from mef_ros.mapping.filling import filled
from mef_ros.mapping.method import Windowed
from mef_ros.mapping.plane import Ground
from mef_ros.mapping.reference import Reference, StereoPair
from mef_ros.mapping.search import Match
from mef_ros.mapping.view import View
from mef_ros.native.cores import Cores
from mef_ros.native.sweep import Prices, Sweeper
from mef_ros.settings import Settings

WORTH_A_SEARCH = 0.15  # of the parallax that makes a new reference
RENEWAL = 0.55  # of it, at which a keyframe becomes the reference
LEAST_OVERLAP = 0.8  # the share of the image that the reference must show


class Mapper:
    def __init__(self, grid: Grid, fine: bool, cores: Cores) -> None:
        self._grid, self._flow = grid, DenseFlow(grid)
        self._sweeper = Sweeper(grid.shape, fine, cores)
        self._references: dict[int, Reference] = {}  # of each local map

    def update(
        self, image: GreyFrame, frame: TrackedFrame, given: Flow | None, settings: Settings, method: Windowed
    ) -> tuple[View, TrackedFrame]:
        """The frame's map, and the frame with the motion that the method has left it."""
        local_map, self._references = frame.local_map, frame.pruned(self._references)
        reference = self._references.get(local_map.id)
        if reference is None or local_map.index(reference.keyframe) is None:
            view = replace(View.unknown(image, local_map.typical), renewed=bool(frame.keyframe))
            if frame.keyframe:  # only its pose is kept by the window
                self._references[local_map.id] = Reference(view, local_map.newest, frame.time, view)
            return view, frame
        if frame.support is None:
            return replace(reference.latest, measured=None, renewed=False, mismatch=None), frame
        if frame.reinitialized:
            reference.view = View.unknown(reference.view.frame, local_map.typical)
            reference.latest = replace(reference.view, flow=reference.latest.flow)
            reference.earlier = None
        if given and reference.latest.flow:
            given = given.chained(reference.latest.flow, self._grid)

        flow = given or (self._flow.checked(image, reference.view.frame) if settings.flow == "dis" else None)
        pair = method.pair(image, frame, reference, self._grid, flow, self._flow, settings)
        mismatch: np.ndarray | None
        if pair.parallax > (0 if frame.reinitialized else WORTH_A_SEARCH * settings.reference_parallax):
            pixels, match = self._search(pair, flow, given is not None, settings, method)
            measured, mismatch = match.measured, match.mismatch
        else:
            measured, (pixels, mismatch) = None, pair.kept(flow, settings)
        view = reference.latest = View(
            image,
            Belief(pair.motion, pixels),
            pair.old.unit,
            measured,
            flow=given,
            seconds=pair.seconds,
            mismatch=mismatch,
            reference=pair.old.frame.grey,
            widest=pair.widest(),
        )
        if frame.keyframe and self._renewal_due(pair, reference, settings):
            view = replace(view, renewed=True)
            self._renew(frame, view)
        return view, pair.frame

    def forget(self) -> None:
        self._references.clear()

    def lean_to(self, ground: Ground, local_map: int) -> None:
        """The ground of the view that has just become the reference."""
        reference = self._references[local_map]
        factor = reference.view.unit / reference.latest.unit
        reference.view = replace(reference.view, ground=replace(ground, n=ground.n * factor))

    def _search(
        self, pair: StereoPair, flow: Flow | None, given: bool, settings: Settings, method: Windowed
    ) -> tuple[Disparities, Match]:
        grid, E, image = self._grid, pair.motion.E, pair.image
        prior = pair.propagated()
        if not settings.memory:
            prior = replace(prior, pixels=Disparities.unknown(grid.shape, len(prior.pixels.K)))
        if flow:
            ideal, guess = Flow(flow.where - pair.offsets(), flow.trust), grid.resample(pair.guess)
            observation, match = fusion.observe_flow(ideal, given, image, E, guess, grid, settings)
            return fusion.fuse(prior, pair.motion, observation, match, settings), match
        ground = pair.old.ground and pair.old.ground.seen_from(E)
        prices = Prices().smoothing(settings.smoothing)
        earlier = pair.earlier_search() if settings.memory else None
        found = pair.search().sweep(
            self._sweeper, pair.nearest(ground), ground, prices, prior.pixels, earlier
        )
        pixels = method.fuse(prior, pair, found, grid, settings)
        return filled(pixels, found, image, grid, ground), found

    def _renewal_due(self, pair: StereoPair, reference: Reference, settings: Settings) -> bool:
        grid, frame = self._grid.halved, pair.frame
        if pair.parallax and pair.parallax >= settings.reference_parallax * RENEWAL:
            return True
        seen = Projection(grid.rays[:, ::4, ::4], pair.motion.E, pair.guess[::4, ::4]).h
        stale = reference.keyframe not in frame.local_map.keyframe_ids[-WINDOW:]
        return stale or grid.contains(grid.to_pixels(seen)).mean() < LEAST_OVERLAP

    def _renew(self, frame: TrackedFrame, view: View) -> None:
        local_map = frame.local_map
        factor = TYPICAL / (local_map.typical * view.unit)
        kept = view if 0.7 < factor < 1.4 else view.regauged(factor)
        old, latest = self._references[local_map.id], replace(view, flow=None, seconds=0.0)
        earlier = old.view.frame, old.keyframe
        self._references[local_map.id] = Reference(kept, local_map.newest, frame.time, latest, earlier)
