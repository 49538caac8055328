"""The one-pass propagation and fusion of a map, against the filter's own formulas."""

import cv2
import numpy as np
import pytest
from numpy.testing import assert_allclose

from mef_ros import Settings
from mef_ros.filter import se3
from mef_ros.filter.dense.belief import UNKNOWN, Belief, Disparities, Motion
from mef_ros.filter.dense.propagation import propagate
from mef_ros.filter.grid import Grid
from mef_ros.frontend.frame import GreyFrame
from mef_ros.mapping import fusion, known_motion
from mef_ros.mapping.search import Match


class ExactGrid(Grid):
    def sample(self, image, pixels, method):
        """OpenCV's cubic, which its older versions apply only to 1/32 of a pixel."""
        taps = np.floor(pixels)[:, None] + np.arange(-1, 3)[:, None, None]
        t = np.abs(taps - pixels[:, None])
        wx, wy = np.where(t < 1, (1.25 * t - 2.25) * t * t + 1, -0.75 * (t - 1) * (t - 2) ** 2)
        x, y = (axis.clip(0, side - 1).astype(int) for axis, side in zip(taps, image.shape[::-1]))
        return (wy[:, None] * wx * image[y[:, None], x]).sum((0, 1))


GRID = ExactGrid(301, 37, np.array([[200, 0, 148], [0, 205, 19], [0, 0, 1.0]]))  # wider than a kernel's run
E = se3.exp(np.array([0.1, -0.03, 0.4, 0.01, -0.06, 0.02]))


def maps(*ranges):
    rng = np.random.default_rng(0)
    noise = (cv2.GaussianBlur(rng.normal(size=GRID.shape), (0, 0), 3) for _ in ranges)
    return [
        np.float32(low + (high - low) * (x - x.min()) / np.ptp(x)) for x, (low, high) in zip(noise, ranges)
    ]


def test_propagation():
    d, p, guess = maps((0.02, 0.4), (1e-4, 0.2), (0.02, 0.4))
    expected = propagate(Disparities(d, p, np.zeros((0, *GRID.shape), np.float32)), GRID, E, guess)
    found = known_motion.propagate(d, p, GRID, E, guess)
    assert 0.05 < np.mean(expected.p == UNKNOWN) < 0.5
    assert_allclose(found.d, expected.d, atol=2e-5)
    assert np.isclose(found.p, expected.p, rtol=1e-3).mean() > 0.999


@pytest.mark.parametrize("settings", [Settings(), Settings(doubt=False, beta=0.8, nu=2, epipole_radius=0.2)])
def test_fusion(settings):
    d, p, off, information, trust, mismatch = maps(
        (0.02, 0.4), (1e-5, 0.02), (0.4, 1.9), (-3, 12), (0, 1), (0, 0.8)
    )
    match, usable = Match(d * off, np.exp(information), trust, mismatch, trust > 0), GRID.pixels[0] % 7 > 0
    frame, motion = GreyFrame(np.zeros(GRID.shape, np.uint8), usable), Motion(E, np.zeros(6), np.eye(12))
    prior = Disparities(d, p, np.zeros((0, *GRID.shape), np.float32))
    observed = fusion.observe_match(match, frame, E, GRID, settings)
    expected = fusion.fuse(Belief(motion, prior), motion, *observed, settings)
    found = known_motion.fuse(prior, match, frame, E, GRID, settings)
    assert np.abs(expected.d / d - 1).mean() > 0.03
    assert_allclose(found.d, expected.d, rtol=1e-3)
    assert_allclose(found.p, expected.p, rtol=5e-3)
