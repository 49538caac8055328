"""`Model`, as the manual has it."""

import numpy as np
import pytest

from mef_ros import Camera, InputError, Model, Slam, simulation

CAMERA = Camera.from_fov(240, 180, 65)
ROOM = simulation.tour(0.16, CAMERA, seed=2)


@pytest.fixture(scope="module")
def walked():
    slam, model = Slam(CAMERA), Model()
    for index, stamp in enumerate(ROOM.times):
        image = ROOM.image(index)
        model.add(estimate := slam.process(image, stamp), slam.rectify(image))
    yield model, slam.refine(), estimate
    model.close()


def assert_on_the_surfaces(points, colours, poses):
    unit = np.linalg.norm(ROOM.poses[-1, :3, 3]) / np.linalg.norm(poses[-1, :3, 3])
    points = unit * (points - poses[10, :3, 3]) @ poses[10, :3, :3]
    pixels, inside = CAMERA.pixels_of(points)
    assert inside.sum() > 2000 and np.median(np.abs(points[:, 2] / ROOM.depth(10)[pixels] - 1)[inside]) < 0.03
    assert np.median(np.abs(colours - ROOM.image(10)[pixels][:, ::-1].astype(int))[inside]) < 12


def test_the_cloud_has_the_rooms_shape_and_colours(walked):
    model, refinement, _ = walked
    assert_on_the_surfaces(*model.cloud(refinement), refinement.poses)


def test_the_mesh_has_them_too(walked):
    pytest.importorskip("skimage")
    model, refinement, _ = walked
    mesh = model.mesh(refinement)
    assert_on_the_surfaces(mesh.vertices, mesh.colours, refinement.poses)


def test_slips_are_named(walked):
    model, refinement, estimate = walked
    with pytest.raises(InputError, match="voxel must be a positive length"):
        model.cloud(refinement, -1)
    with pytest.raises(InputError, match="rectify"):
        (other := Model()).add(estimate, np.zeros((7, 7, 3), np.uint8))
    other.add(estimate)
    with pytest.raises(InputError, match="of other frames"):
        other.cloud(refinement)
    other.close()
