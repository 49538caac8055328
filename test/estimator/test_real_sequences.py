"""Two short real drives, if MEF_DATA names their folder. benchmarks/accuracy.py scores the others."""

import pytest

from mef_ros.cli import main
from mef_ros.evaluation import evaluate


def figures(sequence, out):
    assert main(["run", str(sequence), "--out", str(out), "--camera-height", "1.65", "--save-disparity"]) == 0
    return evaluate(out, sequence).figures


def test_the_pose_on_a_straight_road(mef_data, tmp_path):
    found = figures(mef_data / "kitti_odometry_06", tmp_path / "out")
    assert found["ate_percent"] < 0.06 and found["rpe_deg"] < 0.17, found
    assert found["length_ratio"] == pytest.approx(1, abs=0.02)


def test_the_depth_among_parked_cars(mef_data, tmp_path):
    found = figures(mef_data / "kitti_city", tmp_path / "out")
    assert found["p3"] < 7 and found["sure"] > 72 and found["sure_wrong"] < 1.2, found
    assert found["depth_ratio"] == pytest.approx(1, abs=0.02)
