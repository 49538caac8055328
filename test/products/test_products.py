import dataclasses

import cv2
import numpy as np
import pytest

from mef_ros import Camera, Estimate, State
from mef_ros.filter import se3
from mef_ros.products import cloud, frames
from mef_ros.products.colors import Palette, colorize
from mef_ros.products.messages import Messages
from mef_ros.products.outputs import TOPICS, Outputs, Trail
from mef_ros.simulation import mounted

CAMERA = Camera(120, 80, 100, 110, 58, 41)
MOUNTING = mounted(1.2, forward=1.5, left=-0.4, pitch=12, yaw=5)


def estimate(disparity=0.2, **changes):
    disparity = np.full((80, 120), disparity, np.float32)
    still = Estimate(
        stamp=0.0,
        state=State.TRACKING,
        pose=np.eye(4),
        pose_covariance=np.eye(6),
        motion=np.eye(4),
        motion_covariance=np.eye(6),
        interval=0.1,
        disparity=disparity,
        disparity_sigma=0.01 * disparity,
        image=np.full(disparity.shape, 77, np.uint8),
        camera=CAMERA,
        scale_source="height",
    )
    return dataclasses.replace(still, **changes)


@pytest.fixture(scope="module")
def store():
    typesys = pytest.importorskip("rosbags.typesys")
    return typesys.get_typestore(typesys.Stores.ROS2_HUMBLE)


@pytest.fixture
def outputs(store):
    return Outputs(Messages(store.types.__getitem__))


def test_points_project_back_onto_their_pixels_and_keep_their_colours():
    image = np.random.default_rng(0).integers(256, size=(80, 120, 3), dtype=np.uint8)
    sigma = np.zeros((80, 120), np.float32)
    sigma[:30] = 1
    points = cloud.points(estimate(disparity_sigma=sigma), image)
    u, v, _ = (points["xyz"] @ CAMERA.matrix.T / 5).T
    np.testing.assert_allclose([v, u], np.mgrid[30:80, :120].reshape(2, -1), atol=1e-3)
    np.testing.assert_array_equal(points["bgra"][:, :3], image[30:].reshape(-1, 3))


def test_no_points_hang_between_a_post_and_the_wall_behind_it():
    disparity = np.full((80, 120), 1 / 20, np.float32)
    disparity[:, 50:70] = 1 / 5
    z = cloud.points(estimate(cv2.blur(disparity, (5, 5))))["xyz"][:, 2]
    assert set(z.round(2)) == {5, 20}
    assert len(z) >= 80 * (120 - 12)


def test_the_near_road_is_not_taken_for_an_edge():
    road = (np.arange(80)[:, None] + 25) / 110 / 1.5
    assert len(cloud.points(estimate(road))) == 80 * 120


def test_near_is_red_far_is_blue_and_unsure_is_dim():
    disparity = np.array([[1.0, 0.02, 1.0, np.nan]])
    near, far, unsure, unknown = colorize(disparity, 1.0, np.array([[True, True, False, False]]))[0].astype(
        int
    )
    assert (near.argmax(), far.argmax()) == (2, 0)
    np.testing.assert_allclose(unsure, 0.6 * near, atol=1)
    assert unknown.max() < 40


def test_a_distance_keeps_its_colour_while_the_scene_changes_and_the_range_follows_slowly():
    palette, scene = Palette(), np.full((80, 120), 0.2)
    scene[0, 0] = 0.05
    first = palette(estimate(scene))[0, 0]
    scene[40:] = 0.3
    assert (palette(estimate(scene))[0, 0] == first).all()
    scene[40:] = 2.0
    colours = np.array([first] + [palette(estimate(scene))[0, 0] for _ in range(100)], int)
    assert np.abs(np.diff(colours, axis=0)).max() < 15 < np.abs(colours[-1] - first).max()


def test_a_new_unit_gets_a_new_range_at_once():
    palette = Palette()
    np.testing.assert_array_equal(palette(estimate(1.0, scale_source="none")), palette(estimate(0.05)))


def test_the_base_moves_as_the_vehicle_does_wherever_the_camera_sits():
    twist = np.array([8.0, 0, 0, 0, 0, 0.5])
    motion = se3.inverse(MOUNTING) @ se3.exp(0.1 * twist) @ MOUNTING
    moved = frames.movement(estimate(pose=motion @ motion, motion=motion), MOUNTING, MOUNTING)
    np.testing.assert_allclose(moved.pose, se3.exp(0.2 * twist), atol=1e-12)
    np.testing.assert_allclose(moved.twist, twist, atol=1e-12)


