"""What a caller may hand over by mistake is accepted with its meaning, or refused by name."""

import json
import subprocess
import sys
from datetime import datetime, timezone

import numpy as np
import pytest

from mef_ros import Camera, InputError, Odometer, Settings, simulation
from mef_ros.config import load_settings
from mef_ros.evaluation.trajectory import read_trajectory
from mef_ros.filter import se3
from mef_ros.vision.calibration import write_calibration

CAMERA = Camera.from_fov(160, 60, 80)
IMAGE = np.random.default_rng(0).integers(0, 256, (60, 160), np.uint8)


def test_a_path_a_name_a_date_and_opencvs_row_are_understood(tmp_path):
    write_calibration(CAMERA, tmp_path / "camera.yaml")
    odometer = Odometer(tmp_path / "camera.yaml", "fast")
    assert (odometer.camera, odometer.settings) == (CAMERA, Settings.named("fast"))
    assert odometer.process(IMAGE, datetime(2001, 9, 9, 1, 46, 40, tzinfo=timezone.utc)).stamp == 1e9
    assert Camera(160, 60, 90, 90, 80, 30, np.full((1, 5), 0.01)).distortion == (0.01,) * 5


@pytest.mark.parametrize(
    ("call", "named"),
    [
        (lambda o: o.process(IMAGE, None), "seconds"),
        (lambda o: o.process(IMAGE, 1_700_000_000_000), "milli"),
        (lambda o: [o.process(IMAGE, n * 10**8) for n in range(3)], "nanoseconds"),
        (lambda o: o.process(IMAGE, 0, speed=[1, 0, 0]), "speed"),
        (lambda o: o.add_twist(1.7e18, (1, 0, 0), (0, 0, 0)), "nanoseconds"),
        (lambda _: Odometer(np.eye(3)), "camera"),
        (lambda _: Odometer(CAMERA, {"anchors": 300}), "settings"),
        (lambda _: Camera(160, 60, None, 90, 80, 30), "fx"),
    ],
)
def test_the_rest_is_refused(call, named):
    with pytest.raises(InputError, match=named):
        call(Odometer(CAMERA))


def test_wild_stamps_at_the_start_do_not_lock_out_good_ones():
    odometer = Odometer(CAMERA)
    with pytest.raises(InputError):
        [odometer.process(IMAGE, stamp) for stamp in (0, 5e4, 1.7e9)]
    assert [odometer.process(IMAGE, 1.7e9 + n / 4) for n in (1, 2)][-1].interval == 0.25


def test_milliseconds_since_the_start_and_radians_as_degrees_get_a_warning():
    odometer = Odometer(Camera.from_fov(160, 60, 1.2))
    warnings = " ".join([odometer.process(IMAGE, 33 * n) for n in range(4)][-1].warnings)
    assert "milliseconds" in warnings and "radians" in warnings


def test_a_key_outside_ros_parameters_is_named(tmp_path):
    (tmp_path / "robot.yaml").write_text(
        "/**:\n  ros__parameters:\n    config: fast\n  camera_height: 1.65\n"
    )
    with pytest.raises(InputError, match="camera_height stands outside"):
        load_settings(tmp_path / "robot.yaml")


@pytest.mark.parametrize(
    "text",
    [
        "# timestamp tx ty tz qw qx qy qz\n1.4e9 1 2 3 0.8 0.6 0 0\n",
        '"qx";"qy";"qz";"qw";x;y;z;time\n"0.6";0;0;0.8;1;2;3;1.4e9\n',
        "#timestamp [ns], p_RS_R_x [m], p_RS_R_y [m], p_RS_R_z [m], q_RS_w [], q_RS_x [], q_RS_y [],"
        " q_RS_z [], v_RS_R_x [m s^-1]\n1400000000000000000,1,2,3,0.8,0.6,0,0,9\n",
    ],
)
def test_a_truth_is_read_by_its_header(tmp_path, text):
    (file := tmp_path / "truth/data.csv").parent.mkdir()
    file.write_text(text)
    expected = se3.from_quaternion(np.array([0.6, 0, 0, 0.8]), np.array([1, 2, 3]))
    np.testing.assert_allclose([*read_trajectory(file).times], [1.4e9])
    np.testing.assert_allclose(read_trajectory(file).poses[0], expected)
    mounting = simulation.mounted(0.1)
    (tmp_path / "cam0").mkdir()
    (tmp_path / "cam0/sensor.yaml").write_text(f"T_BS: {{data: {mounting.ravel().tolist()}}}")
    np.testing.assert_allclose(
        read_trajectory(file).poses[0], expected @ mounting if "RS" in text else expected
    )


def test_a_damaged_first_pose_is_no_header(tmp_path):
    (tmp_path / "truth").write_text("nan 0 0 0 0 0 0 1\n2 0 0 0 0 0 0 1\n")
    with pytest.raises(InputError, match="line 1"):
        read_trajectory(tmp_path / "truth")


@pytest.mark.parametrize(
    ("before", "flags", "named"),
    [
        ("limit(8000)", ["--save-video"], "video.mp4"),
        ("limit(8000)", ["--save-disparity"], "disparity: File too large"),
        ("limit(8000)", [], "report.html"),
        ("importlib.util.find_spec = lambda name: None", [], "_kernels"),
    ],
)
def test_a_full_disk_or_missing_kernels_fail_by_name(tmp_path, before, flags, named):
    street = simulation.write_sequence(simulation.street(8, CAMERA), tmp_path / "street")
    program = f"""
import importlib.util, resource, sys
from mef_ros.cli import main
import mef_ros.recording.run
def limit(size): resource.setrlimit(resource.RLIMIT_FSIZE, (size, size))
{before}
sys.exit(main(sys.argv[1:]))"""
    command = [sys.executable, "-B", "-c", program, "run", street, "--out", tmp_path / "out", *flags]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 2 and named in done.stderr and "Traceback" not in done.stderr
    assert not any(json.loads(path.read_text())["complete"] for path in tmp_path.glob("out/summary.json"))
