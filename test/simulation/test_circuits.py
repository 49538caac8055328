"""The ways that come back do so in another line and light, and what should look alike does."""

from dataclasses import replace

import numpy as np
import pytest

from mef_ros import Camera
from mef_ros.simulation import aisles, circuit, floors, tour

CAMERA = Camera.from_fov(160, 120, 65)


def change(scene, shift, frame=5):
    """The share of the upper image's edges that is another when the camera is moved by `shift`."""
    moved = scene.base_poses.copy()
    moved[:, :3, 3] += shift
    one, other = (each.image(frame)[20:60, :40] for each in (scene, replace(scene, base_poses=moved)))
    return (np.abs(one.astype(int) - other).max(2) > 20).mean()


@pytest.mark.parametrize(("make", "lap", "aside"), [(circuit, 360, (1.5, 3)), (tour, 100, (0.05, 0.5))])
def test_the_second_lap_has_another_line_and_less_light(make, lap, aside):
    scene = make(camera=CAMERA)
    first, second = scene.base_poses[[10, 10 + lap], :3, 3]
    assert aside[0] < np.linalg.norm(second - first) < aside[1]
    assert scene.image(10 + lap).mean() < 0.8 * scene.image(10).mean()


def test_a_second_visit_is_to_the_same_room_with_people_in_it():
    whole, visit = tour(1.5, CAMERA), tour(0.3, CAMERA, first_lap=1.2, people=2)
    np.testing.assert_allclose(visit.base_poses, whole.base_poses[120:], atol=1e-9)
    np.testing.assert_array_equal(visit.faces[: len(whole.faces)], whole.faces)
    assert visit.moving(22).mean() > 0.03


@pytest.mark.parametrize(("make", "shift"), [(aisles, (0, 6.4, 0)), (floors, (0, 0, 3))])
def test_aisles_and_storeys_are_as_alike_as_asked_on_any_route(make, shift):
    assert change(make((0,), CAMERA), shift) < 0.01
    assert change(make((0,), CAMERA, alike=0), shift) > 0.2
    np.testing.assert_array_equal(make((2,), alike=0.5).faces, make((0, 1, 0), alike=0.5).faces)
    with pytest.raises(ValueError, match="twice in a row"):
        make((1, 1))
