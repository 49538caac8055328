"""From the sums of a pair's residuals to a refined map, and what is known of it. See refinement.c."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mef_ros.native.library import call, call_briefly, floats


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
        out, (rows, columns) = np.empty_like(sums), sums.shape[1:]
        constants, scratch = np.array([*self, reach], np.float32), np.empty(6 * columns + 4, np.float32)
        call("judge_blocks", columns, rows, constants, sums, scratch, out)
        return out


def stepped(d: np.ndarray, steps: np.ndarray, limits: tuple[float, float]) -> np.ndarray:
    """The map after the steps of its blocks."""
    out, scratch = np.empty(d.shape, np.float32), np.empty(d.shape[1] + 3, np.float32)
    call_briefly("step_map", *d.shape[::-1], floats(d), floats(steps), *limits, scratch, out)
    return out


def spelt_out(
    blocks: np.ndarray, d: np.ndarray, share: float, lead: np.ndarray, clear: float, worth: float
) -> tuple[np.ndarray, ...]:
    """Each pixel's information, trust and mismatch, and whether its own texture gives d to this `share`.

    A uint8 `lead` that is `clear` adds `worth` to the information, and leaves the trust whole.
    """
    out, measured = np.empty((3, *d.shape), np.float32), np.empty(d.shape, bool)
    leads = np.ascontiguousarray(lead), 1 / clear, float(worth)
    scratch = np.empty(2 * d.shape[1] + 3, np.float32)
    call("spell_out", *d.shape[::-1], blocks[1:], floats(d), share, *leads, scratch, out, measured)
    return *out, measured
