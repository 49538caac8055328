"""The dense map of one frame: propagate, observe, correct."""

from __future__ import annotations

from dataclasses import replace

import cv2
import numpy as np

from mef_ros.filter import disparity_group as group
from mef_ros.filter import doubt
from mef_ros.filter.belief import Belief, Disparities
from mef_ros.filter.correction import Corrector
from mef_ros.filter.energy import Charbonnier
from mef_ros.filter.grid import Grid
from mef_ros.filter.observation import Observation, Projection, dot
from mef_ros.filter.propagation import propagate
from mef_ros.native.sweep import Prices, Sweeper
from mef_ros.parallel import Cores
from mef_ros.settings import Settings
from mef_ros.tracking.finding import Finding
from mef_ros.tracking.view import Anchors, View
from mef_ros.vision.epipolar import EpipolarSearch, Match
from mef_ros.vision.frame import Frame

WORTH_A_SEARCH = 0.15  # of the parallax that makes a new reference
HEADROOM = 1.5  # how much nearer than the nearest anchors the search goes
BEST_PIXELS = 0.15  # no match is placed better,
BEST_SHARE = 0.02  # nor gives its disparity better
FILLED = 0.7  # the share by which a disparity that was only filled in may be off
LEAST_BETA = 0.5  # a pixel has one observation only, and must not be able to ignore it


class Mapper:
    def __init__(self, grid: Grid, settings: Settings, cores: Cores) -> None:
        self._grid, self._cores, self._sweeper = grid, cores, Sweeper(grid.shape, settings.fine_search, cores)

    def update(self, frame: Frame, reference: View, found: Finding, settings: Settings) -> Disparities:
        fix, anchors = found.fix, found.fix.anchors
        if anchors is None or (fix.parallax < WORTH_A_SEARCH * settings.reference_parallax and not fix.fresh):
            pixels = self._propagate(reference, found).pixels
            if not (found.flow.rough and settings.doubt):
                return pixels
            # Somebody may have walked in front of a camera that stands.
            match = self._search(frame, reference, found).refine(pixels.d)
            return doubt.widened(pixels, doubt.of_mismatch(match.mismatch))

        def observe() -> tuple[Observation, Match]:
            if found.flow.rough:
                return self._observe(frame, reference, found, anchors, settings)
            return self._observe_flow(frame, found, settings)

        observed, prior = self._cores.both(observe, lambda: self._propagate(reference, found))
        return self._correct(prior, *observed, found, settings)

    def _propagate(self, reference: View, found: Finding) -> Belief:
        grid, fix = self._grid, found.fix
        old = Disparities.unknown(grid.shape) if fix.fresh else reference.map
        moved = propagate(old, grid, fix.motion.E, grid.resample(found.guess))
        return found.prediction.kinematics().of(moved)

    def _observe(
        self, frame: Frame, reference: View, found: Finding, anchors: Anchors, settings: Settings
    ) -> tuple[Observation, Match]:
        """From a search along the epipolar lines."""
        grid, E = self._grid, found.fix.motion.E
        ground = reference.ground.seen_from(E) if reference.ground and not found.fix.fresh else None
        nearest = min(HEADROOM * float(np.percentile(anchors.pixels.d, 98)), group.LIMITS[1])
        prices = Prices().smoothing(settings.smoothing)
        match = self._search(frame, reference, found).sweep(self._sweeper, nearest, ground, prices)

        at = Projection(grid.rays, E, match.d)
        reach = dot(at.parallax, at.parallax) + 1e-12
        spread = 1 / (match.information + 1e-3) + (BEST_SHARE * match.d) ** 2
        variance = reach * spread + (BEST_PIXELS / grid.focal) ** 2
        weight = match.trust * frame.usable / variance * reach / (reach + _near_epipole(E, settings))
        # Where nothing can be measured, the search has filled in from the neighbours.
        weight += 1 / ((FILLED * match.d) ** 2 * (reach + 1e-8))
        return Observation(grid.rays, at.h, weight), replace(match, information=weight * reach)

    def _observe_flow(self, frame: Frame, found: Finding, settings: Settings) -> tuple[Observation, Match]:
        """From a dense flow as it is, as in the paper."""
        grid, E, flow = self._grid, found.fix.motion.E, found.flow
        y = grid.normalise(flow.where - self._optics_flow(found))
        at = Projection(grid.rays, E, grid.resample(found.guess))
        reach = dot(at.parallax, at.parallax) + 1e-12
        trust, variance = flow.trust * grid.contains(flow.where), (settings.flow_noise / grid.focal) ** 2
        weight = trust * frame.usable / variance * reach / (reach + _near_epipole(E, settings))
        d = group.clip(at.d + dot(at.parallax, y - at.h) / reach)
        return Observation(grid.rays, y, weight), Match(d, weight * reach, trust, np.zeros_like(trust))

    def _correct(
        self, prior: Belief, observation: Observation, match: Match, found: Finding, settings: Settings
    ) -> Disparities:
        noise = match.trust * (settings.disparity_noise / 4) ** 2  # R: less where the flow is not trusted
        left = np.zeros_like(noise)
        if settings.doubt:
            gap, conflict = doubt.disagreement(prior.pixels, match.d, match.information)
            noise += gap
            left = match.trust * conflict + doubt.at_edges(match.d) + doubt.of_mismatch(match.mismatch)
        phi = Charbonnier(max(settings.beta, LEAST_BETA), settings.nu)
        corrector = Corrector(phi, full_hessian=settings.hessian == "full")
        prior = Belief(prior.motion, doubt.widened(prior.pixels, noise))
        return doubt.widened(corrector.given_quickly(found.fix.motion.kinematics(), prior, observation), left)

    def _search(self, frame: Frame, reference: View, found: Finding) -> EpipolarSearch:
        offsets = self._optics_flow(found)
        return EpipolarSearch(frame, reference.frame, self._grid, found.fix.motion.E, offsets)

    def _optics_flow(self, found: Finding) -> np.ndarray:
        """In pixels. It is so smooth that an eighth of the size will do."""
        motion, small = found.fix.motion, self._grid.halved.halved.halved
        d = cv2.blur(small.resample(found.guess), (3, 3))
        flow = found.optics.flow(motion.optics, small.rays, motion.E, d)
        return np.stack([self._grid.resample(axis) for axis in (flow * self._grid.focal).astype(np.float32)])


def _near_epipole(E: np.ndarray, settings: Settings) -> float:
    """The ‖∂h/∂d‖² at which flow has half its weight."""
    return settings.epipole_radius**2 * float(E[:3, 3] @ E[:3, 3])
