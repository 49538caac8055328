"""The ground's term: s·h = H, with the height h that the dense map measures, and the true one H in metres."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from mef_ros.filter.chain import HEIGHT, SCALE, Chain, Links, Term
from mef_ros.filter.scale import GATE
from mef_ros.sensors.ground import GroundMeasurement


def ground_term(links: Links, grounds: Sequence[GroundMeasurement | None]) -> Term:
    """`grounds` are those at the links' later ends."""
    rows = [(_residual(g, x), g.variance**-0.5) if g else (0.0, 0.0) for g, x in zip(grounds, links.later)]
    residuals, roots = np.transpose(rows)[..., None]
    term = Term.of(residuals)
    term.later[..., SCALE], term.later[..., HEIGHT] = 1, -1
    return term.weighted(roots)


def fits(ground: GroundMeasurement, chain: Chain) -> bool:
    """The newest state. If not, this is another surface, or the camera has been raised."""
    P = chain.P
    predicted = P[SCALE, SCALE] + P[HEIGHT, HEIGHT] - 2 * P[SCALE, HEIGHT]
    return _residual(ground, chain.states[-1]) ** 2 < GATE * (predicted + ground.variance)


def _residual(ground: GroundMeasurement, state: np.ndarray) -> float:
    assert ground.height
    return math.log(ground.height) + state[SCALE] - state[HEIGHT]
