"""The ground's term: s·h = H, with the height h that the dense map measures, and the true one H in metres."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mef_ros.filter.chain import HEIGHT, SCALE, Chain, Links, Term
from mef_ros.filter.scale import GATE, Measurement

SIGMA = 0.03  # as a share: roads are not planes, and vehicles pitch
STATED = 0.01  # the share by which a camera_height may be off
ELEVATED = 0.018  # the share of the view that lies deep beneath a plane; traffic on both sides gives 0.016

NO_GROUND = "no textured ground is in view"
NOT_UPRIGHT = "the ground may not be at the bottom of the image; give the camera's mounting"
NOT_LOWEST = "things are seen beneath the surface below the camera, so it may be a table"
MIRROR = "the floor mirrors what is above it"


@dataclass(frozen=True)
class GroundMeasurement:
    """What one map says of the ground."""

    camera_height: float  # in metres, as it was set then
    doubt: str | None  # why the last plane that was looked for is not the ground
    drift: float | None  # of the unit since the last reference, as a share, if this map is the next one
    height: float | None = None  # above the likeliest plane, in the tracker's unit,
    sigma: float = 0.0  # and its error as a share
    deep: float = 0.0  # the share of all below the horizon that lies far lower, on either side

    def elevated(self, before: bool) -> bool:
        """As on a bridge or a wide table. Such a plane may confirm metres, but not give the first.

        If it was so `before`, a map that happens to show a little less of the depths does not clear it.
        """
        return self.deep > ELEVATED / (2 if before else 1)

    def of_scale(self) -> Measurement | None:
        if not (self.height and self.camera_height):
            return None
        return Measurement(self.camera_height / self.height, self.variance, "height", True)

    @property
    def variance(self) -> float:
        return SIGMA**2 + self.sigma**2

    def residual(self, state: np.ndarray) -> float:
        assert self.height
        return math.log(self.height) + state[SCALE] - state[HEIGHT]

    def fits(self, chain: Chain) -> bool:
        """The newest state. If not, this is another surface, or the camera has been raised."""
        P = chain.P
        predicted = P[SCALE, SCALE] + P[HEIGHT, HEIGHT] - 2 * P[SCALE, HEIGHT]
        return self.residual(chain.states[-1]) ** 2 < GATE * (predicted + self.variance)


def ground_term(links: Links, grounds: Sequence[GroundMeasurement | None]) -> Term:
    """`grounds` are those at the links' later ends."""
    rows = [(g.residual(x), g.variance**-0.5) if g else (0.0, 0.0) for g, x in zip(grounds, links.later)]
    residuals, roots = np.transpose(rows)[..., None]
    term = Term.of(residuals)
    term.later[..., SCALE], term.later[..., HEIGHT] = 1, -1
    return term.weighted(roots)
