"""The filter's joint correction on the anchors, guarded against those that move."""

from __future__ import annotations

from dataclasses import dataclass, replace

import cv2
import numpy as np

from mef_ros.filter.belief import Belief, Motion
from mef_ros.filter.correction import Corrector
from mef_ros.filter.energy import Charbonnier
from mef_ros.filter.propagation import carry
from mef_ros.settings import Settings
from mef_ros.tracking.matching import FEWEST, Tracks
from mef_ros.tracking.view import Anchors

# Misfits, ½‖residual‖² in standard deviations.
USUAL = 0.3  # the median when the flow is as good as it claims
FITS = 4.0
PLAUSIBLE = 8.0

INDEPENDENT = 300  # measurements that all anchors together are worth: their errors are correlated
EARNED = 0.007  # radians of parallax from which a new anchor's depth is more than noise
PROVEN = 3  # references that an anchor has fitted
JURY = 3 * FEWEST  # the fewest such anchors that may judge the others
NEIGHBOURHOOD = 0.08  # radians


@dataclass(frozen=True, eq=False)
class Fix:
    """A corrected motion, and how well it is founded."""

    motion: Motion
    anchors: Anchors | None  # None if only the rotation could be told
    parallax: float  # radians, of the nearer anchors
    inliers: int
    calm: float = 1.0  # the residuals' variance over what the flow claimed, if that is less
    fresh: bool = False  # started from nothing, in a unit of its own


def fit(tracks: Tracks, old: Belief, settings: Settings) -> Fix:
    """`old` has the predicted motion, and the anchors' disparities in the reference."""
    observation, phi = tracks.observation, Charbonnier(settings.beta, settings.nu)
    independence = min(INDEPENDENT / len(tracks), 1)

    # First by the anchors that have proved to stand still, so that a lorry cannot outvote them; and
    # with a wide energy, so that a poor prediction does not make outliers of them all.
    proven = tracks.ages >= min(np.sort(tracks.ages)[-JURY:][0], PROVEN)
    rough = Corrector(replace(phi, nu=8 * phi.nu), 3, independence=independence)
    prior = carry(Belief(old.motion, old.pixels[proven]), observation[proven], old.motion.E)
    motion = rough.jointly(prior, observation[proven])[0].motion

    prior = carry(old, observation, motion.E)
    misfit, residual = rough.misfit(prior, observation, motion)
    noise = float(np.clip(np.median(misfit[proven]) / USUAL, 1, 100))  # blur makes all flow worse
    plausible = misfit < PLAUSIBLE * noise
    plausible &= proven | _in_good_company(observation.rays, plausible)
    # Taken at the noisy y, the optics could lower the energy just by shrinking the noise.
    displacement = tracks.optics.displacement(observation.rays, observation.y - residual * plausible)
    weight = observation.weight * plausible / noise
    fine = Corrector(phi, full_hessian=settings.hessian == "full", independence=independence)
    belief, term = fine.jointly(prior, replace(observation, weight=weight, displacement=displacement), motion)

    fits = plausible & (term.misfit < FITS)
    inliers = int(np.count_nonzero(fits & (noise * term.misfit < 10 * FITS)))
    if inliers < FEWEST:
        return Fix(belief.motion, None, 0.0, inliers)
    parallax = float(np.percentile((term.at.d * np.hypot(*term.at.parallax))[fits], 95))
    calm = float(np.clip(np.median(term.misfit[fits]) / USUAL, 0.01, 1))
    if parallax < EARNED * np.sqrt(noise) and tracks.ages[fits].any():
        fits &= tracks.ages > 0  # a depth made of noise would go on to invent motion
    anchors = Anchors(tracks.positions[:, fits], tracks.ages[fits] + 1, belief.pixels[fits])
    return Fix(belief.motion, anchors, parallax, inliers, calm)


def _in_good_company(rays: np.ndarray, plausible: np.ndarray) -> np.ndarray:
    """Among outliers, a point that fits is likelier to lie on a moving object than on the scene."""
    cell = ((rays[:2] - rays[:2].min(1, keepdims=True)) / NEIGHBOURHOOD).astype(int)
    votes = np.zeros(cell.max(1) + 1, np.float32)
    np.add.at(votes, tuple(cell), np.where(plausible, np.float32(1), np.float32(-1)))
    return cv2.blur(votes, (3, 3))[tuple(cell)] > 0
