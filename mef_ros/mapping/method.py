"""The one seam between the default, whose maps take the motion as known, and the paper's joint filter."""

from __future__ import annotations

from dataclasses import replace

from mef_ros.estimator.outputs import TrackedFrame
from mef_ros.filter.dense.belief import Belief, Disparities
from mef_ros.filter.grid import Grid
from mef_ros.frontend.flow import DenseFlow, Flow
from mef_ros.frontend.frame import GreyFrame
from mef_ros.mapping import fusion, known_motion
from mef_ros.mapping.joint import JointPair
from mef_ros.mapping.reference import Reference, StereoPair
from mef_ros.mapping.search import Match
from mef_ros.settings import Settings

TWO_FRAMES = 8  # times as fast as the window's does the unit of the paper's filter drift


class Windowed:
    """The window of keyframes gives the motion."""

    gives_motion = False  # if a map does, every frame needs its own, and its pose waits for that

    def pair(
        self,
        image: GreyFrame,
        frame: TrackedFrame,
        reference: Reference,
        grid: Grid,
        flow: Flow | None,
        dense: DenseFlow,
        settings: Settings,
    ) -> StereoPair:
        return StereoPair(image, frame, reference, grid)

    def fuse(
        self, prior: Belief, pair: StereoPair, match: Match, grid: Grid, settings: Settings
    ) -> Disparities:
        if settings.hessian == "gauss_newton":
            return known_motion.fuse(prior.pixels, match, pair.image, pair.motion.E, grid, settings)
        return _fuse_with_K(prior, pair, match, grid, settings)

    def finished(self, frame: TrackedFrame, last: TrackedFrame | None) -> TrackedFrame:
        """The frame as the estimator is to take it."""
        return frame


class Joint(Windowed):
    """Motion and map are corrected together, from two frames. The window only gives the first iterate."""

    gives_motion = True

    def pair(
        self,
        image: GreyFrame,
        frame: TrackedFrame,
        reference: Reference,
        grid: Grid,
        flow: Flow | None,
        dense: DenseFlow,
        settings: Settings,
    ) -> StereoPair:
        pair = JointPair(image, frame, reference, grid)
        if pair.parallax and pair.old.measured is not None:
            rough = flow or dense.guided(image, pair.old.frame, pair.motion.E, pair.guess)
            pair.correct(rough, flow is None, reference.latest, settings)
        return pair

    def fuse(
        self, prior: Belief, pair: StereoPair, match: Match, grid: Grid, settings: Settings
    ) -> Disparities:
        return _fuse_with_K(prior, pair, match, grid, settings)

    def finished(self, frame: TrackedFrame, last: TrackedFrame | None) -> TrackedFrame:
        """Its pose is the sum of our motions."""
        if last and not last.follows_keyframe and frame.correction is None:
            frame = replace(frame, pose=last.pose @ frame.motion)
        return replace(frame, follows_keyframe=False, unit_drift=TWO_FRAMES)


def method_of(settings: Settings) -> Windowed:
    return Windowed() if settings.carry_anchors else Joint()


def _fuse_with_K(
    prior: Belief, pair: StereoPair, match: Match, grid: Grid, settings: Settings
) -> Disparities:
    observed = fusion.observe_match(match, pair.image, pair.motion.E, grid, settings)
    return fusion.fuse(prior, pair.motion, *observed, settings)
