"""A part of a recording, depth images, the upright map, and the version."""

import json
from pathlib import Path
from types import SimpleNamespace
from xml.etree import ElementTree

import cv2
import numpy as np
import plyfile
import pytest

import mef_ros
from mef_ros import Camera, simulation
from mef_ros.cli import main
from mef_ros.evaluation import evaluate
from mef_ros.model.vertical import Vertical
from mef_ros.recording import open_recording

DRIVE = simulation.street(24, Camera.from_fov(320, 120, 80), speed=4)
HEIGHT, NUMBERS = DRIVE.mounting[2, 3], range(3, 22, 2)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = simulation.write_sequence(DRIVE, tmp_path_factory.mktemp("in") / "street")
    return simulation.write_imu(simulation.imu_samples(DRIVE), simulation.IMU, folder)


@pytest.fixture(scope="module")
def out(tmp_path_factory, folder):
    out = tmp_path_factory.mktemp("out")
    part, extras = "--start 3 --frames 10 --stride 2", "--save-depth --save-disparity --save-map --upright"
    assert (
        main(
            ["run", str(folder), "--out", str(out), f"--camera-height={HEIGHT}", *f"{part} {extras}".split()]
        )
        == 0
    )
    return out


def test_a_part_keeps_the_inputs_numbers_and_stamps(out):
    assert sorted(int(file.stem) for file in (out / "depth").iterdir()) == list(NUMBERS)
    np.testing.assert_allclose(np.loadtxt(out / "trajectory.tum")[:, 0], DRIVE.times[NUMBERS])


def test_a_part_loses_no_sample_between_its_frames(folder):
    whole = open_recording(folder, imu=folder / "imu.csv")
    part = whole.part(3, 10, 2)
    assert part.count == 10 and part.rate() == pytest.approx(5)
    expected = [each.stamp for frame in whole.part(frames=22) for each in frame.readings]
    assert [each.stamp for frame in part for each in frame.readings] == expected != []


def test_a_part_is_scored_against_the_right_rows_of_a_truth_without_stamps(out, folder, tmp_path):
    np.savetxt(tmp_path / "poses.txt", DRIVE.poses[:, :3].reshape(-1, 12))
    assert evaluate(out, tmp_path / "poses.txt").figures["length_ratio"] == pytest.approx(1, abs=0.05)
    assert evaluate(out, folder).maps["000013"]["depth_ratio"] == pytest.approx(1, abs=0.05)


def test_depth_images_are_in_millimetres_and_empty_before_metres(out):
    first, last = (cv2.imread(str(out / "depth" / f"{n:06d}.png"), cv2.IMREAD_UNCHANGED) for n in (3, 21))
    assert last.dtype == np.uint16 and not first.any() and 0.5 < np.mean(last > 0) < 1
    assert np.median(last[last > 0] / DRIVE.depth(21)[last > 0]) == pytest.approx(1000, rel=0.03)


def test_the_upright_map_has_a_level_road_beneath_the_camera(out):
    ply = plyfile.PlyData.read(out / "map.ply")
    x, y, z = (ply["vertex"][axis] for axis in "xyz")
    road = z[(np.abs(y) < 1) & (x < 20)]
    assert len(road) > 100 and np.percentile(np.abs(road + HEIGHT), 90) < 0.15
    assert "z is up, by the ground" in ply.comments


def test_depth_without_a_source_of_scale_is_said_to_be_so_and_can_be_overwritten(folder, tmp_path):
    for frames in "4", "2":
        assert (
            main(
                [
                    "run",
                    str(folder),
                    "--out",
                    str(tmp_path),
                    "--frames",
                    frames,
                    "--save-depth",
                    "--overwrite",
                ]
            )
            == 0
        )
    assert len(list((tmp_path / "depth").iterdir())) == 2
    assert "not in millimetres" in str(json.loads((tmp_path / "summary.json").read_text())["warnings"])


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--start 24", "beyond the end"),
        ("--stride 0", "--stride must"),
        ("--frames -1", "--frames must"),
        ("--upright", "--save-map"),
        ("--config pose --save-depth", "dense_map"),
    ],
)
def test_what_cannot_be_done_is_refused(folder, tmp_path, capsys, words, cause):
    assert main(["run", str(folder), "--out", str(tmp_path / "out"), *words.split()]) == 2
    assert cause in capsys.readouterr().err and not (tmp_path / "out").exists()


def test_the_version_is_the_packages(capsys):
    version = ElementTree.parse(Path(__file__).parents[2] / "package.xml").findtext("version")
    with pytest.raises(SystemExit, match="0"):
        main(["--version"])
    assert capsys.readouterr().out == f"mef_ros {version}\n" and mef_ros.__version__ == version


def test_the_report_shows_the_fused_map_and_doubts_a_guessed_lens(out, folder, tmp_path):
    assert main(["run", str(folder), "--out", str(tmp_path), "--frames", "2", "--fov", "80"]) == 0
    guessed, calibrated = ((each / "report.html").read_text() for each in (tmp_path, out))
    assert "a guess from --fov" in guessed and "a guess from --fov" not in calibrated
    assert calibrated.count('alt="the fused map') == 2


def test_a_camera_that_pans_while_it_looks_down_shows_the_vertical():
    vertical, first = Vertical(), simulation.mounted(1, pitch=30)[:3, :3]
    for yaw in np.linspace(0, 1.5, 20):
        pose = np.eye(4)
        pose[:3, :3] = first.T @ cv2.Rodrigues(np.array([0, 0, yaw]))[0] @ first
        vertical.add(SimpleNamespace(pose=pose, up=None, ground=None))
    R, _ = vertical.upright(np.zeros((0, 3)))
    assert np.degrees(np.arccos(R[2] @ first[2])) < 3  # the images' tops are 28° off


@pytest.mark.parametrize("seed", range(3))
def test_a_table_and_a_wall_level_a_map_that_the_images_leave_askew(seed):
    random, vertical = np.random.default_rng(seed), Vertical()
    first = simulation.mounted(1, pitch=random.uniform(5, 15), roll=random.uniform(-8, 8))[:3, :3]
    vertical.add(SimpleNamespace(pose=np.eye(4), up=None, ground=None))
    table, wall = (random.random((4000, 3)) * size for size in ([2, 2, 0.01], [0.01, 2, 1]))
    R, source = vertical.upright(np.r_[table, wall] @ first)
    assert np.degrees(np.arccos(R[2] @ first[2])) < 1 and "surfaces" in source
    assert "images" in vertical.upright(random.random((8000, 3)))[1]  # a bush tells nothing
