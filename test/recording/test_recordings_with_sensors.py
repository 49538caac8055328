"""`mef run` with an IMU from a table or a bag, and with a bag's twists."""

import json
import shutil

import numpy as np
import pytest
from made_recordings import START, recorder

from mef_ros import Camera, Imu, InputError, simulation
from mef_ros.cli import main
from mef_ros.evaluation.trajectory import read_trajectory
from mef_ros.filter import se3
from mef_ros.recording.inputs import open_recording
from mef_ros.simulation import IMU

FLIGHT = simulation.flight(60, Camera.from_fov(240, 180, 70))
SAMPLES = simulation.imu_samples(FLIGHT)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = simulation.write_sequence(FLIGHT, tmp_path_factory.mktemp("flight"), depth_every=100)
    return simulation.write_imu(SAMPLES, IMU, folder)


def write_bag(
    path, sequence, mountings, samples=(), twists=(), tf="/tf_static", twist_frame="base", apart=False
):
    """A mounting that is a list of poses goes on /tf, one with each image."""
    with recorder(path) as bag:
        for parent, child, T in mountings:
            for t, pose in zip(sequence.times, T if isinstance(T, list) else [T]):
                time, topic = START + round(t * 1e9), "/tf" if isinstance(T, list) else tf
                bag.write(topic, time, bag.build.tf(bag.build.header(time, parent), child, pose))
        events = [(t, 0, index) for index, t in enumerate(sequence.times)]
        events += [(row[0], kind, row[1:]) for kind, rows in ((1, samples), (2, twists)) for row in rows]
        for t, kind, content in sorted(events, key=lambda event: event[:2]):
            time = START + round(t * 1e9)
            if kind == 1 and apart:
                bag.imu("/gyro", time, content * [1, 1, 1, 0, 0, 0])
                bag.imu("/accel", time + 10**5, content * [0, 0, 0, 1, 1, 1])
            elif kind == 1:
                bag.imu("/imu", time, content)
            elif kind == 2:
                bag.twist("/odom", time, content, twist_frame)
            else:
                header = bag.build.header(time, "camera")
                bag.write("/cam/camera_info", time, bag.build.camera_info(header, sequence.camera))
                bag.write("/cam/image_raw", time, bag.build.image(header, sequence.image(content)))
    return path


def assert_in_metres(sequence, out, source, *words):
    """From the first frame on, although metres are found later."""
    assert main(["run", *map(str, words), "--out", str(out)]) == 0
    summary, poses = (
        json.loads((out / "summary.json").read_text()),
        read_trajectory(out / "trajectory.tum").poses,
    )
    assert (summary["scale_source"], summary["frames"]) == (source, len(sequence))
    errors = np.linalg.norm((poses - sequence.poses)[5:, :3, 3], axis=1)
    assert errors.max() < 0.04 * summary["path_length"]
    return summary


def test_a_table_with_its_calibration_beside_it(folder, tmp_path):
    summary = assert_in_metres(FLIGHT, tmp_path, "imu", folder, "--imu", folder / "imu.csv")
    assert summary["up"] @ (FLIGHT.base_poses[0] @ FLIGHT.mounting)[2, :3] > np.cos(np.radians(1))


def test_a_run_whose_metres_come_after_the_rehearsal_does_not_say_metric(folder, tmp_path, monkeypatch):
    monkeypatch.setattr("mef_ros.recording.steps.REHEARSED", 0.1)
    assert main(["run", str(folder), "--imu", str(folder / "imu.csv"), "--out", str(tmp_path)]) == 0
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert not summary["metric"] and "metres came only after" in summary["warnings"][-1]


def test_an_imu_mounts_itself(tmp_path, capsys):
    long, out = simulation.flight(300, FLIGHT.camera), tmp_path / "found.yaml"
    true = Imu(se3.exp(np.array([0.01, 0, 0.02, 1.1, -2.0, 0.4])), timeshift_cam_imu=-0.37)
    folder = simulation.write_sequence(long, tmp_path / "in", depth_every=1000)
    table = simulation.write_imu(simulation.imu_samples(long, true), IMU, folder) / "imu.csv"
    assert main(["calibrate", str(folder), "--imu", str(table), "--out", str(out)]) == 0, capsys.readouterr()
    found = Imu.from_file(out)
    assert np.degrees(np.linalg.norm(se3.log(se3.inverse(found.T_cam_imu) @ true.T_cam_imu)[3:])) < 1
    assert found.timeshift_cam_imu == pytest.approx(-0.37, abs=0.005)
    words = "--imu", table, "--imu-calibration", out, "--frames", len(FLIGHT)
    assert_in_metres(FLIGHT, tmp_path / "out", "imu", folder, *words)


@pytest.mark.parametrize("topics", [["imu"], ["accel", "gyro"]], ids=["whole", "apart"])
def test_a_bag_with_the_mounting_in_tf(tmp_path, topics):
    mountings = [("base", "camera", FLIGHT.mounting), ("base", "imu", FLIGHT.mounting @ IMU.T_cam_imu)]
    bag = write_bag(tmp_path / "bag", FLIGHT, mountings, SAMPLES, apart=len(topics) > 1)
    assert_in_metres(FLIGHT, tmp_path / "out", "imu", bag, *(f"--imu-topic={topic}" for topic in topics))


@pytest.mark.parametrize("where", ["/tf", "/cam/tf_static", "/robot1/tf_static"])
def test_a_mounting_is_found_wherever_it_was_recorded(tmp_path, where):
    short = simulation.flight(3, FLIGHT.camera)
    edge = "camera", "imu", [IMU.T_cam_imu] * 3 if where == "/tf" else IMU.T_cam_imu
    bag = write_bag(tmp_path / "bag", short, [edge], SAMPLES[:20], tf=where)
    sensors = open_recording(bag, imu_topic="/imu").source.sensors
    np.testing.assert_allclose(sensors.in_camera("imu"), IMU.T_cam_imu, atol=1e-9)


