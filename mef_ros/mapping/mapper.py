"""The dense map of each frame: propagate that of a keyframe, the reference; observe; correct."""

from __future__ import annotations

from dataclasses import dataclass, replace
from weakref import WeakKeyDictionary

import cv2
import numpy as np

from mef_ros.filter import disparity_group as group
from mef_ros.filter import doubt, se3
from mef_ros.filter.belief import TYPICAL, Belief, Disparities, Motion
from mef_ros.filter.grid import Grid
from mef_ros.filter.observation import Projection
from mef_ros.filter.optics import displacement
from mef_ros.filter.prediction import Prediction
from mef_ros.filter.propagation import propagate
from mef_ros.filter.small import block_diagonal
from mef_ros.filter.window import NOW
from mef_ros.frontend.flow import DenseFlow, Flow
from mef_ros.frontend.frame import Frame
from mef_ros.mapping import fusion, joint, quickly
from mef_ros.mapping.filling import filled
from mef_ros.mapping.plane import Ground
from mef_ros.mapping.search import EpipolarSearch, Match
from mef_ros.mapping.view import View
from mef_ros.native.sweep import Prices, Sweeper
from mef_ros.parallel import Cores
from mef_ros.settings import Settings
from mef_ros.tracking import keyframes
from mef_ros.tracking.locator import Fix
from mef_ros.tracking.segment import Segment
from mef_ros.tracking.tracker import Step

WORTH_A_SEARCH = 0.15  # of the parallax that makes a new reference
RENEWAL = 0.55, 0.4  # of it, at which a keyframe becomes the reference: usually, and at a start
HEADROOM = 2.0  # how much nearer than the nearest anchors the search goes,
FOOTROOM = 1.3  # and than the nearest ground, as a blank road has no anchors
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


@dataclass
class Reference:
    view: View
    place: int  # among the keyframes
    stamp: float
    latest: View  # of the frames since
    earlier: tuple[Frame, int] | None = None  # the last reference's image and place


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

        pair = _Pair(frame, reference, fix, self._grid)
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
        self, pair: _Pair, flow: Flow | None, given: bool, settings: Settings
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

    def _renewal_due(self, pair: _Pair, located: Located, parallax: float, settings: Settings) -> bool:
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


class _Pair:
    """A frame and its reference, in the unit of the reference's map."""

    def __init__(self, frame: Frame, reference: Reference, fix: Fix, grid: Grid) -> None:
        self.frame, self.old, self.place = frame, reference.view, reference.place
        self._earlier, self._fix, self._grid = reference.earlier, fix, grid
        self._per_unit = np.repeat([1 / self.old.unit, 1, 1], 3)
        E, coarse = self._motion_to(self.place), grid.halved
        P = 4 * fix.P * np.outer(self._per_unit[:6], self._per_unit[:6])
        self.motion = Motion(E, np.zeros(6), block_diagonal(P, 1e-2 * np.eye(6)))
        self._prediction: Prediction | None = None

        latest = reference.latest if reference.latest.seconds else self.old
        newest = cv2.blur(coarse.resample(latest.belief.pixels.d), (3, 3))
        only_guess = latest is self.old or self.old.measured is None
        known = newest if only_guess else coarse.resample(self.old.belief.pixels.d)
        self.guess = quickly.propagate(known, known, coarse, E, newest).d  # predicted, at half size

    def correct_jointly(self, flow: Flow, rough: bool, seconds: float, settings: Settings) -> None:
        prediction = joint.predict_motion(self.old, seconds, settings)
        motion = joint.correct_motion(
            self.frame, self.old, flow, rough, prediction, self.motion.E, self._grid, settings
        )
        if motion and np.isfinite([motion.E.sum(), motion.P.sum()]).all():
            self.motion, self._prediction = motion, prediction

    def propagated(self) -> Belief:
        old, grid = self.old.belief.pixels, self._grid
        if self._prediction:
            return self._prediction.of(
                propagate(old.with_planes(), grid, self.motion.E, grid.resample(self.guess))
            )
        # The window has already weighed the old motion against the new one, so K has nothing to carry over.
        return Belief(
            self.motion, quickly.propagate(old.d, old.p, grid, self.motion.E, grid.resample(self.guess))
        )

    def kept(self, flow: Flow | None, settings: Settings) -> tuple[Disparities, np.ndarray | None]:
        """The map of a frame without parallax, and its mismatch: somebody may have walked in front of us."""
        pixels = self.propagated().pixels
        if flow or not settings.doubt:
            return pixels, None
        mismatch = self.search().refine(pixels.d).mismatch
        return doubt.widened(pixels, doubt.of_mismatch(mismatch)), mismatch

    def search(self) -> EpipolarSearch:
        return EpipolarSearch(self.frame, self.old.frame, self._grid, self.motion.E, self.offsets())

    def earlier_search(self) -> EpipolarSearch | None:
        if self._earlier is None or self._prediction:  # the paper's filter has no motion to it
            return None
        frame, place = self._earlier
        E = self._motion_to(place)
        return EpipolarSearch(self.frame, frame, self._grid, E, self._offsets(E, place))

    def nearest(self, ground: Ground | None) -> float:
        fix = self._fix
        d = fix.window.seen_from(fix.pose)[1][fix.inliers] * self.old.unit
        near = np.interp(0.98 * (len(d) - 1), np.arange(len(d)), np.sort(d))
        floor = float(ground.disparity(self._grid.halved.halved).max()) if ground else 0.0
        return min(max(HEADROOM * float(near), FOOTROOM * floor, TYPICAL), group.LIMITS[1])

    def offsets(self) -> np.ndarray:
        return self._offsets(self.motion.E, self.place)

    def _motion_to(self, place: int) -> np.ndarray:
        return se3.scaled(se3.inverse(self._fix.window.poses[place]) @ self._fix.pose, 1 / self.old.unit)

    def _offsets(self, E: np.ndarray, place: int) -> np.ndarray:
        """The flow that the optics add, in pixels. It is so smooth that an eighth of the size will do."""
        window, small = self._fix.window, self._grid.halved.halved.halved
        now, then = (window.rates[k] * self._per_unit for k in (NOW, place))
        d, rays = cv2.blur(small.resample(self.guess), (3, 3)), small.rays.copy()
        ideal = Projection(rays, E, d).h
        rays[:2] -= displacement(window.optics, now, rays, d)
        at = Projection(rays, E, d)
        flow = at.h + displacement(window.optics, then, np.clip(at.h, -2, 2), d * at.zoom) - ideal
        offsets = np.empty((2, *self._grid.shape), np.float32)
        for axis, plane in zip((flow * self._grid.focal).astype(np.float32), offsets):
            cv2.resize(axis, plane.shape[::-1], plane)
        return offsets
