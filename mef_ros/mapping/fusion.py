"""The observation of each pixel's disparity, and its fusion with the propagated map."""

from __future__ import annotations

from dataclasses import replace

import cv2
import numpy as np

from mef_ros.filter import disparity_group as group
from mef_ros.filter.dense import doubt
from mef_ros.filter.dense.belief import Belief, Disparities, Motion
from mef_ros.filter.dense.correction import Corrector
from mef_ros.filter.dense.observation import Observation, Projection, dot
from mef_ros.filter.energy import Charbonnier
from mef_ros.filter.grid import Grid
from mef_ros.frontend.flow import Flow
from mef_ros.frontend.frame import CONTRAST, GreyFrame
from mef_ros.mapping.search import Match
from mef_ros.settings import Settings

BEST_PIXELS = 0.15  # no match is placed better,
BEST_SHARE = 0.03  # nor gives its disparity better
FILLED = 0.7  # the share by which a disparity that was only filled in may be off
LEAST_BETA = 0.5  # a pixel has one observation only, and must not be able to ignore it


def observe_match(
    match: Match, frame: GreyFrame, E: np.ndarray, grid: Grid, settings: Settings
) -> tuple[Observation, Match]:
    """From a search along the epipolar lines."""
    at = Projection(grid.rays, E, match.d)
    reach = dot(at.parallax, at.parallax) + 1e-12
    spread = 1 / (match.information + 1e-3) + (BEST_SHARE * match.d) ** 2
    variance = reach * spread + (BEST_PIXELS / grid.focal) ** 2
    weight = match.trust * frame.usable / variance * reach / (reach + near_epipole(E, settings))
    # Where nothing can be measured, the search has filled in from the neighbours.
    weight += 1 / ((FILLED * match.d) ** 2 * (reach + 1e-8))
    return Observation(grid.rays, at.h, weight), replace(match, information=weight * reach)


def observe_flow(
    flow: Flow,
    given: bool,
    frame: GreyFrame,
    E: np.ndarray,
    guess: np.ndarray,
    grid: Grid,
    settings: Settings,
) -> tuple[Observation, Match]:
    """From a dense flow, as in the paper. One that is `given` is believed also where the image is blank."""
    y, at = grid.normalise(flow.where), Projection(grid.rays, E, guess)
    reach = dot(at.parallax, at.parallax) + 1e-12
    trust, variance = flow.trust * grid.contains(flow.where), (settings.flow_noise / grid.focal) ** 2
    weight = trust * frame.usable / variance * reach / (reach + near_epipole(E, settings))
    d = group.clip(at.d + dot(at.parallax, y - at.h) / reach)
    textured = given or cv2.blur(cv2.absdiff(frame.texture, 128), (5, 5)) > 0.4 * CONTRAST
    match = Match(d, weight * reach, trust, np.zeros_like(trust), (trust > 0.5) & textured)
    return Observation(grid.rays, y, weight), match


def fuse(
    prior: Belief, motion: Motion, observation: Observation, match: Match, settings: Settings
) -> Disparities:
    noise = match.trust * drift(settings)  # R: less where the flow is not trusted
    left = np.zeros_like(noise)
    if settings.doubt:
        gap, conflict = doubt.disagreement(prior.pixels, match.d, match.information)
        noise += gap
        left = match.trust * conflict + doubt.at_edges(match.d) + doubt.of_mismatch(match.mismatch)
    corrector = Corrector(energy(settings), full_hessian=settings.hessian == "full")
    prior = Belief(prior.motion, doubt.widened(prior.pixels, noise).with_planes())
    return doubt.widened(corrector.given_map(motion, prior, observation), left)


def energy(settings: Settings) -> Charbonnier:
    return Charbonnier(max(settings.beta, LEAST_BETA), settings.nu)


def drift(settings: Settings) -> float:
    """The variance that a disparity's tangent gains from one reference to the next."""
    return (settings.disparity_noise / 4) ** 2


def near_epipole(E: np.ndarray, settings: Settings) -> float:
    """The ‖∂h/∂d‖² at which flow has half its weight."""
    return settings.epipole_radius**2 * float(E[:3, 3] @ E[:3, 3])
