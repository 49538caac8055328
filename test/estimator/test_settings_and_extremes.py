"""The odometer under each config and addition, and on images that no scene would give."""

import functools

import cv2
import numpy as np
import pytest

from mef_ros import Camera, InputError, Odometer, Settings
from mef_ros.evaluation.trajectory import trajectory_figures
from mef_ros.simulation import street

CAMERA = Camera.from_fov(256, 96, 80)
DRIVE = street(16, CAMERA, first_turn=4)
CAR = Settings(camera_height=1.65)


@functools.cache
def images():
    return [DRIVE.image(index) for index in range(len(DRIVE))]


def run(settings, camera=CAMERA, frames=None):
    odometer = Odometer(camera, settings)
    return [odometer.process(image, index / 10) for index, image in enumerate(frames or images())]


def is_finite(estimate):
    arrays = (
        estimate.pose,
        estimate.pose_covariance,
        estimate.twist,
        estimate.disparity_sigma,
        1 / estimate.disparity,
    )
    return all(np.isfinite(array).all() for array in arrays)


@pytest.mark.parametrize(
    "settings",
    [Settings.named("paper"), Settings.named("fast"), Settings(hessian="full"), Settings(flow="dis")],
    ids=["paper", "fast", "full hessian", "dis"],
)
def test_other_settings_follow_the_drive(settings):
    estimates = run(settings)
    figures = trajectory_figures(
        DRIVE.poses, np.array([e.pose for e in estimates]), DRIVE.times, metric=False
    )
    assert figures["ate_percent"] < 1 and figures["rpe_deg"] < 1, figures
    depth = DRIVE.depth(15)
    ratio = (estimates[-1].disparity * depth)[depth < 30]
    assert np.mean(np.abs(np.log(ratio / np.median(ratio))) < np.log(1.25)) > 0.7


def test_one_core_gives_the_numbers_of_two():
    one, two = (run(CAR.replace(threads=threads))[-1] for threads in (1, 2))
    np.testing.assert_array_equal(one.pose, two.pose)
    np.testing.assert_array_equal(one.disparity_sigma, two.disparity_sigma)


def test_a_reset_gives_the_numbers_of_a_new_odometer():
    odometer = Odometer(CAMERA, CAR)
    for index, image in enumerate(images()[:8:-1]):
        odometer.process(image, index)
    odometer.reset()
    again = [odometer.process(image, index / 10) for index, image in enumerate(images())]
    np.testing.assert_array_equal(again[-1].pose, run(CAR)[-1].pose)


def test_a_distortion_that_the_calibration_left_is_learnt():
    drive = street(
        45, Camera(256, 96, CAMERA.fx, CAMERA.fy, CAMERA.cx, CAMERA.cy, (-0.03, 0, 0, 0)), first_turn=4
    )
    frames = [drive.image(index) for index in range(len(drive))]

    def error(settings):
        poses = np.array([estimate.pose for estimate in run(settings, frames=frames)])
        return trajectory_figures(drive.poses, poses, drive.times, metric=False)["ate_percent"]

    assert error(Settings()) < error(Settings(lens_sigma=0)) / 2


@pytest.mark.parametrize("size", [(32, 32), (33, 47), (900, 32), (32, 700)])
@pytest.mark.parametrize("config", ["default", "paper"])
def test_any_shape_and_any_content_gives_finite_estimates(size, config):
    rng, (width, height) = np.random.default_rng(0), size
    v, u = np.indices((height, width))
    scene = [cv2.resize(image, size) for image in images()[:5]]
    patterns = [
        rng.integers(0, 256, u.shape),
        u // 3 % 2 * 255,
        (u // 4 + v // 4) % 2 * 255,
        (v == 16) * (u % 5) * 60,
    ]
    odd = [np.roll(np.uint8(pattern), shift, 1) for pattern in patterns for shift in (0, 0, 1, 3)]
    camera = Camera(width, height, max(size), max(size), width / 2, height / 2)
    settings = Settings.named(config).replace(camera_height=1)
    assert all(map(is_finite, run(settings, camera, [*scene, *odd, np.full(u.shape, np.nan), *scene])))


@pytest.mark.parametrize(
    "image, stamp, cause",
    [
        ([[0]], 0, "NumPy array"),
        (np.zeros((96, 256, 2)), 0, "shape"),
        (np.zeros((96, 256), complex), 0, "complex"),
        (np.zeros((0, 0)), 0, "too small"),
        (np.zeros((96, 256)), float("nan"), "stamp"),
    ],
)
def test_bad_input_is_named(image, stamp, cause):
    with pytest.raises(InputError, match=cause):
        Odometer(CAMERA).process(image, stamp)


def test_only_live_settings_change_on_the_way():
    odometer = Odometer(CAMERA)
    with pytest.raises(InputError, match="working_pixels"):
        odometer.configure(Settings(working_pixels=5000))
    estimates = []
    for index, image in enumerate(images()):
        odometer.configure(Settings(flow=["dis", "epipolar"][index // 3 % 2], carry_anchors=index % 5 > 1))
        estimates.append(odometer.process(image, index / 10))
    assert {estimate.state for estimate in estimates[3:]} == {"tracking"}
