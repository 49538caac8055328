"""What bears on the geometry is used or refused, in every dialect."""

import cv2
import numpy as np
import pytest

from mef_ros import Camera, InputError

SIZE_AND_K = "image_width: 640\nimage_height: 480\ncamera_matrix: [500, 0, 320, 0, 501, 240, 0, 0, 1]\n"
FLAT = "".join(
    f"Camera.{key}\n" for key in ("cols: 640", "rows: 480", "fx: 500", "fy: 501", "cx: 320", "cy: 240")
)
OST = """# oST version 5.0 parameters
[image]
width
640
height
480
[narrow_stereo]
camera matrix
500 0 320
0 501 240
0 0 1
distortion
-0.3 0.1 0 0 0
projection
400 0 320 0
0 400 240 0
0 0 1 0
"""
RADIAL, FISHEYE = ((-0.3, 0.1, 0, 0, 0), "plumb_bob"), ((0.1, 0, 0.3, 0.4), "equidistant")


@pytest.fixture
def read(tmp_path):
    def read(text):
        (tmp_path / "camera").write_text(text)
        return Camera.from_file(tmp_path / "camera")

    return read


@pytest.mark.parametrize(
    ("text", "lens"),
    [
        (FLAT + "Camera.model: fisheye\nCamera.k1: 0.1\nCamera.k3: 0.3\nCamera.k4: 0.4\n", FISHEYE),
        (
            "Camera:\n" + FLAT.replace("Camera.", "  ") + "  model: perspective\n  k1: -0.3\n  k2: 0.1\n",
            RADIAL,
        ),
        (FLAT + "Camera.k1: 0.5\nCamera.k6: 1.4\n", ((0.5, 0, 0, 0, 0, 0, 0, 1.4), "rational_polynomial")),
        (SIZE_AND_K + "k1: -0.3\nk2: 0.1\n", RADIAL),
        (SIZE_AND_K + "camera_model: fisheye\nD: [0.1, 0, 0.3, 0.4]\n", FISHEYE),
        (SIZE_AND_K + "D: [-0.3, 0.1, 0, 0, 0]\nP1: [5, 0, 3, 0, 0, 5, 2, 0, 0, 0, 1, 0]\n", RADIAL),
        (OST, RADIAL),
        ("# Camera list\n1 OPENCV 640 480 500 501 320.5 240.5 -0.3 0.1 0 0\n", RADIAL),
        ("7 OPENCV_FISHEYE 640 480 500 501 320.5 240.5 0.1 0 0.3 0.4\n", FISHEYE),
    ],
)
def test_it_is_used(read, text, lens):
    assert read(text) == Camera(640, 480, 500, 501, 320, 240, *lens)


def test_opencvs_xml(tmp_path):
    camera = Camera(640, 480, 500, 501, 320, 240, *RADIAL)
    storage = cv2.FileStorage(str(tmp_path / "c.xml"), cv2.FILE_STORAGE_WRITE)
    for name, value in {"image_width": 640, "image_height": 480, "camera_matrix": camera.matrix}.items():
        storage.write(name, value)
    storage.write("distortion_coefficients", np.array([camera.distortion]))
    storage.release()
    assert Camera.from_file(tmp_path / "c.xml") == camera


@pytest.mark.parametrize(
    ("text", "named"),
    [
        (FLAT + "Camera.model: equirectangular\n", "equirectangular"),
        (FLAT + "Camera.model: fisheye\nCamera.p1: 0.01\n", "p1"),
        (FLAT + "Camera.distortion: 0.2\n", "distortion"),
        (SIZE_AND_K + "xi: 1.1\n", "xi"),
        (SIZE_AND_K + "D: [0.2, 0, 0, 0, 0]\nk1: -0.3\n", "differ"),
        (SIZE_AND_K.replace("500, 0,", "500, 20,"), "skew"),
        ("1 FOV 640 480 500 500 320 240 0.9\n", "FOV"),
        ("1 PINHOLE 640 480 500 500 320 240\n2 PINHOLE 640 480 600 600 320 240\n", "2 cameras"),
    ],
)
def test_or_it_is_refused(read, text, named):
    with pytest.raises(InputError, match=named):
        read(text)


def test_unlikely_numbers_are_doubted():
    assert "about 398x310" in Camera(640, 480, 322, 321, 199, 155).doubt
    assert "radians" in Camera.from_fov(640, 480, 1.2).doubt
    assert Camera(1280, 720, 1007, 1007, 693, 357).doubt is Camera(640, 200, 500, 500, 320, 20).doubt is None
