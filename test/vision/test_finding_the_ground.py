import numpy as np
import pytest

from mef_ros import Camera
from mef_ros.filter import se3
from mef_ros.filter.dense.belief import Belief, Disparities, Motion
from mef_ros.filter.grid import Grid
from mef_ros.mapping.ground_patch import GroundPatch
from mef_ros.mapping.plane import PixelSamples, upright_down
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


def road(x, z):
    """How far down it lies: it falls by 7 cm to a gutter 2 m aside, and rolls by 15 cm in 60 m."""
    return HEIGHT + 0.018 * np.minimum(x * x, 9) + 0.075 * np.sin(2 * np.pi * z / 60)


def heights_over_the_road(step, unit):
    """By the lane's plane and by the ground underfoot, from a camera that nods. The maps are exact."""
    underfoot, last, heights = GroundPatch(), None, []
    for z in step * np.arange(70):
        pose = se3.exp(np.array([0, 0, 0, 0.005 * np.sin(z), 0, 0]))
        pose[:3, 3] = 0, road(0, z) - HEIGHT, z
        rays, d = np.tensordot(pose[:3, :3], GRID.rays, 1), np.full(GRID.shape, 0.1)
        for _ in range(12):
            d = np.maximum(rays[1] / (road(rays[0] / d, z + rays[2] / d) - pose[1, 3]), 0.02)
        if last is not None:
            E, d = se3.inverse(last) @ pose, np.float32(d)
            pixels = Disparities(d, np.full_like(d, 1e-5), np.zeros((0, *d.shape), np.float32))
            samples = PixelSamples.of(Belief(Motion(E, np.zeros(6), np.eye(12)), pixels), GRID)
            ground = samples.plane(upright_down(samples.travel))
            underfoot.move(se3.scaled(E, unit))
            heights.append([ground.height, (underfoot.measure(ground, samples, unit) or np.nan) / unit])
        last = pose
    return np.array(heights).T / HEIGHT


@pytest.mark.parametrize(("step", "unit"), [(1.0, 1.0), (-1.0, 7.0)], ids=["ahead", "looking back"])
def test_the_height_underfoot_is_not_misled_by_a_cambered_rolling_road(step, unit):
    plane, underfoot = heights_over_the_road(step, unit)
    assert np.isnan(underfoot[0])  # no map has shown that place yet
    assert np.abs(underfoot[8:] - 1).max() < 0.007 and np.abs(plane[8:] - 1).max() > 0.02
