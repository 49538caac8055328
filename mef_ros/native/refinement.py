"""From the sums of a pair's residuals to a refined map, and what is known of it. See refinement.c."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mef_ros.native import kernels


class Judge(NamedTuple):
    """In grey levels of the texture."""

    independent: float  # measurements that a window of 5×5 blocks is worth
    noise: float
    faint: float  # contrast below which a mismatch means little
    low: float  # the correlations from no trust
    high: float  # to full trust
    least_trust: float

    def blocks(self, sums: np.ndarray, reach: float) -> np.ndarray:
        """Five planes, from the means of `Pair.residual_sums` in a window about each block.

        They are a Lucas-Kanade step of about `reach` at most, its information, the trust, the mismatch,
        and the information again where the images correlate at all.
        """
        return kernels.judge_blocks((*self, reach), sums)


def stepped(d: np.ndarray, steps: np.ndarray, limits: tuple[float, float]) -> np.ndarray:
    """The map after the steps of its blocks."""
    return kernels.step_map(d, steps, *limits)


def spelt_out(
    blocks: np.ndarray, d: np.ndarray, share: float, lead: np.ndarray, clear: float, worth: float
) -> tuple[np.ndarray, ...]:
    """Each pixel's information, trust and mismatch, and whether its own texture gives d to this `share`.

    A uint8 `lead` that is `clear` adds `worth` to the information, and leaves the trust whole.
    """
    out, measured = kernels.spell_out(blocks[1:], d, share, lead, 1 / clear, worth)
    return *out, measured