def test_a_joint_is_no_mounting_and_is_named(tmp_path):
    poses = [simulation.mounted(1, yaw=yaw) for yaw in (0, 0, 5)]
    bag = write_bag(tmp_path / "bag", simulation.flight(3, FLIGHT.camera), [("base_link", "camera", poses)])
    recording = open_recording(bag)
    assert recording.source.sensors.mounting is None
    assert "the camera moves against base_link" in " ".join(recording.warnings)


def test_twists_that_are_stamped_in_odom_give_true_metres_and_a_warning(tmp_path):
    hall = simulation.hall(25, FLIGHT.camera)
    poses = np.array([se3.exp(t * np.array([0.5, 0, 0, 0, 0, 0.1])) for t in hall.times])
    arc = simulation.Sequence(hall.faces, hall.camera, hall.times, poses, hall.mounting)
    far = list(se3.compose(np.eye(3), [30, 20, 0]) @ poses)
    tree = [("odom", "base_link", far), ("base_link", "camera", arc.mounting)]
    bag = write_bag(tmp_path / "bag", arc, tree, twists=simulation.twist_samples(arc), twist_frame="odom")
    summary = assert_in_metres(arc, tmp_path / "out", "speed", bag, "--speed-topic", "/odom")
    assert "the wheels' twist is given in odom" in " ".join(summary["warnings"])


def test_a_bags_twists_go_through_the_mounting(tmp_path):
    """The camera is far ahead of the axle, so it travels half as fast again as the base."""
    hall = simulation.hall(25, FLIGHT.camera, mounting=simulation.mounted(0.4, forward=0.8))
    poses = np.array([se3.exp(t * np.array([0.2, 0, 0, 0, 0, 0.28])) for t in hall.times])
    arc = simulation.Sequence(hall.faces, hall.camera, hall.times, poses, hall.mounting)
    bag = write_bag(
        tmp_path / "bag", arc, [("base", "camera", arc.mounting)], twists=simulation.twist_samples(arc)
    )
    assert_in_metres(arc, tmp_path / "out", "speed", bag, "--speed-topic", "/odom")


@pytest.mark.parametrize("body_frame", [False, True], ids=["upside down", "upright, named by its body frame"])
def test_a_bags_tf_tells_where_the_ground_is(tmp_path, body_frame):
    mounting = simulation.mounted(0.5, roll=0 if body_frame else 180)
    hall = simulation.hall(30, FLIGHT.camera, mounting=mounting, ceiling=True)
    bag = write_bag(tmp_path / "bag", hall, [("base_link", "camera", np.eye(4) if body_frame else mounting)])
    assert main(["run", str(bag), "--out", str(tmp_path / "out"), "--camera-height", "0.5"]) == 0
    places = read_trajectory(tmp_path / "out/trajectory.tum").poses[:, :3, 3]
    assert np.linalg.norm(places[29] - places[9]) == pytest.approx(1, abs=0.05)


def test_eurocs_layout(folder, tmp_path):
    (images := tmp_path / "mav0/cam0/data").mkdir(parents=True)
    for index in range(3):
        shutil.copy(folder / f"images/{index:06d}.png", images / f"{START + index * 50_000_000}.png")
    body = simulation.mounted(0.1, yaw=30)
    (images.parent / "sensor.yaml").write_text(
        f"sensor_type: camera\nT_BS: {{data: {body.ravel().tolist()}}}\nresolution: [240, 180]\n"
        "camera_model: pinhole\nintrinsics: [170, 170, 120, 90]\n"
        "distortion_model: radial-tangential\ndistortion_coefficients: [0, 0, 0, 0]\n"
    )
    (imu := tmp_path / "mav0/imu0").mkdir()
    (imu / "sensor.yaml").write_text(
        f"T_BS: {{data: {np.eye(4).ravel().tolist()}}}\ngyroscope_random_walk: 0.1"
    )
    lines = [f"{START + n * 5_000_000},0,0,0,0,0,9.8" for n in range(21)]
    (imu / "data.csv").write_text("\n".join(["#timestamp [ns],wx,wy,wz,ax,ay,az", *lines]))
    recording = open_recording(tmp_path, imu=imu)
    np.testing.assert_allclose(recording.source.sensors.imu["T_cam_imu"], se3.inverse(body), atol=1e-12)
    assert sum(len(frame.readings) for frame in recording) == 21


def test_what_is_missing_is_named(folder, tmp_path):
    short = simulation.flight(2, FLIGHT.camera)
    bag = write_bag(tmp_path / "bag", short, [], SAMPLES[:20])
    with pytest.raises(InputError, match="tf does not fix 'imu'"):
        open_recording(bag, imu_topic="/imu")
    with pytest.raises(InputError, match="its IMU topics: /imu"):
        open_recording(bag, imu_topic="/imu0")
    with pytest.raises(InputError, match="another clock"):
        open_recording(bag, imu=folder / "imu.csv")
    with pytest.raises(InputError, match="mounting is unknown"):
        open_recording(folder, imu=shutil.copy(folder / "imu.csv", tmp_path))
    with pytest.raises(InputError, match="needs the IMU's samples"):
        open_recording(folder, imu_calibration=folder / "imu.yaml")
    assert open_recording(bag, imu_topic="/imu", imu_calibration=folder / "imu.yaml").source.sensors.present
