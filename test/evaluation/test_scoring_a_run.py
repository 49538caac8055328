"""`evaluate` on a run's folder, made up from the truth so that its figures are known."""

import json
import shutil

import cv2
import numpy as np
import pytest

from mef_ros import Camera, InputError
from mef_ros.evaluation import evaluate, picture
from mef_ros.simulation import street, write_sequence

STREET = street(12, Camera.from_fov(320, 120, 80), first_turn=0)


@pytest.fixture(scope="module")
def truth(tmp_path_factory):
    return write_sequence(STREET, tmp_path_factory.mktemp("street"), depth_every=6)


@pytest.fixture
def out(tmp_path, truth):
    """Its path is 10 % too long; its depth is 10 % too large at frame 5 and 32 % at frame 11."""
    rows = np.loadtxt(truth / "groundtruth.tum")
    rows[:, 1:4] *= 1.1
    np.savetxt(tmp_path / "trajectory.tum", rows)
    shutil.copy(truth / "camera.yaml", tmp_path)
    (tmp_path / "summary.json").write_text('{"metric": true}')
    for kind, share in (("disparity", 1), ("disparity_sigma", 0.05)):
        (tmp_path / kind).mkdir()
        for index, factor in ((5, 1.1), (11, 1.32)):
            np.save(tmp_path / kind / f"{index:06d}.npy", share / factor / STREET.depth(index))
    return tmp_path


def test_the_figures_reach_table_file_and_picture(out, truth):
    result = evaluate(out, truth)
    expected = {"poses": 12, "ate_m": 0, "length_ratio": 1.1, "maps": 2, "p3": 0, "sure": 100}
    expected |= {"sure_wrong": 0, "depth_ratio": 1.21, "scale_spread": 1.2}
    assert {name: result.figures[name] for name in expected} == pytest.approx(expected, abs=1e-3)
    assert ["length_ratio", "1.100"] in [line.split()[:2] for line in result.table().splitlines()]
    assert json.loads((out / "evaluation.json").read_text())["figures"] == result.figures
    assert cv2.imread(str(out / "evaluation.png")).shape == (1794, 1806, 3)


def test_a_run_without_scale_gets_no_metric_figures(out, truth):
    (out / "summary.json").write_text('{"metric": false}')
    result = evaluate(out, truth)
    assert not {"length_ratio", "ate_rigid_m", "depth_ratio"} & set(result.figures)
    assert result.figures["rpe_m"] == pytest.approx(0, abs=1e-6)
    assert "not metric" in result.table()


def test_a_kitti_pose_file_pairs_by_row(out):
    np.savetxt(out / "00.txt", STREET.poses[:, :3].reshape(-1, 12))
    assert evaluate(out, out / "00.txt").figures["length_ratio"] == pytest.approx(1.1)


def test_missing_maps_are_said(out, truth):
    (out / "disparity/000011.npy").unlink()
    assert "1 of 2 true maps" in evaluate(out, truth).table()
    shutil.rmtree(out / "disparity")
    assert "--save-disparity" in evaluate(out, truth).table()


@pytest.mark.parametrize(
    "name, content, cause",
    [
        ("trajectory.tum", "", "holds no poses"),
        ("trajectory.tum", "50 0 0 0 0 0 0 1\n51 0 0 1 0 0 0 1", "50.00 to 51.00 s against 0.00 to 1.10 s"),
        ("summary.json", "{", "not a summary"),
        ("disparity/000005.npy", "cut", "000005.npy is missing or damaged"),
    ],
)
def test_a_damaged_run_is_named(out, truth, name, content, cause):
    (out / name).write_text(content)
    with pytest.raises(InputError, match=cause):
        evaluate(out, truth)


def test_the_wrong_folders_are_named(out, truth):
    for folders, cause in [
        ((truth, out), "no trajectory"),
        ((out, out), "no truth"),
        ((out, out / "x"), "exist"),
    ]:
        with pytest.raises(InputError, match=cause):
            evaluate(*folders)


def test_a_left_turn_is_drawn_up_and_to_the_left():
    drawn = picture.plan(np.array([(0, 0), (10, 0), (10, 8.0)]), None, "")[:-30]
    rows, columns = np.nonzero((drawn == picture.ESTIMATE).all(axis=2))
    assert np.ptp(rows) / np.ptp(columns) == pytest.approx(10 / 8, rel=0.05)
    assert rows[columns.argmin()] < 100 and columns[rows.argmax()] > 300


def test_the_demo_picture_scales_a_path_without_metres():
    truth, frame = np.array([(0, 0), (10, 0), (10, 8.0)]), (STREET.image(0), 1 / STREET.depth(0))
    right, scaled = (
        picture.demo_picture(*frame, truth, truth),
        picture.demo_picture(*frame, truth / 4, truth, metric=False),
    )
    assert np.array_equal(right[30:], scaled[30:])
    assert not np.array_equal(right, picture.demo_picture(*frame, truth / 4, truth))
