"""A few of the random situations of benchmarks/situations.py, and that their judge can be displeased."""

import functools
from dataclasses import replace

import numpy as np
import pytest

from mef_ros import Settings
from mef_ros.evaluation.verdict import judged, played
from mef_ros.filter import se3
from mef_ros.simulation.situations import situation


@functools.lru_cache(1)
def lived(seed):
    drawn = situation(seed)
    return drawn, list(played(drawn, Settings(threads=1)))


@pytest.mark.parametrize("seed", range(5, -1, -1))
def test_the_output_keeps_its_word(seed):
    drawn, estimates = lived(seed)
    assert (verdict := judged(drawn, estimates)).word == "right", (verdict, drawn.story)


@pytest.mark.parametrize(
    "spoil, word, lie",
    [
        (lambda e: replace(e, pose=se3.exp(np.eye(6)[0]) @ e.pose), "misleading", "a leap"),
        (lambda e: replace(e, pose=e.pose @ se3.exp(0.1 * np.eye(6)[4])), "misleading", "the turn"),
        (
            lambda e: replace(e, disparity=e.disparity / 2, disparity_sigma=0 * e.disparity),
            "misleading",
            "too far",
        ),
        (lambda e: replace(e, scale_source="none"), "of no use", ""),
    ],
)
def test_the_judge_notices(spoil, word, lie):
    drawn, estimates = lived(0)
    verdict = judged(drawn, [*estimates[:60], *map(spoil, estimates[60:])])
    assert verdict.word == word and lie in "; ".join(verdict.lies)
