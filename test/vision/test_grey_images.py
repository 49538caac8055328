import numpy as np
import pytest

from mef_ros import Camera
from mef_ros.vision.rectifier import Rectifier


def test_grey_is_one_image_of_the_maps_size():
    rectify = Rectifier(Camera.from_fov(320, 240, 70), 160 * 120)
    image = np.random.default_rng(0).integers(0, 256, (240, 320), np.uint8)
    np.testing.assert_array_equal(rectify.grey(np.dstack([image] * 3)), rectify(image))
    assert [each.shape for each in rectify.greys(image)] == [(120, 160), (240, 320)]


@pytest.mark.parametrize(
    "deep",
    [
        lambda image: 22_000 + 2 * image.astype(np.uint16),
        lambda image: 16 * image.astype(np.uint16),
        lambda image: 290 + image.astype(np.float32) / 10,
        lambda image: np.where(np.arange(320) == 9, 65_535 * (image > 200), 2 * image.astype(int)).astype(
            np.uint16
        ),
    ],
    ids=["thermal", "12 bits", "kelvin", "dark with a highlight"],
)
def test_a_deep_image_keeps_its_contrast_also_after_a_flash(deep):
    image = np.random.default_rng(0).integers(0, 256, (240, 320), np.uint8)
    rectify, frame = Rectifier(Camera.from_fov(320, 240, 70), 320 * 240), deep(image)
    for _ in range(2):
        grey = rectify.grey(frame)
        assert grey.std() > 25 and np.corrcoef(grey.ravel(), image.ravel())[0, 1] > 0.98
        rectify.grey((250 * image.astype(int)).astype(frame.dtype))
