"""The drive that the node's tests share, and what an Odometer without ROS makes of it."""

import functools

import numpy as np
from harness import EPOCH, pose_of

from mef_ros import Camera, Odometer, Settings
from mef_ros.products.frames import T_BODY_OPTICAL
from mef_ros.simulation import mounted, street

HEIGHT = 1.5
CAMERA = Camera.from_fov(320, 128, 80)
MOUNTING = mounted(HEIGHT, forward=1.2, left=0.4, pitch=6)
STREET = street(40, CAMERA, mounting=MOUNTING, first_turn=12)


@functools.cache
def _image(index):
    return STREET.image(index)


def images(count):
    return [_image(index) for index in range(count)]


def direct(frames, camera=CAMERA, mounting=None, **settings):
    odometer = Odometer(camera, Settings(**settings), mounting=mounting)
    return [odometer.process(image, (EPOCH + i * 10**8) / 10**9) for i, image in enumerate(frames)]


def assert_same_poses(answers, estimates):
    """For a node without base_frame. It only counts if the camera was seen to move."""
    assert estimates[-1].state == "tracking"
    expected = [T_BODY_OPTICAL @ estimate.pose for estimate in estimates]
    np.testing.assert_allclose([pose_of(answer) for answer in answers], expected, atol=1e-6)
