"""With the motion known, the flow of every pixel is a search along its epipolar line."""

from __future__ import annotations

from dataclasses import dataclass, replace

import cv2
import numpy as np

from mef_ros.filter import disparity_group as group
from mef_ros.filter.belief import Disparities
from mef_ros.filter.grid import Grid
from mef_ros.frontend.frame import CONTRAST, Frame
from mef_ros.mapping.plane import Ground
from mef_ros.native.outlines import like_quantiles
from mef_ros.native.pair import Pair
from mef_ros.native.sweep import Prices, Sweeper

FIRM = 0.1  # the standard deviation, as a share, at which a prior has half its say in the search
BOW = 0.6  # how much denser the labels lie among far disparities
FINE = 4  # steps to a label once it is interpolated, so that it still fits a byte
CLEAR_LEAD = 6  # of the best label's cost over the next best's
LEAD_WORTH = 0.01  # the information, per squared label, that a unit of lead brings from the neighbours
HIDDEN = 1  # labels beyond which two pixels on one spot of the reference differ if one hides the other
THIN = 0.55  # the quantile of like pixels' labels that a pixel takes: a median would wear away a pole
SNAP = 1, 0.03  # if that is so many fine labels away, plus this share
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
        steps = np.arange(256) / (FINE * (sweeper.labels - 1))
        disparities = (nearest * steps * (1 - BOW + BOW * steps)).astype(np.float32)  # of each fine label
        labels = disparities[::FINE][: sweeper.labels]
        shade = sweeper.pooled(self._frame.shade)
        favoured = _label(sweeper.pooled(ground.disparity(self._grid)), labels) if ground else 0 * shade
        past = _past(sweeper.pooled(prior.d), sweeper.pooled(prior.p), labels, prices) if prior else None
        sweeper.measure(self._pair, labels, favoured, prices, past)
        label, lead, cost = sweeper.choose(shade, prices)
        label = cv2.convertScaleAbs(label, alpha=FINE)

        # Background that has just come out from behind an object tends to get the object's label.
        claims = self._pair.best_claims(cv2.LUT(label, disparities), cost, sweeper.block)
        clash = cv2.absdiff(label, rival := label.take(claims)) > HIDDEN * FINE
        label = cv2.copyTo(cv2.min(label, rival), clash.view(np.uint8), label)
        label, moved = _snapped(sweeper.enlarged(label), self._frame.shade)
        lead = sweeper.enlarged(cv2.convertScaleAbs(lead) * ~clash) * ~moved
        d, spacing = cv2.LUT(label, disparities), nearest / sweeper.labels
        even = cv2.absdiff(label, cv2.blur(label, (5, 5))) < FINE  # slopes without steps, edges without blur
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


def _snapped(label: np.ndarray, shade: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """With its outlines moved to the image's edges, and which pixels have changed sides."""
    like = like_quantiles(label, shade, THIN)
    moved = cv2.absdiff(like, label) > cv2.convertScaleAbs(label, alpha=SNAP[1], beta=SNAP[0])
    return cv2.medianBlur(cv2.copyTo(like, moved.view(np.uint8), label), 3), moved


def _label(d: np.ndarray, labels: np.ndarray, beyond: int = 0) -> np.ndarray:
    """The nearest to each disparity; `beyond` where that is out of range."""
    levels = cv2.convertScaleAbs(d.clip(0, np.inf), alpha=254 / float(labels[-1]))
    table = np.interp(np.arange(256) / 254 * labels[-1], labels, np.arange(len(labels)), right=beyond)
    return cv2.LUT(levels, np.rint(table).astype(np.uint8))


def _past(d: np.ndarray, p: np.ndarray, labels: np.ndarray, prices: Prices) -> np.ndarray:
    firmness = cv2.convertScaleAbs(prices.memory / (1 + p * (4 / FIRM) ** 2))
    return np.stack([_label(d, labels, len(labels) - 1), firmness])
