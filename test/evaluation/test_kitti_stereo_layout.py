"""The paper's experiment on rendered scenes in the layout of KITTI stereo 2012."""

import json
import shutil

import cv2
import numpy as np
import pytest

from mef_ros import Camera, InputError, Settings
from mef_ros.evaluation.kitti_stereo import find_scenes, run_benchmark
from mef_ros.simulation import street

# The benchmark's scenes differ in size and calibration too.
CAMERAS = {"000000": Camera(414, 125, 240, 240, 203, 58), "000031": Camera(408, 123, 235, 235, 200, 61)}
BASELINE = 0.537
ARCHIVES = "data_stereo_flow", "data_stereo_flow_calib", "data_stereo_flow_multiview"


def save(path, image):
    path.parent.mkdir(parents=True, exist_ok=True)
    assert cv2.imwrite(str(path), image)


@pytest.fixture(scope="module")
def archives(tmp_path_factory):
    root = tmp_path_factory.mktemp("kitti")
    main, calibration, multiview = (root / name / "training" for name in ARCHIVES)
    (calibration / "calib").mkdir(parents=True)
    for seed, (name, camera) in enumerate(CAMERAS.items()):
        scene = street(12, camera, seed=seed)
        for index in range(3 * seed, 12):  # the second scene lacks its first frames
            image = cv2.cvtColor(scene.image(index), cv2.COLOR_BGR2GRAY)
            for folder in (multiview, main) if index >= 10 else (multiview,):
                save(folder / f"image_0/{name}_{index:02d}.png", image)
        disparity = 256 * camera.fx * BASELINE / scene.depth(10)
        disparity[:40] = disparity[::2] = 0  # as sparse as a laser's
        visible = disparity * (np.arange(camera.width) >= 80)
        save(main / f"disp_noc/{name}_10.png", visible.astype(np.uint16))
        disparity[:, :80] *= 2  # so that these occluded pixels must count as wrong
        save(main / f"disp_occ/{name}_10.png", disparity.astype(np.uint16))
        rig = [np.c_[camera.matrix, [-camera.fx * x, 0, 0]].ravel() for x in (0, BASELINE, -0.06, 0.47)]
        lines = [f"P{i}: {' '.join(f'{value:e}' for value in P)}\n" for i, P in enumerate(rig)]
        (calibration / f"calib/{name}.txt").write_text("".join(lines))
    save(root / ARCHIVES[2] / "testing/image_0/000031_00.png", image)  # another scene of the same name
    return root


@pytest.fixture
def merged(archives, tmp_path):
    for name in ARCHIVES:
        shutil.copytree(archives / name, tmp_path / "kitti", dirs_exist_ok=True)
    return tmp_path / "kitti"


def test_every_scene_is_run_and_scored(archives, tmp_path):
    lines = []
    result = run_benchmark(archives, tmp_path, Settings(camera_height=1.65), progress=lines.append)
    assert list(result.maps) == list(CAMERAS) and len(lines) == 2
    assert result.figures["p5_noc"] <= result.figures["p3_noc"] < 10
    assert result.figures["depth_ratio"] == pytest.approx(1, abs=0.1)
    assert result.figures["p3"] > result.figures["p3_noc"] + 12
    assert result.figures["p3"] == pytest.approx(np.mean([scene["p3"] for scene in result.maps.values()]))
    assert "earlier frames: 000031" in result.table() and "2 of the benchmark's 194" in result.table()
    assert json.loads((tmp_path / "evaluation.json").read_text())["maps"] == result.maps
    assert cv2.imread(str(tmp_path / "000031.jpg")).shape[1] == 1100
    with pytest.raises(InputError, match="in use"):
        run_benchmark(archives, tmp_path)


def test_each_way_of_unpacking_gives_the_frames_up_to_the_judged_one(archives, merged):
    for root in (archives, merged, merged / "training"):
        assert [list(scene.frames) for scene in find_scenes(root)] == [list(range(11)), list(range(3, 11))]


@pytest.mark.parametrize(
    "pattern, cause",
    [
        ("image_0/*_0?.png", "data_stereo_flow_multiview.zip"),
        ("disp_occ/*", "data_stereo_flow.zip"),
        ("calib/000031.txt", "lacks training/calib/000031.txt"),
        ("image_0/000031_10.png", "lacks training/image_0/000031_10.png"),
    ],
)
def test_what_a_copy_lacks_is_named_before_any_work(merged, tmp_path, pattern, cause):
    for file in (merged / "training").glob(pattern):
        file.unlink()
    with pytest.raises(InputError, match=cause):
        run_benchmark(merged, tmp_path / "out")
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("name", ["calib/000000.txt", "image_0/000000_01.png"])
def test_a_damaged_file_is_named(merged, tmp_path, name):
    (merged / "training" / name).write_text("P0: 1 2")
    with pytest.raises(InputError, match=name):
        run_benchmark(merged, tmp_path / "out")
