import numpy as np
import pytest

from mef_ros import Camera
from mef_ros.filter import se3
from mef_ros.filter.dense.belief import Belief, Disparities, Motion
from mef_ros.filter.grid import Grid
from mef_ros.mapping.floor import Floor
from mef_ros.vision.ground import find_ground

GRID = Grid(160, 90, Camera.from_fov(160, 90, 80).matrix)
HEIGHT = 1.4


def ground_seen(pitch=0.0, yaw=0.0, wall=0.02, box=None, p=1e-5):
    """A camera that moves along a floor towards a wall, with a box in front of the right half."""
    R = (se3.exp(np.array([0, 0, 0, 0, yaw, 0])) @ se3.exp(np.array([0, 0, 0, -pitch, 0, 0])))[:3, :3]
    d = np.maximum(np.tensordot(R[1] / HEIGHT, GRID.rays, 1), wall)
    if box:
        d[:, 90:] = np.maximum(d[:, 90:], box)
    d = np.float32(d * np.random.default_rng(0).normal(1, 0.01, d.shape))
    pixels = Disparities(d, np.full_like(d, p), np.zeros((12, *d.shape), np.float32))
    return find_ground(Belief(Motion(se3.compose(np.eye(3), R[2]), np.zeros(6), np.eye(12)), pixels), GRID)


@pytest.mark.parametrize(
    "scene", [{}, {"pitch": 0.35}, {"pitch": -0.1}, {"yaw": np.pi}, {"yaw": 1.57}, {"box": 0.3}]
)
def test_the_height_is_found_whatever_the_mounting(scene):
    assert ground_seen(**scene).height == pytest.approx(HEIGHT, rel=0.015)


@pytest.mark.parametrize("scene", [{"wall": 0.4}, {"p": 0.1}], ids=["hidden", "unsure"])
def test_no_ground_is_made_up(scene):
    assert ground_seen(**scene) is None


@pytest.mark.parametrize(("seen", "kept"), [(0.5, True), (1.4, True), (3, False)])
def test_a_floor_far_beneath_the_one_that_the_height_gives_is_dropped(seen, kept):
    floor = Floor()
    floor.n = np.array([0, 1 / seen, 0])
    floor.hold_against(np.array([0, 1.0, 0]))
    assert (floor.n is not None) == kept
