"""Trajectory figures against evo and against sums done by hand."""

import copy

import numpy as np
import pytest

from mef_ros import InputError
from mef_ros.evaluation.trajectory import Trajectory, paired, read_trajectory, trajectory_figures
from mef_ros.filter import se3


def chained(twists):
    poses = [np.eye(4)]
    for twist in twists:
        poses.append(poses[-1] @ se3.exp(np.asarray(twist, float)))
    return np.array(poses)


def figures_of(truth, poses, metric=True):
    return trajectory_figures(truth, poses, np.arange(len(truth)) / 10, metric=metric)


@pytest.mark.parametrize("seed, metric", [(0, True), (1, False), (2, False)])
def test_ate_and_rpe_are_evos(seed, metric):
    metrics = pytest.importorskip("evo.core.metrics")
    from evo.core.trajectory import PosePath3D

    rng = np.random.default_rng(seed)
    twists = rng.normal((0, 0, 1, 0, 0.02, 0), 0.04, (80, 6))
    wrong = twists * (0.8, 0.8, 0.8, 1, 1, 1) + rng.normal(0, 0.005, (80, 6))
    truth, poses = chained(twists), se3.exp(rng.normal(size=6)) @ chained(wrong)
    ours, reference = figures_of(truth, poses, metric), PosePath3D(poses_se3=list(truth))

    def evo(measure, statistic, rescale):
        estimate = PosePath3D(poses_se3=copy.deepcopy(list(poses)))
        estimate.align(reference, correct_scale=rescale)
        measure.process_data((reference, estimate))
        return pytest.approx(measure.get_all_statistics()[statistic], rel=1e-6)

    place, angle = metrics.PoseRelation.translation_part, metrics.PoseRelation.rotation_angle_deg
    assert ours["path_m"] == pytest.approx(reference.path_length)
    assert ours["ate_m"] == evo(metrics.APE(place), "rmse", True)
    assert ours["rpe_m"] == evo(metrics.RPE(place, 10, all_pairs=True), "rmse", not metric)
    assert ours["rpe_deg"] == evo(metrics.RPE(angle, 10, all_pairs=True), "mean", not metric)
    assert ours.get("ate_rigid_m") == (evo(metrics.APE(place), "rmse", False) if metric else None)


def test_a_mirrored_path_is_not_fitted():
    helix = [chained([(0, rise, 1, 0, 0.3, 0)] * 60) for rise in (0.2, -0.2)]
    assert figures_of(*helix)["ate_m"] > 1


def test_drift_of_a_path_three_percent_too_long():
    """In 250 steps of 1 m, segments end after 101 m (15 of them) and after 201 m (5)."""
    truth, poses = (chained([(0, 0, step, 0, 0, 0)] * 250) for step in (1, 1.03))
    figures = figures_of(truth, poses)
    assert figures["drift_percent"] == pytest.approx(3 * (15 * 1.01 + 5 * 1.005) / 20)
    assert figures["length_ratio"] == pytest.approx(1.03)
    assert figures["rpe_m"] == pytest.approx(0.3)
    assert figures_of(truth, poses, metric=False)["drift_percent"] == pytest.approx(0, abs=1e-9)


def test_drift_of_a_steady_roll():
    truth, poses = (chained([(0, 0, 1, 0, 0, np.radians(roll))] * 150) for roll in (0, 0.02))
    assert figures_of(truth, poses)["drift_deg_per_100m"] == pytest.approx(2.02)
    assert "drift_percent" not in figures_of(truth[:90], poses[:90])


def test_standing_still_gives_finite_figures():
    still, moving = chained([np.zeros(6)] * 4), chained([(0, 0, 1, 0, 0, 0)] * 4)
    assert figures_of(moving, still)["ate_m"] == pytest.approx(2**0.5)
    assert np.isfinite(list(figures_of(still, moving).values())).all()


def test_poses_pair_with_the_nearest_stamp_if_it_is_near():
    truth = Trajectory(np.array([0.2, 0.0, 0.1, 0.108]), np.zeros((4, 4, 4)))
    theirs, ours = paired(truth, np.array([-0.005, 0.05, 0.106, 0.2, 0.3]))
    assert (list(theirs), list(ours)) == ([1, 3, 0], [0, 2, 3])


@pytest.mark.parametrize(
    "text, encoding",
    [
        ("# t x y z\n1.5 1 2 3 0 0 0.70710678 0.70710678\n", "utf-8"),
        ("t,x,y,z,qx,qy,qz,qw\r\n\r\n1.5, 1, 2, 3, 0, 0, 0.7071, 0.7071\r\n", "utf-16"),
        ("0 -1 0 1 1 0 0 2 0 0 1 3e0\n", "utf-8-sig"),
    ],
)
def test_pose_files_as_people_save_them(tmp_path, text, encoding):
    (tmp_path / "poses").write_bytes(text.encode(encoding))
    expected = [[[0, -1, 0, 1], [1, 0, 0, 2], [0, 0, 1, 3], [0, 0, 0, 1]]]
    np.testing.assert_allclose(read_trajectory(tmp_path / "poses").poses, expected, atol=1e-7)


@pytest.mark.parametrize("row", ["1 2 3", "1 0 0 0 0 0 0 0", "1 nan 0 0 0 0 0 1", "1 x 0 0 0 0 0 1"])
def test_a_bad_pose_is_named_by_its_line(tmp_path, row):
    (tmp_path / "poses").write_text(f"0 0 0 0 0 0 0 1\n{row}\n")
    with pytest.raises(InputError, match="line 2"):
        read_trajectory(tmp_path / "poses")
