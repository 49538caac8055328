"""The paper's protocol on maps whose errors are planted and counted by hand."""

import dataclasses

import numpy as np
import pytest

from mef_ros import Camera
from mef_ros.evaluation.disparity import compare
from mef_ros.filter import se3
from mef_ros.simulation import street

CAMERA = Camera(400, 200, 500, 500, 200, 100)
TRUTH = np.full((200, 400), 0.08)  # 20 px at a baseline of 0.5 m
SIDEWAYS, FORWARD = (se3.exp(np.eye(6)[axis]) for axis in (0, 2))


def test_planted_errors_are_counted_whatever_the_scale():
    pixels = np.full((200, 400), 20.0)
    pixels[:10], pixels[10:30], pixels[30:36], pixels[36:40] = 22, 24, 10, np.nan  # 5, 10, 3 and 2 %
    sigma = np.where(np.arange(200)[:, None] < 32, 0.09, 0.11) * pixels
    sigma[100:] = 0
    figures = compare(TRUTH, CAMERA, pixels / 1000, sigma / 1000, CAMERA, SIDEWAYS).figures(0.5)
    abs_rel = 0.05 * 2 / 22 + 0.10 * 4 / 24 + 0.03 * 1 + 0.02 * 1
    assert figures == pytest.approx(
        {"p3": 15, "p5": 5, "bad25": 5, "abs_rel": abs_rel, "sure": 66, "sure_wrong": 1}
        | {"depth_ratio": 4, "in_view": 100}
    )


@pytest.mark.parametrize("step, centre", [((0, 0, 1), (200, 100)), ((-0.2, 0.04, -1), (300, 80))])
def test_fifty_pixels_round_the_epipole_are_left_out(step, centre):
    turn = se3.exp(np.array([0, 0, 0, 0, 0.3, 0]))
    motion = turn @ se3.compose(np.eye(3), np.array(step))  # the step as the newest camera sees it
    judged = compare(TRUTH, CAMERA, TRUTH, TRUTH, CAMERA, motion).judged
    rows, columns = np.nonzero(~judged)
    assert (columns.mean(), rows.mean()) == pytest.approx(centre, abs=0.2)
    assert len(rows) == pytest.approx(np.pi * 50**2, rel=0.01)


def test_only_known_pixels_within_the_map_are_judged():
    truth, estimate = TRUTH.copy(), TRUTH[:, 100:].copy()
    truth[:100], estimate[:100] = 0, 5
    figures = compare(truth, CAMERA, estimate, estimate, CAMERA.cropped(100, 0, 300, 200), FORWARD).figures()
    assert (figures["p3"], figures["in_view"]) == (0, 75)
    assert compare(0 * truth, CAMERA, TRUTH, TRUTH, CAMERA, FORWARD).figures() == {}


def test_an_empty_map_is_all_wrong():
    figures = compare(TRUTH, CAMERA, 0 * TRUTH, 0 * TRUTH, CAMERA, FORWARD).figures()
    assert (figures["p3"], figures["bad25"], figures["sure"]) == (100, 100, 0)


@pytest.mark.parametrize(
    "model, k", [("plumb_bob", (-0.28, 0.08, 0, 0)), ("equidistant", (-0.1, 0.02, 0, 0))]
)
def test_a_small_rectified_map_meets_the_truth_of_a_distorted_image(model, k):
    pinhole = Camera.from_fov(480, 180, 80)
    lens, small = dataclasses.replace(pinhole, distortion=k, model=model), pinhole.resized(320, 120)
    truth, estimate = (1 / street(1, camera).depth(0) for camera in (lens, small))
    assert compare(truth, lens, estimate, estimate, small, FORWARD).figures()["bad25"] < 1.5
    assert compare(truth, pinhole, estimate, estimate, small, FORWARD).figures()["bad25"] > 4
