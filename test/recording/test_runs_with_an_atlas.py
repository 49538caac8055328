"""`mef run --slam`, `--atlas` and `--no-mapping`: their files, their words, and their failures."""

import errno
import json
import shutil
import signal
from dataclasses import replace

import cv2
import numpy as np
import plyfile
import pytest
import yaml
from made_recordings import write_images

from mef_ros import Camera, Settings, simulation
from mef_ros.cli import main
from mef_ros.evaluation.trajectory import read_trajectory
from mef_ros.filter import se3
from mef_ros.model import shelf
from mef_ros.recording import open_recording
from mef_ros.recording.extras import Extras
from mef_ros.recording.run import run
from mef_ros.slam.atlas import Atlas
from mef_ros.slam.slam import Slam

FRAMES, BROKEN, HEIGHT = 14, (0, 8), 1.65
OPTIONS = ["--camera-height", HEIGHT, "--save-map", "--upright"]


def mef_run(source, out, *words):
    return main([str(word) for word in ("run", source, "--out", out, *words)])


def summary(out):
    return json.loads((out / "summary.json").read_text())


def poses(path):
    return read_trajectory(path).poses


def cloud(out):
    vertices = plyfile.PlyData.read(out / "map.ply")["vertex"]
    return np.column_stack([vertices[axis] for axis in "xyz"]) @ summary(out)["R_map_trajectory"]


@pytest.fixture(scope="module")
def street(tmp_path_factory):
    scene = simulation.street(FRAMES, Camera.from_fov(480, 180, 80), mounting=simulation.mounted(pitch=5))
    folder = simulation.write_sequence(scene, tmp_path_factory.mktemp("street"))
    for number in BROKEN:
        (folder / "images" / f"{number:06d}.png").write_bytes(b"")
    return folder


@pytest.fixture(scope="module")
def first(street, tmp_path_factory):
    assert mef_run(street, out := tmp_path_factory.mktemp("first"), "--save-grid", *OPTIONS) == 0
    return out


@pytest.fixture
def nowhere(tmp_path):
    """A folder of images that show nothing, and the options that it needs."""
    return write_images(tmp_path / "images", ["0.png", "1.png", "2.png"]), "--fov", 60, "--fps", 10


def test_the_odometry_stays_as_it_is_and_the_map_much_the_same(street, first, tmp_path):
    assert mef_run(street, tmp_path, *OPTIONS) == 0
    assert (first / "trajectory.tum").read_bytes() == (tmp_path / "trajectory.tum").read_bytes()
    assert "slam" not in summary(tmp_path) and "Loops" not in (tmp_path / "report.html").read_text("utf-8")
    assert len(cloud(first)) == pytest.approx(len(cloud(tmp_path)), rel=0.1)


def test_a_refined_row_for_every_frame_and_figures_that_fit_the_files(street, first):
    refined, odometry, located = (
        np.loadtxt(first / f"{n}.tum") for n in ("refined", "trajectory", "located")
    )
    np.testing.assert_allclose(refined, odometry, atol=0.2)
    np.testing.assert_array_equal(refined[[0, 8], 1:], refined[[1, 7], 1:])
    assert set(located[:, 0]) <= set(np.delete(odometry[:, 0], BROKEN))
    told, atlas = summary(first), Atlas.load(first / "atlas.db")
    assert {path.name for path in first.iterdir()} == {*told["files"], "summary.json"}
    assert (told["slam"]["places"], told["slam"]["located_frames"]) == (len(atlas), len(located))
    assert told["slam"]["metric"] and told["complete"]
    true_up = simulation.mounted(pitch=5)[2]
    np.testing.assert_allclose(atlas.origin[2], true_up, atol=0.03)


