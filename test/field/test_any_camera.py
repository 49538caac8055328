"""Lenses, mountings, sizes and pixel formats give the drive that an ideal camera gives."""

import dataclasses

import cv2
import numpy as np
import pytest
from trial import CAMERA, CAR, DRIVE, Trial, clean, drive, images_of, run

from mef_ros import Camera, InputError, Odometer, Settings
from mef_ros.filter.optics import FOCAL
from mef_ros.simulation import mounted, room, street
from mef_ros.vision.wide_lenses import projected


@pytest.mark.parametrize(
    "model, distortion",
    [
        ("plumb_bob", (-0.28, 0.08, 0.002, -0.001, 0)),
        ("rational_polynomial", (0.5, 0.1, -0.001, 0.002, 0.01, 0.85, 0.2, 0.03)),
        ("equidistant", (-0.04, 0.02, -0.01, 0.002)),
    ],
)
def test_a_distorting_lens(model, distortion):
    trial = run(drive(dataclasses.replace(CAMERA, cx=165, cy=56, distortion=distortion, model=model)))
    trial.assert_on_track()
    depth = trial.depth(15, 59)
    assert depth["bad25"] < 15 and depth["in_view"] > 70, depth


@pytest.mark.parametrize(
    "model, distortion, degrees",
    [
        ("double_sphere", (-0.17, 0.59), 195),
        ("extended_unified", (0.62, 1.04), 170),
        ("omnidirectional", (1.7, -0.05, 0.17, 0.001, -0.002), 185),
        ("equidistant", (0.003, 0.01, -0.002, 0.0002), 195),
    ],
)
def test_a_lens_that_sees_a_hemisphere(model, distortion, degrees):
    aside = np.radians(degrees / 2)
    focal = 240 / projected(model, distortion, np.array([[np.sin(aside)], [0], [np.cos(aside)]]))[0, 0]
    trial = run(drive(Camera(480, 240, focal, focal, 241, 118, distortion, model)))
    trial.assert_on_track()
    assert trial.depth(15, 59)["bad25"] < 15


def test_a_good_calibration_is_not_blamed_for_the_coarse_rim_of_a_wide_view():
    assert "calibration" not in run(drive(Camera.from_fov(328, 328, 109))).said


@pytest.mark.parametrize(
    "height, more",
    [(1.2, {"pitch": 12, "forward": 1.5, "left": 0.4}), (2.2, {"pitch": 5, "roll": 4, "yaw": 15})],
)
def test_a_camera_that_is_offset_and_tilted(height, more):
    trial = run(drive(mounting=mounted(height, **more)), Settings(camera_height=height))
    trial.assert_on_track()
    assert trial.error(0, 59)[0] < 2  # of 41 m, start-up included


def test_a_wide_pitched_camera_has_metres_from_the_start():
    sequence = street(15, Camera.from_fov(480, 200, 90), mounting=mounted(1.2, pitch=8))
    assert run(sequence, Settings(camera_height=1.2)).error(0, 14)[0] < 1  # of 12 m


def test_images_of_half_the_calibrated_size():
    odometer = Odometer(CAMERA.resized(640, 240), CAR)
    Trial(DRIVE, list(map(odometer.process, images_of(DRIVE), DRIVE.times))).assert_on_track()


def test_a_size_that_changes_on_the_way():
    images = images_of(DRIVE)
    images[15:] = [cv2.resize(image, (480, 180), interpolation=cv2.INTER_CUBIC) for image in images[15:]]
    trial = run(DRIVE, images=images)
    trial.assert_no_leap()
    trial.assert_on_track(25)


def test_a_size_of_another_shape_is_refused_and_harms_nothing():
    odometer, estimates = Odometer(CAMERA, CAR), []
    for index, image in enumerate(images_of(DRIVE)[:20]):
        if index == 12:
            with pytest.raises(InputError, match=r"320x100.*320x120"):
                odometer.process(image[:100], 1.15)
        estimates.append(odometer.process(image, DRIVE.times[index]))
    np.testing.assert_allclose(estimates[-1].pose, clean().poses[19], atol=1e-6)


def test_large_colour_images_are_worked_at_the_configured_size():
    sequence = street(16, CAMERA.resized(640, 360))
    images = [cv2.resize(image, (1920, 1080)) for image in images_of(sequence)]
    odometer = Odometer(sequence.camera.resized(1920, 1080), CAR.replace(working_pixels=50_000))
    trial = Trial(sequence, list(map(odometer.process, images, sequence.times)))
    assert 25_000 < trial.estimates[-1].disparity.size <= 50_000
    trial.assert_on_track()


FORMATS = {
    "grey": lambda image: cv2.cvtColor(image, cv2.COLOR_BGR2GRAY),
    "alpha": lambda image: cv2.cvtColor(image, cv2.COLOR_BGR2BGRA),
    "10 bits": lambda image: image.astype(np.uint16) << 2,
    "12 bits": lambda image: image[..., 1].astype(np.uint16) << 4,
    "16 bits": lambda image: image.astype(np.uint16) * 257,
    "float": lambda image: image / np.float32(255),
    "padded rows": lambda image: np.pad(image, ((0, 0), (0, 5), (0, 0)))[:, :-5],
}


@pytest.mark.parametrize("name", FORMATS)
def test_a_pixel_format(name):
    trial = run(
        DRIVE, images=[FORMATS[name](image) for image in images_of(DRIVE)[:25]], stamps=DRIVE.times[:25]
    )
    np.testing.assert_allclose(trial.poses[-1, :3, 3], clean().poses[24, :3, 3], atol=0.3)  # of 19 m
    np.testing.assert_allclose(trial.poses[-1, :3, :3], clean().poses[24, :3, :3], atol=0.005)


def test_a_driver_that_reuses_its_buffer():
    odometer, buffer = Odometer(CAMERA, CAR), np.empty((120, 320), np.uint8)
    for image, stamp in zip(images_of(DRIVE)[:20], DRIVE.times):
        estimate = odometer.process(cv2.cvtColor(image, cv2.COLOR_BGR2GRAY, buffer), stamp)
    np.testing.assert_allclose(estimate.pose, clean().poses[19], atol=0.05)


def test_a_principal_point_that_was_only_assumed_is_learnt():
    assumed = Camera.from_fov(240, 180, 70)
    walk = room(80, dataclasses.replace(assumed, cx=assumed.cx + 5, cy=assumed.cy - 3), rate=5)
    images = images_of(walk)

    def tilt(camera):
        odometer = Odometer(camera, Settings(dense_map=False, lens_sigma=0.03))  # 5 px of 171
        return list(map(odometer.track, images, walk.times))[-1].odometry.frame.local_map.optics[-2:]

    assert tilt(assumed) * assumed.fx == pytest.approx([-5, 3], abs=1.5)
    assert tilt(walk.camera) == pytest.approx([0, 0], abs=1e-4)


@pytest.mark.parametrize("error", [-0.03, 0.03])
def test_most_of_a_focal_lengths_error_is_learnt(error):
    """Though it is three times what `lens_sigma` expects."""
    true = Camera.from_fov(240, 180, 70)
    walk, stated = room(80, true, rate=5), true.fx * (1 + error)
    odometer = Odometer(dataclasses.replace(true, fx=stated, fy=stated), Settings(dense_map=False))
    optics = list(map(odometer.track, images_of(walk), walk.times))[-1].odometry.frame.local_map.optics
    assert stated * (1 + optics[FOCAL]) == pytest.approx(true.fx, rel=0.01)
