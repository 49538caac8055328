"""The scenes that are meant to mislead really have what they are named for."""

from dataclasses import replace

import cv2
import numpy as np
import pytest

from mef_ros import Camera
from mef_ros.simulation import flat, hall

CAMERA = Camera.from_fov(160, 120, 75)
FLOOR, ABOVE = np.s_[90:, 50:110], np.s_[:58]


def grey(sequence, index=1):
    return cv2.cvtColor(sequence.image(index), cv2.COLOR_BGR2GRAY).astype(float)


@pytest.mark.parametrize("pitch", [90, 55, -90])
def test_flat_is_one_plane_a_metre_away(pitch):
    disparity = 1 / flat(3, CAMERA, pitch=pitch).depth(0).ravel()
    x, y = np.broadcast_arrays(*CAMERA.rays())
    rays = np.column_stack([x.ravel(), y.ravel(), np.ones(x.size)])
    n = np.linalg.lstsq(rays, disparity, rcond=None)[0]
    np.testing.assert_allclose(rays @ n, disparity, rtol=1e-3)
    assert np.linalg.norm(n) == pytest.approx(1, rel=1e-3)


def test_a_plain_floor_has_no_texture():
    plain, boards = (grey(hall(3, CAMERA, plain=plain))[FLOOR].std() for plain in (True, False))
    assert plain < boards / 4


def test_gloss_changes_the_floor_alone_and_not_its_depth():
    matt, glossy = (hall(3, CAMERA, plain=True, ceiling=True, gloss=gloss) for gloss in (0, 0.6))
    assert grey(glossy)[FLOOR].std() > 3 * grey(matt)[FLOOR].std()
    np.testing.assert_array_equal(grey(glossy)[ABOVE], grey(matt)[ABOVE])
    np.testing.assert_array_equal(glossy.depth(1), matt.depth(1))


def test_an_open_shutter_blurs_along_the_motion():
    slow = flat(30, CAMERA)
    quick = replace(slow, times=slow.times[:3], base_poses=slow.base_poses[::10])
    sharp, blurred = grey(quick), grey(replace(quick, exposure=0.5))
    along, across = (np.diff(blurred, axis=a).std() / np.diff(sharp, axis=a).std() for a in (0, 1))
    assert along < 0.6 and along < 0.8 * across
