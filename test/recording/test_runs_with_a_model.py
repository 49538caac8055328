"""`mef run --save-mesh` and `--save-colmap`, read back by other people's programs."""

import json
import shutil
import sys

import cv2
import numpy as np
import plyfile
import pytest
from made_recordings import write_images

from mef_ros import Camera, simulation
from mef_ros.cli import main
from mef_ros.evaluation.trajectory import read_trajectory

trimesh = pytest.importorskip("trimesh")
CAMERA = Camera.from_fov(320, 240, 65)
ROOM = simulation.tour(0.25, CAMERA, seed=2)


def mef_run(source, out, *words):
    return main([str(word) for word in ("run", source, "--out", out, *words)])


@pytest.fixture(scope="module")
def room(tmp_path_factory):
    return simulation.write_sequence(ROOM, tmp_path_factory.mktemp("room"))


@pytest.fixture(scope="module")
def out(room, tmp_path_factory):
    assert mef_run(room, out := tmp_path_factory.mktemp("out"), "--save-mesh", "--save-colmap") == 0
    return out


def test_the_mesh_lies_on_the_true_surfaces_in_the_frame_of_the_refined_poses(out):
    vertex, poses = (
        plyfile.PlyData.read(out / "mesh.ply")["vertex"],
        read_trajectory(out / "refined.tum").poses,
    )
    unit = np.linalg.norm(ROOM.poses[-1, :3, 3]) / np.linalg.norm(poses[-1, :3, 3])
    points = unit * (np.column_stack([vertex[axis] for axis in "xyz"]) - poses[12, :3, 3]) @ poses[12, :3, :3]
    pixels, inside = CAMERA.pixels_of(points)
    ratios = (points[:, 2] / ROOM.depth(12)[pixels])[inside]
    assert len(ratios) > 3000 and (np.abs(ratios - 1) < 0.05).mean() > 0.75 and (ratios < 0.85).mean() < 0.04
    assert "<h2>Mesh</h2>" in (out / "report.html").read_text("utf-8")


def test_the_glb_is_the_same_mesh_upright(out):
    told = json.loads((out / "summary.json").read_text())["mesh"]
    ply, glb = (trimesh.load(out / name, force="mesh", process=False) for name in ("mesh.ply", "mesh.glb"))
    np.testing.assert_allclose(glb.vertices, ply.vertices @ np.transpose(told["R_glb_refined"]), atol=1e-3)
    true_up = (ROOM.base_poses[0] @ ROOM.mounting)[2, :3]
    assert len(glb.faces) == told["triangles"] and told["R_glb_refined"][1] @ true_up > np.cos(np.radians(4))


def test_colmap_reads_the_model_and_its_points_are_where_the_images_show_them(out):
    model = pytest.importorskip("pycolmap").Reconstruction(out / "colmap/sparse/0")
    model.update_point_3d_errors()
    assert model.num_images() >= 8 and model.num_points3D() > 500
    assert model.compute_mean_reprojection_error() < 0.3 and model.compute_mean_track_length() > 2.5
    poses = read_trajectory(out / "refined.tum").poses
    assert {image.name for image in model.images.values()} == {
        p.name for p in (out / "colmap/images").iterdir()
    }
    for image in model.images.values():
        np.testing.assert_allclose(image.projection_center(), poses[int(image.name[:6]), :3, 3], atol=1e-5)
    ours, true = cv2.imread(str(out / "colmap/images" / image.name)), ROOM.image(int(image.name[:6]))
    assert np.abs(ours - true.astype(float)).mean() < 4


def test_a_guessed_lens_gives_way_to_the_one_that_is_found(room, tmp_path):
    images = shutil.copytree(room / "images", tmp_path / "images")
    assert mef_run(images, out := tmp_path / "out", "--fov", 62, "--fps", 10, "--save-colmap") == 0
    found = float((out / "colmap/sparse/0/cameras.txt").read_text().split()[4])
    assert abs(found - CAMERA.fx) < abs(Camera.from_fov(320, 240, 62).fx - CAMERA.fx) / 3


def test_they_are_replaced_whole_but_a_foreign_model_is_kept(room, out, tmp_path, capsys):
    copy = shutil.copytree(out, tmp_path / "copy")
    (cache := copy / "colmap/sparse/0/points3D.ply").touch()
    assert mef_run(room, copy, "--save-colmap", "--overwrite") == 2
    assert f"{cache} is in the way" in capsys.readouterr().err
    cache.unlink()
    assert mef_run(room, copy, "--frames", 2, "--overwrite") == 0
    assert not {"colmap", "mesh.ply", "mesh.glb"} & {path.name for path in copy.iterdir()}


def test_images_that_show_nothing_give_a_warning_and_no_mesh(tmp_path, capsys):
    images, out = write_images(tmp_path / "images", ["0.png", "1.png", "2.png"]), tmp_path / "out"
    assert mef_run(images, out, "--fov", 60, "--fps", 10, "--save-mesh", "--save-colmap") == 0
    assert "there is no mesh" in capsys.readouterr().err and not (out / "mesh.ply").exists()


def test_a_missing_package_is_named_before_anything_is_deleted(room, out, monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "trimesh", None)
    monkeypatch.delitem(sys.modules, "mef_ros.recording.mesh_files")
    monkeypatch.delattr("mef_ros.recording.mesh_files")
    assert mef_run(room, out, "--save-mesh", "--overwrite") == 2
    assert "the extra `mesh`" in capsys.readouterr().err and (out / "mesh.ply").exists()
