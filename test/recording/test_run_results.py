"""What `mef run` writes, read back by other projects' readers."""

import json
import shutil
from dataclasses import replace

import cv2
import mcap.reader
import numpy as np
import plyfile
import pytest
import yaml
from evo.tools import file_interface
from made_recordings import PERIOD, START, recorder, write_images
from rosbags.highlevel import AnyReader

from mef_ros import Camera, Odometer, Settings, simulation
from mef_ros.cli import main
from mef_ros.filter import se3
from mef_ros.model import surfaces
from mef_ros.products.outputs import TOPICS
from mef_ros.recording.ply import VoxelGrid

FRAMES, BROKEN = 12, 8
READABLE = [n for n in range(FRAMES) if n != BROKEN]
TIMES = [START + n * PERIOD for n in range(FRAMES)]
HEIGHT = 1.65


@pytest.fixture(scope="module")
def street():
    return simulation.street(FRAMES, Camera.from_fov(320, 120, 80))


@pytest.fixture(scope="module")
def images(street):
    return [street.image(n) for n in range(FRAMES)]


@pytest.fixture(scope="module")
def out(tmp_path_factory, street):
    folder = simulation.write_sequence(street, tmp_path_factory.mktemp("in") / "<i>a & b")
    (folder / "times.txt").write_text("\n".join(map(str, TIMES)))
    (folder / "images" / f"{BROKEN:06d}.png").write_bytes(b"")
    out = tmp_path_factory.mktemp("out")
    extras = [f"--save-{name}" for name in ("disparity", "map", "kitti", "video", "bag")]
    assert main(["run", str(folder), "--out", str(out), "--camera-height", str(HEIGHT), *extras]) == 0
    return out


@pytest.fixture(scope="module")
def estimates(street, images):
    """As `mef run` makes them: up to the first metres, and then again from the start."""
    odometer = Odometer(street.camera, Settings(camera_height=HEIGHT))
    assert any(odometer.process(images[n], TIMES[n] / 10**9).metric for n in READABLE)
    odometer.rewind()
    return {n: odometer.process(images[n], TIMES[n] / 10**9) for n in READABLE}


def test_a_row_for_every_frame_with_the_odometers_pose_and_the_inputs_stamp(out, estimates):
    expected = [estimates[n - (n == BROKEN)].pose for n in range(FRAMES)]
    tum = file_interface.read_tum_trajectory_file(out / "trajectory.tum")
    kitti = file_interface.read_kitti_poses_file(out / "poses.kitti")
    np.testing.assert_allclose(tum.poses_se3, expected, atol=1e-7)
    np.testing.assert_allclose(kitti.poses_se3, expected, atol=1e-7)
    rows = (out / "trajectory.tum").read_text().splitlines()
    assert [int(row.split()[0].replace(".", "")) for row in rows] == TIMES


def test_maps_are_numbered_as_the_input_and_come_with_their_camera(out, estimates):
    for name in ("disparity", "disparity_sigma"):
        assert sorted(int(file.stem) for file in (out / name).iterdir()) == READABLE
        saved = np.load(out / name / "000009.npy")
        assert saved.dtype == np.float32 and np.array_equal(saved, getattr(estimates[9], name))
    camera = yaml.safe_load((out / "camera.yaml").read_text())
    assert (camera["image_height"], camera["image_width"]) == saved.shape
    assert np.array_equal(
        np.reshape(camera["projection_matrix"]["data"], (3, 4))[:, :3], estimates[9].camera.matrix
    )


def test_the_summary_and_the_report_tell_of_the_run(out, estimates):
    summary = json.loads((out / "summary.json").read_text())
    states = [estimate.state for estimate in estimates.values()]
    assert summary["states"] == {state: states.count(state) for state in summary["states"]}
    assert (summary["frames"], summary["unreadable_frames"]) == (FRAMES, [BROKEN])
    assert (summary["format_version"], summary["complete"], summary["metric"]) == (1, True, True)
    assert summary["ms_per_frame"] > 0
    assert Settings(**summary["settings"]) == Settings(camera_height=HEIGHT)
    page = (out / "report.html").read_text("utf-8")
    assert "&lt;i&gt;a &amp; b" in page and "<i>" not in page and "000008.png" in page


