from types import SimpleNamespace

import numpy as np
import pytest

from mef_ros import Camera, InputError
from mef_ros.vision.camera_info import camera_from_info, is_rectified_topic

LENS = (-0.2, 0.05, 0.001, 0.002, 0.01)


def info(roi=(0, 0, 0, 0), **changes):
    fields = {
        "width": 640,
        "height": 480,
        "k": [500, 0, 321, 0, 510, 239, 0, 0, 1],
        "p": [450, 0, 330, -45, 0, 455, 235, 0, 0, 0, 1, 0],
        "d": LENS,
        "distortion_model": "plumb_bob",
        "binning_x": 0,
        "binning_y": 0,
        "roi": SimpleNamespace(**dict(zip(("x_offset", "y_offset", "width", "height"), roi))),
    }
    return SimpleNamespace(**fields | changes)


def test_a_raw_image_has_k_and_d_and_a_rectified_one_p():
    assert camera_from_info(info()) == Camera(640, 480, 500, 510, 321, 239, LENS)
    assert camera_from_info(info(), rectified=True) == Camera(640, 480, 450, 455, 330, 235)
    assert camera_from_info(info(p=[0] * 12), rectified=True) == Camera(640, 480, 500, 510, 321, 239)


def test_ros_1_spells_in_capitals():
    old = SimpleNamespace(**{n.upper() if len(n) == 1 else n: v for n, v in vars(info()).items()})
    assert camera_from_info(old) == camera_from_info(info())


def test_a_ray_meets_the_binned_pixel_that_holds_its_sensor_pixels():
    camera = camera_from_info(info(roi=(100, 40, 401, 300), binning_x=2, binning_y=3))
    assert (camera.width, camera.height) == (200, 100)
    ray = [(120.5 - 321) / 500, (62 - 239) / 510, 1]  # amid columns 120 to 121 and rows 61 to 63
    np.testing.assert_allclose(camera.matrix @ ray, [10, 7, 1])


@pytest.mark.parametrize(
    ("model", "d", "expected"),
    [
        ("", [], ("plumb_bob", ())),
        ("", LENS, ("plumb_bob", LENS)),
        ("plumb_bob", [-0.1, 0.01], ("plumb_bob", (-0.1, 0.01, 0, 0, 0))),
        ("plumb_bob", [*LENS, 0.1, 0, 0], ("rational_polynomial", (*LENS, 0.1, 0, 0))),
        ("rational_polynomial", LENS, ("plumb_bob", LENS)),
        ("equidistant", [0.1, 0.2, 0.3, 0.4, 0], ("equidistant", (0.1, 0.2, 0.3, 0.4))),
        ("fisheye", [], ("equidistant", (0, 0, 0, 0))),
    ],
)
def test_lenses_as_drivers_describe_them(model, d, expected):
    camera = camera_from_info(info(distortion_model=model, d=d))
    assert (camera.model, camera.distortion) == expected


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"k": [0] * 9}, "not calibrated"),
        ({"width": 0, "height": 0}, "not calibrated"),
        ({"k": [np.nan] * 9}, "not finite"),
        ({"k": [500, 0, 321, 0, 1, 239, 0, 0, 1]}, "fy=1,"),
        ({"d": [np.nan] * 5}, "not finite"),
        ({"distortion_model": "double_sphere"}, "double_sphere"),
        ({"distortion_model": "", "d": LENS[:4]}, "model is empty"),
        ({"distortion_model": "equidistant"}, "takes 4"),
        ({"roi": (600, 0, 100, 100)}, "100x100 at .600, 0.*640x480"),
        ({"binning_x": 1000}, "too small"),
    ],
)
def test_faults_are_named(changes, cause):
    with pytest.raises(InputError, match=cause):
        camera_from_info(info(**changes))


def test_rectified_topics_are_known_by_name():
    assert all(map(is_rectified_topic, ["/a/image_rect", "/image_rect_color/compressed", "/rgb/rect/image"]))
    assert not any(map(is_rectified_topic, ["/a/image_raw", "/direct/image", "/image_unrectified"]))
