"""Who judges a frame's pose, on exact matches."""

import numpy as np
import pytest

from mef_ros import Camera
from mef_ros.estimator.visual.consensus import Consensus
from mef_ros.estimator.visual.ids import Ids
from mef_ros.estimator.visual.motion_model import PosePrediction
from mef_ros.estimator.visual.store import MapStore
from mef_ros.filter import se3
from mef_ros.filter.energy import Charbonnier
from mef_ros.filter.optics import Optics
from mef_ros.filter.window import NOW
from mef_ros.frontend.patches import Matches, upright
from mef_ros.native.structs import CUT, FRAME

GRID, COUNT, RESTING = Camera.from_fov(320, 240, 70).grid(), 200, np.zeros(FRAME)


@pytest.mark.parametrize("seed", range(20))
def test_a_few_known_landmarks_outvote_many_new_ones_on_a_body(seed):
    rng, none = np.random.default_rng(seed), Matches.none()
    store = MapStore(GRID, COUNT, Optics.of(0, 0, GRID), 0.1, Ids())
    slot = store.add_keyframe(none.slots, store.observed(none, np.eye(4), RESTING), 0.0)
    points, weights = rng.uniform(20, (300, 220), (COUNT, 2)), np.tile([25.0, 0, 25], (COUNT, 1))
    born = Matches(np.arange(COUNT), points, upright(COUNT), weights, np.ones(COUNT))
    slots = store.add_landmarks(slot, born, np.zeros((COUNT, CUT, CUT)), rng.uniform(0.05, 0.2, COUNT)).slots
    world = np.arange(COUNT) < rng.integers(20, 55)
    store.window.landmarks["p"][slots[world]] = 1e-6
    store.window.landmarks["L"][slots[world], 5] = 1e3
    store.confirmed[slots[world]], store.noise = 1, 0.2

    pose = se3.exp(np.r_[0.5, 0, 0.1, rng.normal(0, 0.01, 3)])
    seen = store.project(slots, pose, RESTING) + rng.normal(0, 0.1, (COUNT, 2))
    seen[~world, 1] += rng.choice([-1, 1]) * rng.uniform(2, 6)  # across the epipolar lines
    window = store.observed(Matches(slots, seen, born.warps, weights, born.correlations), pose, RESTING)
    prediction = PosePrediction(pose, np.full(6, 0.1), np.zeros(6), np.eye(4), 0.1)
    fits = Consensus(store, Charbonnier(0.1, 1)).decide(window, slots, prediction)[0]
    assert fits[world].all() and not fits[~world].any()
    assert np.abs(se3.log(se3.inverse(pose) @ window.poses[NOW])[3:]).max() < 0.002