def test_the_map_lies_on_the_true_surfaces_in_their_colours(out, street, images):
    vertices = plyfile.PlyData.read(out / "map.ply")["vertex"]
    world = np.column_stack([vertices[axis] for axis in "xyz"])
    colours = np.column_stack([vertices[name] for name in ("blue", "green", "red")]).astype(int)
    seen = (world - street.poses[6][:3, 3]) @ street.poses[6][:3, :3]
    u, v = np.rint((seen / seen[:, 2:]) @ street.camera.matrix[:2].T).astype(int).T
    inside = (seen[:, 2] > 0) & (u >= 0) & (u < 320) & (v >= 0) & (v < 120)
    assert inside.sum() > 5000
    assert np.median(abs(seen[inside, 2] / street.depth(6)[v[inside], u[inside]] - 1)) < 0.1
    true_colours = images[6][v[inside], u[inside]]
    assert np.median(abs(colours[inside] - true_colours)) < 12
    assert abs(colours[inside] - true_colours).mean() < abs(colours[inside, ::-1] - true_colours).mean()


def test_depth_that_errs_from_frame_to_frame_is_fused_into_one_thin_wall(estimates):
    random, first, rows = np.random.default_rng(0), estimates[FRAMES - 1], np.empty((0, 8))
    for step in range(40):
        d = np.full_like(first.disparity, 1 / (4 * random.normal(1, 0.03)))
        d[40:70, 100:130] *= 2 if step < 5 else 1  # somebody who then walks off
        pose = se3.compose(np.eye(3), np.array([0.02 * step, 0, 0]))
        seen = replace(first, disparity=d, disparity_sigma=0.03 * d, pose=pose)
        rows = surfaces.fuse(rows, seen, first.image, 0.04)
    depths = rows[rows[:, surfaces.VIEWS] >= 3, 2]
    assert len(depths) > 5000 and np.ptp(np.percentile(depths, [10, 90])) < 0.05  # one frame's σ is 0.12
    assert abs(np.median(depths) - 4) < 0.05 and depths.min() > 3.5


def test_the_voxel_grid_averages_by_weight_counts_views_and_stays_bounded():
    grid = VoxelGrid(1.0, most=500)
    grid.add(np.array([[0.2, 0, 0, 0, 0, 0, 1], [0.6, 0, 0, 200, 0, 0, 3], [-0.1, 0, 0, 9, 9, 9, 1]]))
    grid.add(np.array([[-0.3, 0, 0, 7, 7, 7, 1]]))
    np.testing.assert_allclose(grid.rows(), [[-0.2, 0, 0, 8, 8, 8, 2, 2], [0.5, 0, 0, 150, 0, 0, 4, 1]])
    random = np.random.default_rng(0)
    for step in range(40):
        grid.add(np.column_stack([random.uniform(0, 10, (200, 6)) + 5 * step, np.ones(200)]))
    rows = grid.rows()
    assert 100 < len(rows) <= 500 and rows[:, 6].sum() == 6 + 40 * 200
    assert rows[:, 0].min() < 5 and rows[:, 0].max() > 200


def test_the_video_shows_image_and_disparity(out, estimates):
    video = cv2.VideoCapture(str(out / "video.mp4"))
    pictures = [video.read()[1] for _ in READABLE]
    assert not video.read()[0] and video.get(cv2.CAP_PROP_FPS) == 10
    left, right = np.hsplit(pictures[-1][20:], 2)
    grey = estimates[READABLE[-1]].image[20:]
    assert np.median(cv2.absdiff(cv2.cvtColor(left, cv2.COLOR_BGR2GRAY), grey)) < 10
    assert np.ptp(right, axis=2).mean() > 60


