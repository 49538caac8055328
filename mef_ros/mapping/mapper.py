"""The dense map of each frame: propagate that of a keyframe, the reference; observe; correct."""

from __future__ import annotations

from dataclasses import dataclass, replace
from weakref import WeakKeyDictionary

import numpy as np

from mef_ros.filter import se3
from mef_ros.filter.belief import TYPICAL, Belief, Disparities
from mef_ros.filter.grid import Grid
from mef_ros.filter.observation import Projection
from mef_ros.frontend.flow import DenseFlow, Flow
from mef_ros.frontend.frame import Frame
from mef_ros.mapping import fusion, quickly
from mef_ros.mapping.filling import filled
from mef_ros.mapping.plane import Ground
from mef_ros.mapping.reference import Pairing, Reference
from mef_ros.mapping.search import Match
from mef_ros.mapping.view import View
from mef_ros.native.sweep import Prices, Sweeper
from mef_ros.parallel import Cores
from mef_ros.settings import Settings
from mef_ros.tracking import keyframes
from mef_ros.tracking.segment import Segment
from mef_ros.tracking.tracker import Step

WORTH_A_SEARCH = 0.15  # of the parallax that makes a new reference
RENEWAL = 0.55, 0.4  # of it, at which a keyframe becomes the reference: usually, and at a start
BLOCK = 2  # pixels along each side that share a label: their outlines are then found in the image
PRICES = Prices(step=12, jump=70, edge=45)  # for blocks
LEAST_OVERLAP = 0.8  # the share of the image that the reference must show


@dataclass(frozen=True, eq=False)
class Located:
    """A step, with what the map needs of its segment as that was then. The tracker goes on changing it."""

    step: Step
    place: int  # of the newest keyframe
    stamp: float
    typical: float
    started: bool
    ages: np.ndarray  # of all keyframes, counted in later ones

    @classmethod
    def of(cls, step: Step) -> Located:
        segment, local_map = step.segment, step.segment.map
        ages = local_map.count - local_map.serials
        return cls(
            step, segment.keyframe, segment.stamp, local_map.typical, segment.initializer.started, ages
        )


class Mapper:
    def __init__(self, grid: Grid, fine: bool, cores: Cores) -> None:
        self._grid, self._flow = grid, DenseFlow(grid)
        self._sweeper = Sweeper(grid.shape, fine, cores, BLOCK)
        self._references: WeakKeyDictionary[Segment, Reference] = WeakKeyDictionary()

    def update(
        self, frame: Frame, located: Located, given: Flow | None, settings: Settings
    ) -> tuple[View, Step]:
        """The frame's map. Without `carry_anchors`, the step gets the motion of the paper's filter."""
        step, segment, fix = located.step, located.step.segment, located.step.fix
        if segment not in self._references:
            view = replace(View.unknown(frame, located.typical), renewed=True)
            self._references[segment] = Reference(view, located.place, located.stamp, view)
            return view, step
        reference = self._references[segment]
        if fix is None:
            return replace(reference.latest, measured=None, renewed=False, mismatch=None), step
        if step.revised:
            reference.view = View.unknown(reference.view.frame, located.typical)
            reference.latest = replace(reference.view, flow=reference.latest.flow)
            reference.earlier = None
        if given and reference.latest.flow:
            given = given.chained(reference.latest.flow, self._grid)

        pair = Pairing(frame, reference, fix, self._grid)
        parallax = keyframes.parallax(fix, reference.place) if located.started else 0.0
        seconds, before = located.stamp - reference.stamp, reference.latest.belief.motion.E
        flow = given or (self._flow.checked(frame, pair.old.frame) if settings.flow == "dis" else None)
        if not settings.carry_anchors and parallax and pair.old.measured is not None:
            dense = flow or self._flow.guided(frame, pair.old.frame, pair.motion.E, pair.guess)
            pair.correct_jointly(dense, flow is None, seconds, settings)
            since = se3.inverse(before if reference.latest.seconds else np.eye(4)) @ pair.motion.E
            step = replace(step, motion=se3.scaled(since, pair.old.unit))
        searched = parallax > (0 if step.revised else WORTH_A_SEARCH * settings.reference_parallax)
        mismatch: np.ndarray | None
        if searched:
            pixels, match = self._map(pair, flow, given is not None, settings)
            measured, mismatch = match.measured, match.mismatch
        else:
            measured, (pixels, mismatch) = None, pair.kept(flow, settings)
        view = View(
            frame,
            Belief(pair.motion, pixels),
            pair.old.unit,
            measured,
            None,
            given,
            seconds,
            mismatch=mismatch,
            reference=pair.old.frame.grey,
        )

        reference.latest = view
        if step.keyframe and self._renewal_due(pair, located, parallax, settings):
            view = replace(view, renewed=True)
            self._renew(located, view)
        return view, step

    def forget(self) -> None:
        self._references.clear()

    def lean_to(self, ground: Ground, segment: Segment) -> None:
        """The ground of the view that has just become the reference."""
        reference = self._references[segment]
        factor = reference.view.unit / reference.latest.unit
        reference.view = replace(reference.view, ground=replace(ground, n=ground.n * factor))

    def _map(
        self, pair: Pairing, flow: Flow | None, given: bool, settings: Settings
    ) -> tuple[Disparities, Match]:
        grid, E, frame = self._grid, pair.motion.E, pair.frame
        prior = pair.propagated()
        if not settings.memory:
            prior = replace(prior, pixels=Disparities.unknown(grid.shape, len(prior.pixels.K)))
        if flow:
            ideal, guess = Flow(flow.where - pair.offsets(), flow.trust), grid.resample(pair.guess)
            observation, match = fusion.observe_flow(ideal, given, frame, E, guess, grid, settings)
            return fusion.fuse(prior, pair.motion, observation, match, settings), match
        ground, prices = (
            pair.old.ground and pair.old.ground.seen_from(E),
            PRICES.smoothing(settings.smoothing),
        )
        earlier = pair.earlier_search() if settings.memory else None
        found = pair.search().sweep(
            self._sweeper, pair.nearest(ground), ground, prices, prior.pixels, earlier
        )
        if settings.carry_anchors and settings.hessian == "gauss_newton":
            pixels = quickly.fuse(prior.pixels, found, frame, E, grid, settings)
        else:
            pixels = fusion.fuse(
                prior, pair.motion, *fusion.observe_match(found, frame, E, grid, settings), settings
            )
        return filled(pixels, found, frame, grid, ground), found

    def _renewal_due(self, pair: Pairing, located: Located, parallax: float, settings: Settings) -> bool:
        grid = self._grid.halved
        if parallax and parallax >= settings.reference_parallax * RENEWAL[located.step.revised]:
            return True
        seen = Projection(grid.rays[:, ::4, ::4], pair.motion.E, pair.guess[::4, ::4]).h
        stale = located.ages[pair.place] >= keyframes.WINDOW
        return stale or grid.contains(grid.to_pixels(seen)).mean() < LEAST_OVERLAP

    def _renew(self, located: Located, view: View) -> None:
        factor = TYPICAL / (located.typical * view.unit)
        kept = view if 0.7 < factor < 1.4 else view.regauged(factor)
        old, latest = self._references[located.step.segment], replace(view, flow=None, seconds=0.0)
        earlier = old.view.frame, old.place
        self._references[located.step.segment] = Reference(
            kept, located.place, located.stamp, latest, earlier
        )
