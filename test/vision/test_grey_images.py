import numpy as np

from mef_ros import Camera
from mef_ros.vision.rectifier import Rectifier


def test_grey_is_one_image_of_the_maps_size():
    rectify = Rectifier(Camera.from_fov(320, 240, 70), 160 * 120)
    image = np.random.default_rng(0).integers(0, 256, (240, 320), np.uint8)
    np.testing.assert_array_equal(rectify.grey(np.dstack([image] * 3)), rectify(image))
    assert [each.shape for each in rectify.greys(image)] == [(120, 160), (240, 320)]