def test_the_bag_holds_the_nodes_topics(out, estimates):
    with AnyReader([out / "bag"]) as bag:
        last = {c.topic: bag.deserialize(data, c.msgtype) for c, _, data in bag.messages()}
    assert set(last) == {topic.replace("~", "/mef") for topic in TOPICS} | {"/image", "/tf_static"}
    assert last["/mef/scan"].header.frame_id == last["/tf_static"].transforms[0].child_frame_id
    np.testing.assert_array_equal(last["/mef/depth/camera_image"].data, last["/image"].data)
    estimate, (transform,) = estimates[FRAMES - 1], last["/tf"].transforms
    assert transform.transform.translation.x == pytest.approx(estimate.pose[2, 3])
    depth = last["/mef/depth/image"].data.view(np.float32).reshape(estimate.disparity.shape)
    np.testing.assert_allclose(depth[estimate.sure], 1 / estimate.disparity[estimate.sure], rtol=1e-5)
    with (out / "bag" / "bag.mcap").open("rb") as file:
        reader = mcap.reader.make_reader(file)
        poses, clouds = (
            [message.log_time for _, _, message in reader.iter_messages(topics=[topic])]
            for topic in ("/mef/odom", "/mef/points")
        )
    assert poses == [TIMES[n] for n in READABLE]
    assert all(0 < cloud - pose < 10**8 for pose, cloud in zip(poses, clouds, strict=True))  # tf comes first


def test_a_bag_with_wheel_speed_gives_metres(tmp_path, street, images):
    with recorder(tmp_path / "bag") as bag:
        bag.info("/camera_info", 0, street.camera)
        for n, image in enumerate(images):
            bag.speed("/wheels", n, street.speeds[n])
            bag.image("/image", n, image)
    assert (
        main(["run", str(tmp_path / "bag"), "--out", str(tmp_path / "out"), "--speed-topic", "/wheels"]) == 0
    )
    assert json.loads((tmp_path / "out" / "summary.json").read_text())["scale_source"] == "speed"
    z = np.loadtxt(tmp_path / "out" / "trajectory.tum")[:, 3]
    assert z[-1] - z[-5] == pytest.approx(street.poses[-1][2, 3] - street.poses[-5][2, 3], rel=0.05)


def test_a_camera_that_changes_gets_a_second_calibration(tmp_path):
    cameras = [Camera.from_fov(64, 48, 60), Camera.from_fov(96, 48, 60)]
    with recorder(tmp_path / "bag") as bag:
        for n in range(4):
            bag.info("/camera_info", n, cameras[n // 2])
            bag.image("/image", n, np.zeros((48, cameras[n // 2].width), np.uint8))
    assert main(["run", str(tmp_path / "bag"), "--out", str(tmp_path / "out"), "--save-disparity"]) == 0
    assert Camera.from_file(tmp_path / "out/camera.yaml").width == 64
    assert Camera.from_file(tmp_path / "out/cameras/000002.yaml").width == 96
    assert np.load(tmp_path / "out/disparity/000003.npy").shape == (48, 96)


def test_eval_scores_the_run_and_overwriting_takes_all_of_it_away(out, tmp_path, street, capsys):
    copy, truth = shutil.copytree(out, tmp_path / "out"), tmp_path / "truth.kitti"
    (copy / "disparity" / "notes.txt").write_text("mine")
    np.savetxt(truth, [pose[:3].ravel() for pose in street.poses])
    assert main(["eval", str(copy), "--truth", str(truth)]) == 0
    assert "ATE" in capsys.readouterr().out.upper() and (copy / "evaluation.json").exists()
    other = write_images(tmp_path / "other", ["0.png", "1.png"])
    assert main(["run", str(other), "--fov", "60", "--out", str(copy), "--overwrite"]) == 0
    left = {str(path.relative_to(copy)) for path in copy.rglob("*")}
    assert left == {
        "trajectory.tum",
        "camera.yaml",
        "summary.json",
        "report.html",
        "disparity",
        "disparity/notes.txt",
    }
