"""Which frames a take plays, and its figures for faults of a known size."""

import numpy as np
import pytest

from mef_ros.evaluation.takes import TAKES, Take
from mef_ros.filter import se3

TIMES = 100 + np.arange(60) / 10
TRUTH = np.array([se3.exp(t * np.array([0, 0.1, 2, 0, 0.1, 0])) for t in TIMES])
COVARIANCES = np.tile(1e-6 * np.eye(6), (len(TIMES), 1, 1))


def played(take):
    return se3.inverse(TRUTH[take.frames[0]]) @ TRUTH[take.frames]


def figures(take, poses):
    return take.figures(TRUTH, poses, COVARIANCES[: len(poses)], metric=True)


def test_the_frames_of_each_take():
    takes = [Take.named(name, TIMES) for name in TAKES]
    assert [tuple(take.frames[:2]) for take in takes] == [(0, 1), (59, 58), (20, 21), (0, 2), (0, 1)]
    assert all(take.times[0] == 0 and (np.diff(take.times) > 0).all() for take in takes)
    assert [take.dark.any() for take in takes] == [False] * 4 + [True]
    assert takes[-1].dark[27:33].all() and takes[-1].dark.sum() <= 8


@pytest.mark.parametrize("name", TAKES)
def test_the_truth_is_perfect_whatever_happens_in_the_dark(name):
    take = Take.named(name, TIMES)
    poses = played(take)
    poses[take.dark] = np.eye(4)
    found = figures(take, poses)
    assert found["ate_percent"] < 1e-6 and found["rot_max_deg"] < 1e-6
    assert found["scale_range"] == pytest.approx(1)


def test_a_unit_that_doubles():
    take = Take.named("forward", TIMES)
    poses = played(take)
    poses[30:, :3, 3] += poses[30:, :3, 3] - poses[30, :3, 3]
    assert figures(take, poses)["scale_range"] == pytest.approx(2)


def test_a_truth_that_jitters_does_not_flatter_the_error():
    take, jittering = Take.named("forward", TIMES), TRUTH.copy()
    jittering[np.arange(60) % 5 == 2, 0, 3] += 0.4
    found = take.figures(jittering, played(take), COVARIANCES, metric=True)
    assert found["path_m"] > 15
    assert found["ate_percent"] == pytest.approx(100 * found["ate_m"] / 11, rel=0.01)


def test_a_steady_false_turn():
    take = Take.named("forward", TIMES)
    poses = played(take) @ [se3.exp(np.array([0, 0, 0, 0, 0.01 * t, 0])) for t in take.times]
    found = figures(take, poses)
    assert found["rot_max_deg"] == pytest.approx(np.degrees(0.059))
    assert found["error_over_sigma"] == pytest.approx(0.01 / np.sqrt(10 * 3e-6))


def test_an_imus_samples_follow_the_take():
    rows = np.array([[100, 1, 2, 3, 4, 5, 6], [105.9, 0, 0, 1, 0, 0, 9]])
    backward, lagging = (Take.named(name, TIMES).samples(rows, TIMES) for name in ("backward", "lagging"))
    np.testing.assert_allclose(backward, [[0, 0, 0, -1, 0, 0, 9], [5.9, -1, -2, -3, 4, 5, 6]], atol=1e-9)
    np.testing.assert_allclose(lagging[0], [0.02, 1, 2, 3, 4, 5, 6])
