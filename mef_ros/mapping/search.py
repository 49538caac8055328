"""With the motion known, the flow of every pixel is a search along its epipolar line."""

from __future__ import annotations

from dataclasses import dataclass

import cv2
import numpy as np

from mef_ros.estimate import SURE
from mef_ros.filter import disparity_group as group
from mef_ros.filter.dense.belief import Disparities
from mef_ros.filter.grid import Grid
from mef_ros.frontend.frame import CONTRAST, GreyFrame
from mef_ros.mapping.labels import FINE, Labels, snapped, uncovered
from mef_ros.mapping.plane import LOOSEST, Ground
from mef_ros.native.blocks import doubled
from mef_ros.native.pair import Pair
from mef_ros.native.refinement import Judge, spelt_out, stepped
from mef_ros.native.sweep import Prices, Sweeper

CLEAR_LEAD = 6  # of the best label's cost over the next best's
LEAD_WORTH = 0.01  # the information, per squared label, that a unit of lead brings from the neighbours
OLDER = 4.0  # the say of an earlier reference, whose errors are its own, over what its texture claims

OUTLIER = 0.5 * CONTRAST
FAINT = 0.3 * CONTRAST**2  # contrast below which a mismatch means little
LEAST_TRUST = 0.2  # of a pixel in view: its neighbours vouch for it
JUDGE = Judge(independent=12, noise=0.1 * CONTRAST, faint=FAINT, low=0.3, high=0.7, least_trust=LEAST_TRUST)
TO_FINE = np.array([[2.0, 0, 1], [0, 2, 1], [0, 0, 1]])


@dataclass(frozen=True, eq=False)
class Match:
    """The images' word on each pixel's disparity."""

    d: np.ndarray
    information: np.ndarray  # the inverse variance of d; nothing on blank surfaces and at the epipole
    trust: np.ndarray  # from 0 to 1, as the images agree at d
    mismatch: np.ndarray  # how much they differ there, 1 being as much as unrelated textures
    measured: np.ndarray  # where the pixel's own texture gave d, and not its neighbours'


class EpipolarSearch:
    def __init__(
        self, frame: GreyFrame, reference: GreyFrame, grid: Grid, E: np.ndarray, offsets: np.ndarray
    ) -> None:
        """`offsets` is the flow, in pixels, that the camera adds to an ideal one's."""
        M = TO_FINE @ grid.K @ E[:3]
        M[:, :3] = M[:, :3] @ grid.inverse
        self._pair = Pair(frame.texture, reference.fine_texture, M, 2 * offsets)
        self._frame, self._grid = frame, grid

    def sweep(
        self,
        sweeper: Sweeper,
        nearest: float,
        ground: Ground | None,
        prices: Prices,
        prior: Disparities | None = None,
        earlier: EpipolarSearch | None = None,
    ) -> Match:
        """Try disparities up to `nearest`, with a leaning to those of the `ground` and of the `prior`.

        The price of leaving the prior is bounded, so that a clear match overrules an old error.
        An `earlier` reference, which lies further back, sharpens what is found.
        """
        labels, shade = Labels(sweeper.labels, nearest), sweeper.pooled(self._frame.shade)
        favoured = labels.of(self._of_blocks(ground), 0) if ground else 0 * shade
        past = _past(sweeper.pooled(prior.d), sweeper.pooled(prior.p), labels, prices) if prior else None
        sweeper.measure(self._pair, labels.tried, favoured, prices, past)
        label, lead, cost = sweeper.choose(shade, prices)

        fine = cv2.convertScaleAbs(label, alpha=FINE)
        fine, clash = uncovered(fine, self._pair.best_claims(labels.disparity(fine), cost))
        fine, moved = snapped(sweeper.enlarged(fine), self._frame.shade)
        lead = sweeper.enlarged(cv2.convertScaleAbs(lead) * ~clash) * ~moved

        d, spacing = labels.disparity(fine), labels.spacing
        even = cv2.absdiff(fine, cv2.blur(fine, (5, 5))) < FINE  # slopes without steps, edges without blur
        d = cv2.copyTo(_mean(d, 5), even.view(np.uint8), d)
        blocks = self._judged(d, spacing)
        d = stepped(d, blocks[0], group.LIMITS)
        known = spelt_out(blocks, d, LOOSEST, lead, CLEAR_LEAD, LEAD_WORTH * CLEAR_LEAD / spacing**2)
        return Match(earlier._sharpened(d, blocks, spacing) if earlier else d, *known)

    def mismatch(self, d: np.ndarray) -> np.ndarray:
        """Under this map, as in a `Match`."""
        return doubled(self._judged(d, 1)[3], d.shape)

    def _sharpened(self, d: np.ndarray, blocks: np.ndarray, reach: float) -> np.ndarray:
        """Its information stays: both references share the errors of the newest image."""
        step, information, trust, *_ = self._judged(d, reach)
        ours, theirs = OLDER * information * trust**2, blocks[1] * blocks[2] + 1e-3
        return stepped(d, step * ours / (ours + theirs), group.LIMITS)

    def _of_blocks(self, ground: Ground) -> np.ndarray:
        """Its disparity in the middle of each."""
        x, y, _ = ground.n @ self._grid.inverse
        return self._grid.plane(ground.n + np.array([0, 0, (x + y) / 2]), 2)

    def _judged(self, d: np.ndarray, reach: float) -> np.ndarray:
        return JUDGE.blocks(self._pair.residual_sums(d, OUTLIER), reach)


def _mean(plane: np.ndarray, side: int) -> np.ndarray:
    """Quicker than cv2.blur, for a small window."""
    weights = np.full(side, 1 / side, np.float32)
    return cv2.sepFilter2D(plane, -1, weights, weights)


def _past(d: np.ndarray, p: np.ndarray, labels: Labels, prices: Prices) -> np.ndarray:
    """A prior that is just sure has half its say."""
    firmness = cv2.convertScaleAbs(prices.memory / (1 + p * (4 / SURE) ** 2))
    return np.stack([labels.of(d, len(labels.tried) - 1), firmness])