def test_the_grid_is_read_as_a_map_server_does_and_the_way_is_free_in_it(first):
    described, told = yaml.safe_load((first / "grid.yaml").read_text()), summary(first)["grid"]
    darkness = 1 - cv2.imread(str(first / described["image"]), cv2.IMREAD_UNCHANGED)[::-1] / 255
    free, occupied = darkness <= described["free_thresh"], darkness >= described["occupied_thresh"]
    assert free.shape == (told["height"], told["width"]) and (free | occupied).mean() < 0.5
    way = (told["T_grid_refined"] @ poses(first / "refined.tum"))[:, :3, 3]
    x, y = ((way[:, :2] - described["origin"][:2]) // described["resolution"]).astype(int).T
    assert free[y[-1], x[-1]] and not occupied[y, x].any() and way[:, 2] == pytest.approx(HEIGHT, abs=0.2)
    assert "<h2>Floor plan</h2>" in (first / "report.html").read_text("utf-8")


def test_a_grid_of_images_that_show_no_ground_is_a_warning(nowhere, tmp_path, capsys):
    assert mef_run(nowhere[0], out := tmp_path / "out", *nowhere[1:], "--save-grid", *OPTIONS[:2]) == 0
    assert "there is no grid" in capsys.readouterr().err and not (out / "grid.yaml").exists()


def test_eval_scores_the_refined_poses_too(street, first, tmp_path, capsys):
    out = shutil.copytree(first, tmp_path / "out")
    shutil.copy(street / "groundtruth.tum", out / "refined.tum")
    assert main(["eval", str(out), "--truth", str(street)]) == 0
    figures = json.loads((out / "evaluation.json").read_text())["figures"]
    assert figures["refined_ate_rigid_m"] < 1e-6 < figures["ate_m"]
    assert "refined_ate_percent" in capsys.readouterr().out


def test_map_and_report_follow_the_refined_poses_and_scales(street, first, tmp_path, monkeypatch, capsys):
    refine, shift = Slam.refine, se3.exp(np.array([30, 0, 5, 0, 0.4, 0]))

    def elsewhere(self, progress, **more):
        refined = refine(self, progress, **more)
        moved = refined.poses.copy()
        moved[:, :3, 3] *= 2
        changes = {"placed": np.arange(len(moved)) < 9, "loops": [(7, shift[:3, 3])]}
        return replace(refined, poses=shift @ moved, scales=2 * refined.scales, **changes)

    monkeypatch.setattr(Slam, "refine", elsewhere)
    assert mef_run(street, tmp_path, "--slam", *OPTIONS) == 0
    back = (cloud(tmp_path) - shift[:3, 3]) @ shift[:3, :3] / 2
    np.testing.assert_allclose(*(np.percentile(p, [10, 50, 90], 0) for p in (back, cloud(first))), atol=0.5)
    turn = se3.compose(np.array(summary(tmp_path)["R_map_trajectory"]), np.zeros(3))
    expected = turn @ np.delete(poses(tmp_path / "refined.tum"), BROKEN, 0)
    np.testing.assert_allclose(poses(tmp_path / "upright.tum"), expected, atol=1e-6)
    said, page = capsys.readouterr(), (tmp_path / "report.html").read_text("utf-8")
    assert "1 loop;" in said.out and "refined.tum is in metres" in said.out and "loops: 1," in page
    assert all("3 of 12 frames could not be joined" in text for text in (said.err, page))


def test_an_atlas_that_is_never_recognised_is_named_and_stays(first, nowhere, tmp_path, capsys):
    (out := tmp_path / "out").mkdir()
    atlas = shutil.copy(first / "atlas.db", out / "home.db")
    assert mef_run(nowhere[0], out, *nowhere[1:], "--atlas", atlas) == 0
    np.testing.assert_array_equal(Atlas.load(out / "atlas.db").origin, Atlas.load(atlas).origin)
    assert mef_run(nowhere[0], out, *nowhere[1:], "--atlas", atlas, "--no-mapping", "--overwrite") == 0
    assert f"no place of {atlas} was recognised" in capsys.readouterr().err
    assert (out / "located.tum").read_text() == "" and len(poses(out / "refined.tum")) == 3
    assert not (out / "atlas.db").exists() and atlas.read_bytes() == (first / "atlas.db").read_bytes()


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--no-mapping"], "add --atlas"),
        (["--save-grid"], "add --camera-height"),
        (["--atlas", "none.db"], "none.db"),
        (["--atlas", "camera.yaml"], "camera.yaml"),
        (["--atlas", "atlas.db"], "is an input of this run"),
        (["--atlas", "atlas.db", "--no-mapping"], "is an input of this run"),
    ],
)
def test_a_refusal_is_one_line_and_deletes_nothing(street, first, words, cause, monkeypatch, capsys):
    monkeypatch.chdir(first)
    before = {path: path.read_bytes() for path in first.iterdir()}
    assert mef_run(street, first, "--overwrite", *words) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line and before == {path: path.read_bytes() for path in first.iterdir()}


def test_ctrl_c_still_gives_every_file_for_the_frames_so_far(street, tmp_path):
    states = []

    def progress(state):
        states.append(state)
        if len(states) == 6:
            signal.raise_signal(signal.SIGINT)

    done = run(open_recording(street), Settings(), tmp_path, Extras(map=True, slam=True), progress=progress)
    assert not done.complete and not done.slam.metric and len(poses(tmp_path / "refined.tum")) == 6
    assert len(Atlas.load(tmp_path / "atlas.db")) and len(cloud(tmp_path))


def test_a_full_disk_is_one_line(nowhere, tmp_path, monkeypatch, capsys):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(shelf.pickle, "dump", full)
    assert mef_run(nowhere[0], out := tmp_path / "out", *nowhere[1:], "--slam") == 2
    assert capsys.readouterr().err == f"mef: {out}: No space left on device\n"
    assert not summary(out)["complete"]
