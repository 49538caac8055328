import cv2
import numpy as np
import pytest
import yaml

from mef_ros import Camera, InputError
from mef_ros.vision.calibration import read_calibration, write_calibration

LENS = (-0.25, 0.06, 0.001, -0.002, 0.01)
CAMERA = Camera(640, 480, 500.5, 501.25, 321.0, 239.5, LENS)
FISHEYE = Camera(640, 480, 300.0, 301.0, 320.0, 240.0, (0.1, 0.2, 0.3, 0.4), "equidistant")
SIZE = "image_width: 640\nimage_height: 480\n"
MATRIX = "camera_matrix: [[500.5, 0, 321], [0, 501.25, 239.5], [0, 0, 1]]\n"
CHAIN = """
cam0:
  camera_model: pinhole
  intrinsics: [500.5, 501.25, 321, 239.5]
  distortion_model: radtan
  distortion_coeffs: [-0.25, 6e-2, 1e-3, -2e-3]
  resolution: [640, 480]
  rostopic: /left/image_raw
cam1:
  camera_model: pinhole
  intrinsics: [300, 301, 320, 240]
  distortion_model: equidistant
  distortion_coeffs: [0.1, 0.2, 0.3, 0.4]
  resolution: [640, 480]
  rostopic: /right/image_raw
"""


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "calibration").write_text(text)
        return read_calibration(tmp_path / "calibration", **options)

    return read


@pytest.mark.parametrize(
    "camera", [CAMERA, FISHEYE, Camera(640, 480, 500, 500, 320, 240, (1e-7,) * 8, "rational_polynomial")]
)
def test_what_is_written_reads_back_here_and_in_plain_yaml(camera, tmp_path):
    write_calibration(camera, tmp_path / "camera.yaml")
    assert Camera.from_file(tmp_path / "camera.yaml") == camera
    plain = yaml.safe_load((tmp_path / "camera.yaml").read_text())
    assert np.array_equal(np.reshape(plain["projection_matrix"]["data"], (3, 4))[:, :3], camera.matrix)
    assert tuple(plain["distortion_coefficients"]["data"]) == camera.distortion


@pytest.mark.parametrize("ending", ["yml", "json"])
@pytest.mark.parametrize(
    "names", [("camera_matrix", "distortion_coefficients"), ("cameraMatrix", "distCoeffs")]
)
def test_a_file_that_opencv_wrote(names, ending, tmp_path):
    storage = cv2.FileStorage(str(tmp_path / f"c.{ending}"), cv2.FILE_STORAGE_WRITE)
    storage.write(names[0], CAMERA.matrix)
    storage.write(names[1], np.array([LENS]))
    storage.release()
    assert read_calibration(tmp_path / f"c.{ending}", size=(640, 480)) == CAMERA


def test_orb_slam_settings(read):
    lens = zip(("k1", "k2", "p1", "p2", "k3"), LENS)
    values = dict(lens, width=640, height=480, fx=500.5, fy=501.25, cx=321, cy=239.5).items()
    assert read("%YAML:1.0\n" + "".join(f"Camera.{name}: {value}\n" for name, value in values)) == CAMERA


def test_a_kalibr_chain_gives_the_camera_of_the_topic_or_folder(read):
    assert read(CHAIN).fx == read(CHAIN, source="/other").fx == 500.5
    assert read(CHAIN).distortion[:4] == LENS[:4]
    assert read(CHAIN, source="/right/image_raw/compressed") == read(CHAIN, source="cam1") == FISHEYE


def test_rectified_images_take_the_projection_matrix(read):
    text = SIZE + MATRIX + f"D: {list(LENS)}\n"
    projection = "projection_matrix: {data: [450, 0, 330, 0, 0, 451, 230, 0, 0, 0, 1, 0]}"
    assert read(text + projection) == CAMERA
    assert read(text + projection, rectified=True) == Camera(640, 480, 450, 451, 330, 230)
    with pytest.raises(InputError, match="no projection_matrix"):
        read(text, rectified=True)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "not a calibration"),
        ("beta: 1", "no camera_matrix"),
        (MATRIX, "image size is missing"),
        ("P0: 700 0 600 0 0 700 180 0 0 0 1 0", "image size is missing"),
        (MATRIX + "image_width: 640", "image_height is missing"),
        (MATRIX + "image_width: 640.5\nimage_height: 480", "whole numbers"),
        (SIZE + "K: [0, 0, 0, 0, 0, 0, 0, 0, 0]", "not calibrated"),
        (SIZE + "K: [500, 0, 0, 0, 500, 0, 320, 240, 1]", "transposed"),
        (SIZE + "K: [500,5, 0, 320, 0, 500, 240, 0, 0, 1]", "9 numbers, not 10"),
        (SIZE + "K: [f, 0, 320, 0, f, 240, 0, 0, 1]", "must hold numbers"),
        (SIZE + MATRIX + "D: {rows: 1, cols: 5, data: [0,1, 0,2, 0,3, 0, 0]}", "5 numbers, not 8"),
        (SIZE + MATRIX + "D: [0.1, 0.2, 0.3, 0.4]", "add `distortion_model"),
        (SIZE + MATRIX + "D: [0,1, 0,2, 0, 0, 0]", "no lens model has 7"),
        (SIZE + MATRIX + "distorsion: [0.1, 0, 0, 0]", "cannot tell what distorsion is"),
        (SIZE + MATRIX + "distortion_model: double_sphere", "double_sphere"),
        (CHAIN.replace("pinhole", "omni"), "intrinsics must have 5 numbers, not 4"),
        (CHAIN.replace("pinhole", "catadioptric"), "'catadioptric' is not supported"),
    ],
)
def test_faults_name_the_file_and_the_cause(read, text, cause):
    with pytest.raises(InputError, match=f"calibration: .*{cause}"):
        read(text)


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("depthai_rgb", (1280, 1007.03765, 356.9163, 0.080921, "plumb_bob")),
        ("euroc_cam0_sensor", (752, 458.654, 248.375, -0.28340811, "plumb_bob")),
        ("rtabmap_euroc_left", (752, 458.654, 248.375, -0.28340811, "plumb_bob")),
        ("kimera_fisheye_sensor", (752, 366.163, 225.95, -0.020476443, "equidistant")),
    ],
)
def test_real_files(mef_data, name, expected):
    camera = Camera.from_file(mef_data / "calibrations" / f"{name}.yaml")
    assert (camera.width, camera.fx, camera.cy, camera.distortion[0], camera.model) == expected
