"""Bands of light are found and divided out, and a scene without them is left alone."""

import cv2
import numpy as np
import pytest

from mef_ros import Camera
from mef_ros.frontend.bands import Bands
from mef_ros.simulation import room

WALK = room(10, Camera.from_fov(240, 180, 70), rate=10)
GREYS = [cv2.cvtColor(WALK.image(index), cv2.COLOR_BGR2GRAY) for index in range(len(WALK))]


@pytest.mark.parametrize("seed, kind", enumerate([np.uint8, np.uint16, np.float32] * 3))
def test_any_bands_lose_most_of_their_depth(seed, kind):
    random, bands = np.random.default_rng(seed), Bands()
    count, depth, drift = random.uniform(3, 12), random.uniform(0.2, 0.6), random.uniform(0.1, 0.9)
    for index, grey in enumerate(GREYS):
        gain = 1 - depth * np.sin(np.pi * (np.linspace(0, count, len(grey)) + drift * index)) ** 2
        cleared = bands.removed((grey * gain[:, None]).astype(kind))
    assert cleared.dtype == kind and "flicker" in bands.warning
    assert np.log(cleared.mean(1) / grey.mean(1)).std() < np.log(gain).std() / 4


def test_an_image_without_any_is_not_touched():
    bands = Bands()
    assert all(bands.removed(grey) is grey for grey in [*GREYS, 0 * GREYS[0], *GREYS]) and not bands.warning
