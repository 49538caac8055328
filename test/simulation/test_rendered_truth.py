"""The images, depth and poses of a rendered scene agree with one another and with plain geometry."""

import dataclasses

import cv2
import numpy as np
import pytest

from mef_ros import Camera
from mef_ros.evaluation.trajectory import distances, read_trajectory
from mef_ros.simulation import crossing, long_drive, mounted, room, stop_and_go, street, write_sequence
from mef_ros.simulation.lens import rays_of

SMALL = Camera.from_fov(320, 120, 80)
LENSES = {
    "plumb_bob": (-0.3, 0.1, 0.002, -0.001, 0.0),
    "rational_polynomial": (0.6, 0.1, 0.001, 0.001, 0.01, 0.9, 0.2, 0.02),
    "equidistant": (-0.03, 0.02, -0.01, 0.002),
}


def grey(sequence, index):
    return cv2.cvtColor(sequence.image(index), cv2.COLOR_BGR2GRAY)


def grid(camera):
    return np.dstack(np.meshgrid(np.arange(camera.width), np.arange(camera.height))).astype(np.float32)


def project(camera, points):
    opencv = cv2.fisheye if camera.model == "equidistant" else cv2
    arguments = np.zeros(3), np.zeros(3), camera.matrix, np.array(camera.distortion or [0.0] * 4)
    return opencv.projectPoints(points.reshape(-1, 1, 3).astype(float), *arguments)[0].reshape(-1, 2)


def assert_same_picture(image, other, places):
    """The other image, read at these places, fits better than a quarter of a pixel aside."""

    def mismatch(shift):
        warped = cv2.remap(other, np.float32(places + shift), None, cv2.INTER_CUBIC)
        return cv2.absdiff(warped, image)[15:-15, 30:-30].mean()

    for direction in np.array([(1, 0), (-1, 0), (0, 1), (0, -1)]):
        assert mismatch(0) < min(mismatch(direction / 4), 0.6 * mismatch(direction))


@pytest.mark.parametrize("height, pitch", [(1.65, 0), (0.6, 12)])
def test_the_road_lies_where_the_mounting_puts_it(height, pitch):
    depth = street(1, SMALL, mounting=mounted(height, pitch=pitch)).depth(0)
    below = (np.arange(85, 120) - SMALL.cy) / SMALL.fy
    expected = height / (below * np.cos(np.radians(pitch)) + np.sin(np.radians(pitch)))
    np.testing.assert_allclose(depth[85:, 160], expected, rtol=1e-4)


@pytest.mark.parametrize("make", [street, room])
def test_poses_and_depth_carry_one_image_onto_another(make):
    sequence = make(42, SMALL)
    depth = np.minimum(sequence.depth(41), 1e6)
    rays = np.dstack([(grid(SMALL) - (SMALL.cx, SMALL.cy)) / SMALL.fx, np.ones_like(depth)])
    motion = np.linalg.inv(sequence.poses[39]) @ sequence.poses[41]
    places = project(SMALL, (rays * depth[..., None]) @ motion[:3, :3].T + motion[:3, 3]).reshape(120, 320, 2)
    np.testing.assert_allclose(sequence.flow(41, 39), places - grid(SMALL), atol=0.01)
    assert_same_picture(grey(sequence, 41), grey(sequence, 39), places)


def test_images_are_close_to_ones_drawn_at_four_times_the_size():
    """Much closer than an aliased image, which takes one point for each pixel."""
    fine = np.float32(grey(street(1, SMALL.resized(1280, 480)), 0))
    smooth = cv2.resize(cv2.GaussianBlur(fine, None, 2.4), (320, 120), interpolation=cv2.INTER_AREA)
    aliased = cv2.resize(fine, (320, 120), interpolation=cv2.INTER_LINEAR)
    assert np.std(grey(street(1, SMALL), 0) - smooth) < 0.6 * np.std(aliased - smooth)


@pytest.mark.parametrize("model", LENSES)
def test_a_lens_bends_the_image_as_opencv_projects(model):
    camera = dataclasses.replace(SMALL, distortion=LENSES[model], model=model)
    pixels = grid(camera).reshape(-1, 2)
    rays = np.c_[rays_of(camera, pixels), np.ones(len(pixels))]
    np.testing.assert_allclose(project(camera, rays), pixels, atol=0.01)
    wide = SMALL.cropped(-100, -50, 520, 220)
    places = project(wide, rays).reshape(120, 320, 2).astype(np.float32)
    assert_same_picture(grey(street(1, camera), 0), grey(street(1, wide), 0), places)


def test_the_street_turns_left_under_a_sky():
    sequence = street(100, SMALL)
    np.testing.assert_allclose(sequence.poses[0], np.eye(4), atol=1e-12)
    np.testing.assert_allclose(sequence.poses[-1, :3, 2], (-1, 0, 0), atol=0.01)
    assert sequence.speeds.max() > 1.3 * sequence.speeds.min()
    assert np.isinf(sequence.depth(0)[0, 160])


def test_a_seed_fixes_the_images():
    first, again, other = (street(n, SMALL, seed=seed).image(3) for n, seed in [(5, 1), (9, 1), (5, 2)])
    assert np.array_equal(first, again)
    assert cv2.absdiff(first, other).mean() > 5


def test_a_given_speed_is_kept_at_uneven_times():
    sequence = street(camera=SMALL, times=[5, 5.1, 5.4, 7], speed=lambda t: 2 * (t - 5))
    np.testing.assert_allclose(distances(sequence.poses), [0, 0.01, 0.16, 4], atol=0.01)


def test_the_lorry_fills_a_third_and_its_flow_is_its_own():
    sequence = crossing(SMALL)
    lorry = sequence.moving(30)
    assert lorry.mean() > 1 / 3
    assert sequence.flow(30, 29)[60, 160, 0] == pytest.approx(0.6 * SMALL.fx / 9.4, abs=0.3)


def test_a_pan_turns_on_the_spot():
    poses = stop_and_go(SMALL, still=20, degrees=90).poses
    assert np.ptp(poses[30:51, :3, 3], axis=0).max() < 1e-3
    np.testing.assert_allclose((np.linalg.inv(poses[30]) @ poses[50])[:3, 2], (-1, 0, 0), atol=1e-3)


def test_the_long_drive_is_a_kilometre_and_hits_nothing():
    sequence = long_drive(Camera.from_fov(64, 32, 80))
    assert distances(sequence.poses)[-1] == pytest.approx(1000, abs=2)
    assert min(sequence.depth(i)[:16, 24:40].min() for i in range(0, len(sequence), 10)) > 4


def test_a_written_sequence_reads_back(tmp_path):
    sequence = street(4, SMALL)
    folder = write_sequence(sequence, tmp_path / "street")
    assert Camera.from_file(folder / "camera.yaml").matrix == pytest.approx(SMALL.matrix)
    np.testing.assert_allclose(read_trajectory(folder / "groundtruth.tum").poses, sequence.poses, atol=1e-8)
    assert np.array_equal(cv2.imread(str(folder / "images/000002.png")), sequence.image(2))
    depth, stored = sequence.depth(3), cv2.imread(str(folder / "depth/000003.png"), cv2.IMREAD_UNCHANGED)
    np.testing.assert_allclose(stored / 256, np.where(depth < 256, depth, 0), atol=1 / 500)
