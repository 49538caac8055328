"""With the motion known, the flow of every pixel is a search along its epipolar line."""

from __future__ import annotations

from dataclasses import dataclass, replace

import cv2
import numpy as np

from mef_ros.filter import disparity_group as group
from mef_ros.filter.belief import Disparities
from mef_ros.filter.grid import Grid
from mef_ros.frontend.frame import CONTRAST, Frame
from mef_ros.mapping.labels import FINE, Labels, snapped, uncovered
from mef_ros.mapping.plane import Ground
from mef_ros.native.pair import Pair
from mef_ros.native.sweep import Prices, Sweeper

FIRM = 0.1  # the standard deviation, as a share, at which a prior has half its say in the search
CLEAR_LEAD = 6  # of the best label's cost over the next best's
LEAD_WORTH = 0.01  # the information, per squared label, that a unit of lead brings from the neighbours
OLDER = 4.0  # the say of an earlier reference, whose errors are its own, over what its texture claims

WINDOW = 5  # blocks of 2×2 pixels over which a match is refined and judged
INDEPENDENT = 12  # measurements that such a window is worth
OUTLIER = 0.5 * CONTRAST
NOISE = 0.1 * CONTRAST
FAINT = 0.3 * CONTRAST**2  # contrast below which a mismatch means little
CORRELATION = (0.3, 0.7)  # from no trust to full trust
MEASURED = 0.2  # the largest standard deviation, as a share, of a disparity that counts as measured
LEAST_TRUST = 0.2  # of a pixel in view: its neighbours vouch for it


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
        self, frame: Frame, reference: Frame, grid: Grid, E: np.ndarray, offsets: np.ndarray
    ) -> None:
        """`offsets` is the flow, in pixels, that the camera adds to an ideal one's."""
        to_fine = np.array([[2, 0, 1], [0, 2, 1], [0, 0, 1]]) @ grid.K
        M = to_fine @ np.column_stack([E[:3, :3] @ np.linalg.inv(grid.K), E[:3, 3]])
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
        favoured = labels.of(sweeper.pooled(ground.disparity(self._grid)), 0) if ground else 0 * shade
        past = _past(sweeper.pooled(prior.d), sweeper.pooled(prior.p), labels, prices) if prior else None
        sweeper.measure(self._pair, labels.tried, favoured, prices, past)
        label, lead, cost = sweeper.choose(shade, prices)

        fine = cv2.convertScaleAbs(label, alpha=FINE)
        fine, clash = uncovered(fine, self._pair.best_claims(labels.disparity(fine), cost, sweeper.block))
        fine, moved = snapped(sweeper.enlarged(fine), self._frame.shade)
        lead = sweeper.enlarged(cv2.convertScaleAbs(lead) * ~clash) * ~moved

        d, spacing = labels.disparity(fine), labels.spacing
        even = cv2.absdiff(fine, cv2.blur(fine, (5, 5))) < FINE  # slopes without steps, edges without blur
        match = self.refine(cv2.copyTo(_mean(d, 5), even.view(np.uint8), d), spacing)
        if earlier:
            match = earlier._sharpened(match, spacing)
        clearness = np.minimum(np.arange(256, dtype=np.float32) / CLEAR_LEAD, 5)
        information = match.information + cv2.LUT(lead, LEAD_WORTH * CLEAR_LEAD / spacing**2 * clearness)
        return replace(
            match, information=information, trust=match.trust * cv2.LUT(lead, clearness.clip(0.3, 1))
        )

    def refine(self, d: np.ndarray, reach: float = 1e-3) -> Match:
        """One Lucas-Kanade step along the line, of about `reach` at most."""
        step, information, trust, mismatch, correlation = self._step(d, reach)
        full = self._grid.resample
        d = group.clip(d + full(step))
        measured = full(information * (correlation > CORRELATION[0])) * (MEASURED * d) ** 2 > 1
        return Match(d, full(information), full(trust), full(mismatch), measured)

    def _sharpened(self, match: Match, reach: float) -> Match:
        """Its information stays: both references share the errors of the newest image."""
        step, information, trust, *_ = self._step(match.d, reach)
        small = self._grid.halved.resample
        ours, theirs = OLDER * information * trust**2, small(match.information) * small(match.trust) + 1e-3
        return replace(match, d=group.clip(match.d + self._grid.resample(step * ours / (ours + theirs))))

    def _step(self, d: np.ndarray, reach: float) -> tuple[np.ndarray, ...]:
        """At half size: the step, its information and trust, the mismatch and the correlation."""
        aa, ar, rr, contrast, seen = (
            _mean(plane, WINDOW, 1 / 4) for plane in self._pair.residual_sums(d, OUTLIER)
        )
        precision = INDEPENDENT / (rr + NOISE**2)
        information = np.maximum(aa, 0) * precision
        step = np.clip(ar * precision / (information + 0.5 / reach**2), -2 * reach, 2 * reach)
        correlation, (low, high) = (contrast - rr) / (contrast + 2 * NOISE**2), CORRELATION
        trust = np.clip((correlation - low) / (high - low), LEAST_TRUST, 1) * np.clip(2 * seen - 0.8, 0, 1)
        return step, information, trust, rr / (contrast + FAINT), correlation


def _mean(plane: np.ndarray, side: int, gain: float = 1.0) -> np.ndarray:
    """Quicker than cv2.blur, for a small window."""
    weights = np.full(side, 1 / side, np.float32)
    return cv2.sepFilter2D(plane, -1, weights, gain * weights)


def _past(d: np.ndarray, p: np.ndarray, labels: Labels, prices: Prices) -> np.ndarray:
    firmness = cv2.convertScaleAbs(prices.memory / (1 + p * (4 / FIRM) ** 2))
    return np.stack([labels.of(d, len(labels.tried) - 1), firmness])
