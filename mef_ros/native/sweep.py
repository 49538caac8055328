"""Semi-global matching along epipolar lines. The loops are in sweep.c."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import partial

import cv2
import numpy as np

from mef_ros.native import kernels
from mef_ros.native.cores import Cores
from mef_ros.native.pair import Pair
from mef_ros.native.structs import GROUP


@dataclass(frozen=True)
class Prices:
    """In grey levels. 9·cap, and 9·cap / 4 + 2·lean + memory + step + jump, must each fit a byte."""

    cap: int = 20  # the most that one pixel's mismatch counts
    unseen: int = 9  # what a pixel counts that falls outside the reference
    lean: int = 3  # for leaving a favoured label
    step: int = 12  # for a neighbour one label away
    jump: int = 70  # the further price of any other label, where the image is even
    edge: int = 45  # the step in brightness that halves it
    memory: int = 14  # for leaving a label that is known from earlier views

    def smoothing(self, share: float) -> Prices:
        """With this share of the prices between neighbours."""
        return replace(self, step=round(share * self.step), jump=round(share * self.jump))


class Sweeper:
    """Keeps its two volumes, since fresh memory would cost more than the matching.

    It gives one label to each block of 2×2 pixels. All planes but a pair's have that size.
    """

    def __init__(self, shape: tuple[int, int], fine: bool, cores: Cores) -> None:
        self.labels, self._cores = 64 if fine else 32, cores
        self._shape, self._blocks = shape, tuple((side + 1) // 2 for side in shape)
        self.costs, self._means = _aligned(2, *self._blocks, self.labels)
        self._scratch = _aligned(2, 4 * shape[1] + 32, 96)
        self._phases = np.zeros((2 * shape[0] + 2, 2, shape[1] + 2 * GROUP, 2), np.uint8)

    def pooled(self, plane: np.ndarray) -> np.ndarray:
        """The mean of each block."""
        below, beside = (side % 2 for side in self._shape)
        whole = (
            cv2.copyMakeBorder(plane, 0, below, 0, beside, cv2.BORDER_REPLICATE) if below or beside else plane
        )
        return cv2.resize(whole, self._blocks[::-1], interpolation=cv2.INTER_AREA)

    def enlarged(self, plane: np.ndarray) -> np.ndarray:
        """Each pixel with the value of its block."""
        whole = cv2.merge([plane, plane]).reshape(len(plane), -1).repeat(2, 0)
        return whole[: self._shape[0], : self._shape[1]]

    def measure(
        self, pair: Pair, d: np.ndarray, favoured: np.ndarray, prices: Prices, past: np.ndarray | None = None
    ) -> None:
        """Fill `costs` with the mismatch of 4×4 pixels about each block at each disparity in `d`.

        `past` has two planes: the label that is expected, and the most that leaving it costs.
        """
        leanings = np.zeros((3, *favoured.shape), np.uint8)
        leanings[0], leanings[1:] = favoured, 0 if past is None else past
        terms = d, leanings, prices.cap, prices.unseen, prices.lean
        kernels.sweep_costs(*pair.arguments(), *terms, self._phases, self._scratch[0], self.costs)

    def choose(self, grey: np.ndarray, prices: Prices) -> np.ndarray:
        """Three planes: each block's best label along four paths, its lead over the next best, its cost."""
        jumps = (prices.step + prices.jump / (1 + np.arange(256) / prices.edge)).astype(np.uint8)
        out, height = np.empty((3, *grey.shape), np.float32), len(grey)

        def paths(which: int, choosing: bool) -> None:
            middle = (height + which) // 2  # where the two directions meet
            rows = (middle, height) if choosing else (0, middle)
            inputs = 1 - 2 * which, *rows, choosing, grey, self.costs, prices.step, jumps
            kernels.sweep_paths(*inputs, self._scratch[which, : 4 * grey.shape[1] + 32], self._means, out)

        for choosing in False, True:
            self._cores.both(partial(paths, 0, choosing), partial(paths, 1, choosing))
        return out


def _aligned(*shape: int) -> np.ndarray:
    """Empty bytes that start on a cache line, so that no vector straddles two."""
    size = math.prod(shape)
    block = np.empty(size + 63, np.uint8)
    return block[-block.ctypes.data % 64 :][:size].reshape(shape)