def test_covariances_are_those_of_sampled_errors_along_the_axes_that_ros_prescribes():
    rng = np.random.default_rng(0)
    root = 1e-3 * rng.normal(size=(6, 6))
    covariance, pose = root @ root.T, se3.exp(np.array([3, 0.5, 20, 0.1, -1.2, 0.2]))
    mean = estimate(pose=pose, pose_covariance=covariance, motion_covariance=covariance)
    stated, pose_errors, twist_errors = frames.movement(mean, MOUNTING, MOUNTING), [], []
    for error in map(se3.exp, root.T):  # their outer products add up to the covariance
        true = frames.movement(dataclasses.replace(mean, pose=pose @ error, motion=error), MOUNTING, MOUNTING)
        about_fixed_axes = cv2.Rodrigues(true.pose[:3, :3] @ stated.pose[:3, :3].T)[0].ravel()
        pose_errors.append(np.r_[true.pose[:3, 3] - stated.pose[:3, 3], about_fixed_axes])
        twist_errors.append(true.twist - stated.twist)
    for errors, expected in ((pose_errors, stated.pose_covariance), (twist_errors, stated.twist_covariance)):
        np.testing.assert_allclose(np.transpose(errors) @ errors, expected, atol=0.005 * expected.max())


@pytest.mark.parametrize("seed", range(5))
def test_a_filter_for_flat_ground_may_overwrite_the_other_variances(outputs, seed):
    root = np.random.default_rng(seed).normal(size=(6, 6))
    source = estimate(pose_covariance=root @ root.T, motion_covariance=root @ root.T)
    odometry = dict(outputs.poses(source, 0, "base", MOUNTING))["~/odom"]
    full = frames.movement(source, MOUNTING, MOUNTING)
    for part, expected in (odometry.pose, full.pose_covariance), (odometry.twist, full.twist_covariance):
        covariance = part.covariance.reshape(6, 6).copy()
        np.testing.assert_allclose(covariance.diagonal(), expected.diagonal())
        covariance[[2, 3, 4], [2, 3, 4]] = 1e-6
        assert np.linalg.eigvalsh(covariance)[0] > 0 and covariance[0, 5] == pytest.approx(expected[0, 5])


def test_a_joints_motion_is_not_the_bases(outputs):
    twist, panned = np.array([0.4, 0, 0, 0, 0, 0.1]), mounted(1.2, forward=1.5, left=-0.4, pitch=10, yaw=9)
    motion = se3.inverse(MOUNTING) @ se3.exp(0.1 * twist) @ panned
    list(outputs.poses(estimate(), 0, "base", MOUNTING, jointed=True))
    moved = dict(outputs.poses(estimate(pose=motion, motion=motion), 1, "base", panned, jointed=True))[
        "~/odom"
    ]
    linear, angular = moved.twist.twist.linear, moved.twist.twist.angular
    np.testing.assert_allclose(
        [linear.x, linear.y, linear.z, angular.x, angular.y, angular.z], twist, atol=1e-9
    )


def test_a_velocity_without_scale_is_not_offered_as_metres_a_second():
    def variances(**changes):
        known = estimate(motion_covariance=1e-6 * np.eye(6), **changes)
        return np.diag(frames.movement(known, np.eye(4), np.eye(4)).twist_covariance)

    np.testing.assert_allclose(variances(), 1e-4)
    np.testing.assert_allclose(variances(scale_source="none"), [1e4] * 3 + [1e-4] * 3)
    np.testing.assert_allclose(variances(scale_source="none", state=State.STILL), 1e-4)


@pytest.mark.parametrize("field", ["pose", "pose_covariance", "motion_covariance"])
def test_no_message_is_made_of_nan(outputs, field):
    broken = estimate(**{field: getattr(estimate(), field) * np.nan})
    with pytest.raises(FloatingPointError):
        next(outputs.poses(broken, 0, "camera"))


def test_the_trail_is_bounded_even_and_ends_at_the_newest_pose():
    trail, sent = Trail(), 0
    for count in range(5000):
        trail.add(count)
        assert (trail.poses[0], trail.poses[-1]) == (0, count)
        assert len(trail.poses) <= Trail.MOST
        sent += len(trail.poses) * trail.due
    assert len(set(np.diff(trail.poses[:-1]))) == 1
    assert len(trail.poses) > Trail.MOST / 2
    assert 0 < sent / 5000 < 1.1 * Trail.POSES_A_FRAME


def test_every_output_serialises_and_absurd_disparities_become_nan_not_inf(outputs, store):
    disparity = np.full((80, 120), 0.25)
    disparity[0, :2] = 1e-40, 1e30
    source = estimate(disparity)
    made = dict(
        [
            *outputs.poses(source, 5, "camera"),
            *outputs.maps(source, 5, "camera"),
            *outputs.obstacles(source, 5, "camera"),
        ]
    )
    read = {t: store.deserialize_cdr(store.serialize_cdr(made[t], kind), kind) for t, kind in TOPICS.items()}
    np.testing.assert_array_equal(read["~/depth/image"].data.view("<f4")[:3], [np.nan, np.nan, 4])
    np.testing.assert_allclose(read["~/depth/sigma"].data.view("<f4")[:3], [np.nan, np.nan, 0.04], rtol=1e-6)
    assert np.isfinite(read["~/points"].data.view("<f4").reshape(-1, 4)[:, :3]).all()


def test_only_wanted_outputs_are_made(outputs):
    wanted = {"~/odom", "~/points"}
    made = [
        *outputs.poses(estimate(), 0, "camera", None, wanted),
        *outputs.maps(estimate(), 0, "camera", None, wanted),
    ]
    assert [topic for topic, _ in made] == ["~/odom", "~/points"]
