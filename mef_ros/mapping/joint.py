"""The paper's own correction of the motion, jointly with pixels that are drawn from the reference's map."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from mef_ros.filter import disparity_group as group
from mef_ros.filter import se3
from mef_ros.filter.dense.belief import KINEMATICS, TYPICAL, Belief, Disparities, Motion
from mef_ros.filter.dense.correction import Corrector
from mef_ros.filter.dense.observation import Observation
from mef_ros.filter.dense.prediction import HORIZON, Prediction, predict
from mef_ros.filter.dense.propagation import carry, propagate
from mef_ros.filter.energy import Charbonnier
from mef_ros.filter.grid import Grid
from mef_ros.filter.window import FEWEST, GATE
from mef_ros.frontend import corners
from mef_ros.frontend.flow import Flow, refined
from mef_ros.frontend.frame import GreyFrame
from mef_ros.mapping.reference import StereoPair
from mef_ros.mapping.search import EpipolarSearch
from mef_ros.mapping.view import View
from mef_ros.native.blocks import doubled
from mef_ros.settings import Settings

JERK = 0.6  # per second: the noise of v over that of E
DRIFT = 0.003**2  # of a disparity from one reference to the next
INDEPENDENT = 300  # measurements that all pixels together are worth: their errors are correlated


class JointPair(StereoPair):
    _prediction: Prediction | None = None  # once the motion is the filter's own

    def correct(self, flow: Flow, rough: bool, latest: View, settings: Settings) -> None:
        """The motion to the reference, and with it the frame's since the `latest` view."""
        prediction = predict_motion(self.old, self.seconds, settings)
        motion = correct_motion(
            self.image, self.old, flow, rough, prediction, self.motion.E, self._grid, settings
        )
        if motion and np.isfinite([motion.E.sum(), motion.P.sum()]).all():
            self.motion, self._prediction = motion, prediction
        since = se3.inverse(latest.belief.motion.E if latest.seconds else np.eye(4)) @ self.motion.E
        self.frame = replace(self.frame, motion=se3.scaled(since, self.old.unit))

    def propagated(self) -> Belief:
        if self._prediction is None:
            return super().propagated()
        old, guess = self.old.belief.pixels.with_planes(), doubled(self.guess, self._grid.shape)
        return self._prediction.of(propagate(old, self._grid, self.motion.E, guess))

    def earlier_search(self) -> EpipolarSearch | None:
        """The filter has no motion to the reference before."""
        return None if self._prediction else super().earlier_search()


def predict_motion(reference: View, seconds: float, settings: Settings) -> Prediction:
    span, before = min(seconds, HORIZON), reference.seconds or seconds
    noise = (span * np.repeat([settings.speed_noise / TYPICAL, settings.turn_noise], 3)) ** 2
    R = np.append(noise, JERK**2 * noise)
    return predict(reference.belief.motion, R, (span + min(before, HORIZON)) / 2, span / before)


def correct_motion(
    frame: GreyFrame,
    reference: View,
    flow: Flow,
    rough: bool,
    prediction: Prediction,
    E: np.ndarray,
    grid: Grid,
    settings: Settings,
) -> Motion | None:
    """The iterations start from E. A `rough` flow is refined first. None if too little of it is of use."""
    index = grid.nearest(corners.find(frame, settings.anchors, np.zeros((0, 2)), not rough).T - 0.5)
    if rough:
        found, weight = refined(frame, reference.frame, flow.where, index)
    else:
        found = flow.where.reshape(2, -1)[:, index].astype(float)
        weight = np.eye(2)[..., None] * flow.trust.take(index) / settings.flow_noise**2
    good = (
        grid.contains(found, corners.MARGIN)
        & reference.frame.usable.take(grid.nearest(found))
        & (weight[0, 0] > 0.1)
    )
    if np.count_nonzero(good) < FEWEST:
        return None
    rays = grid.rays.reshape(3, -1)[:, index].astype(float)
    observation = Observation(rays, grid.normalise(found), weight * grid.focal**2)[good]

    old, there = reference.belief.pixels.with_planes(), grid.nearest(found[:, good])
    d = group.clip(grid.sample(old.d, found[:, good]).astype(float))
    pixels = Disparities(
        d, old.p.take(there).astype(float) + DRIFT, old.K.reshape(KINEMATICS, -1)[:, there].astype(float)
    )
    prior, start = carry(prediction.of(pixels), observation, E), replace(prediction.motion, E=E)
    phi, independence = Charbonnier(settings.beta, settings.nu), min(INDEPENDENT / len(d), 1)
    corrector = Corrector(phi, full_hessian=settings.hessian == "full", independence=independence)
    start = corrector.jointly(prior, observation, start)[0].motion
    misfit = corrector.misfit(prior, observation, start)[0]
    gated = replace(observation, weight=observation.weight * (misfit < GATE * max(3 * np.median(misfit), 1)))
    return corrector.jointly(prior, gated, start)[0].motion
