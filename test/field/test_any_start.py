"""A start that is right on a single plane, whichever way the camera faces it and moves."""

from dataclasses import replace

import numpy as np
import pytest
from trial import run

from mef_ros import Camera, Settings
from mef_ros.simulation import IMU, flat, flight, imu_samples, mounted
from mef_ros.simulation.scene import Paint, Scene
from mef_ros.simulation.textures import Tile

CAMERA = Camera.from_fov(200, 150, 65)
PAVING, SHINGLES = Paint(Tile.PAVING, size=2), Paint(Tile.SHINGLES, (120, 160, 195), 3)


@pytest.mark.parametrize(
    "way",
    [
        {"pitch": 90},
        {"pitch": -90, "heading": 90},
        {"pitch": 90, "heading": 30, "climb": -40},
        {"pitch": 90, "climb": 85},
        {"pitch": 50},
        {"pitch": 55, "heading": 160, "climb": 25},
    ],
    ids=["from above", "from below", "descending", "taking off", "oblique", "backing away"],
)
def test_a_plane_invents_no_rotation(way):
    trial = run(flat(50, CAMERA, **way), Settings())
    assert trial.states[-1] == "tracking" or "two motions" in trial.estimates[-1].warnings[0]
    errors = [trial.error(0, index)[1] for index in range(50)]
    # Until there is parallax, a sideways step looks like a turn.
    assert max(errors) < 2 and max(errors[15:]) < 0.7
    assert trial.path(25)["ate_percent"] < 2
    assert trial.depth(49)["bad25"] < 3


def test_a_camera_that_looks_down_has_metres():
    trial = run(flat(50, CAMERA), Settings(camera_height=1))
    assert trial.estimates[-1].metric
    assert trial.path(25)["length_ratio"] == pytest.approx(1, abs=0.05)
    assert np.median(1 / trial.estimates[-1].disparity) == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize(
    ("floor", "fov", "pitch", "way", "late"),
    [
        (PAVING, 73, 90, {"hover": 1}, 0),
        (PAVING, 50, 90, {"hover": 1, "seed": 160}, 0.3),
        (SHINGLES, 52, 60, {"seed": 141}, 0),
    ],
    ids=["after a hover", "though it starts late", "in flight, before it is believed"],
)
def test_a_gyro_tells_a_floor_from_its_twin(floor, fov, pitch, way, late):
    scene = Scene()
    scene.floor((0, 0, 0), 40, 40, floor)
    over = flight(28, Camera.from_fov(320, 240, fov), rate=10, **way)
    over = replace(over, faces=scene.faces(), mounting=mounted(0, pitch=pitch))
    samples = imu_samples(over, seed=1)
    assert run(over, Settings(), imu=IMU, samples=samples[samples[:, 0] >= late]).error(0, 27)[1] < 0.4
