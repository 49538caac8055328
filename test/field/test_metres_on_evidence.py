"""True metres, or none and the reason: cameras that are not upright, and floors that mislead."""

from dataclasses import replace

import numpy as np
import pytest
from trial import run

from mef_ros import Camera, InputError, Odometer, Settings
from mef_ros.estimator.scale import ScaleEstimator
from mef_ros.mapping.movers import Movers
from mef_ros.sensors.ground import MIRROR, GroundMeasurement
from mef_ros.simulation import hall, mounted, twist_samples
from mef_ros.simulation.scene import Paint, Scene
from mef_ros.simulation.textures import Tile

CAMERA = Camera.from_fov(200, 150, 75)
ROBOT = Settings(camera_height=0.5)
TURNED = {"on its left": 90, "upside down": 180, "on its right": -90}


def assert_true_where_metric(trial):
    """Returns the frames that claim metres."""
    metric = np.flatnonzero([estimate.metric for estimate in trial.estimates])
    for index in metric[::3]:
        assert trial.depth(index)["depth_ratio"] == pytest.approx(1, abs=0.1), index
    return metric


def assert_refused(trial):
    assert not any(estimate.metric for estimate in trial.estimates)
    assert any(warning.startswith("not metric") for warning in trial.estimates[-1].warnings)


@pytest.mark.parametrize(
    "more", [{}, {"ceiling": True}, {"gloss": 0.15}], ids=["open", "with a ceiling", "some gloss"]
)
def test_a_textured_floor_gives_metres(more):
    trial = run(hall(30, CAMERA, **more), ROBOT)
    assert len(assert_true_where_metric(trial)) > 22
    assert not trial.estimates[-1].warnings


@pytest.mark.parametrize("name", TURNED)
def test_a_turned_camera_takes_no_wall_or_ceiling_for_the_floor(name):
    assert_refused(run(hall(30, CAMERA, mounting=mounted(0.5, roll=TURNED[name]), ceiling=True), ROBOT))


@pytest.mark.parametrize("name", TURNED)
def test_a_turned_camera_has_metres_by_its_mounting(name):
    sequence = hall(30, CAMERA, mounting=mounted(0.5, roll=TURNED[name]), ceiling=True)
    assert len(assert_true_where_metric(run(sequence, ROBOT, mounting=sequence.mounting))) > 22


def test_a_plain_floor_gives_none():
    assert_refused(run(hall(30, CAMERA, plain=True), ROBOT))


@pytest.mark.parametrize("plain", [False, True], ids=["textured", "plain"])
@pytest.mark.parametrize("gloss", [0.4, 0.8])
def test_a_mirror_image_is_not_the_floor(plain, gloss):
    assert_true_where_metric(run(hall(30, CAMERA, plain=plain, gloss=gloss, ceiling=True), ROBOT))


@pytest.mark.parametrize(
    ("pitch", "floor"),
    [
        (0, {"gloss": 0.45, "ceiling": True}),
        (0, {"gloss": 0.8}),
        (15, {"gloss": 0.3, "ceiling": True}),
        (30, {"gloss": 0.2, "plain": True, "ceiling": True}),
    ],
)
def test_nor_is_it_with_a_mounting_that_is_a_degree_off(pitch, floor):
    """Then nothing else speaks against the hall of twice the height that the floor shows."""
    sequence = hall(55, Camera.from_fov(280, 210, 75), mounting=mounted(0.5, pitch=pitch), **floor)
    assert_true_where_metric(run(sequence, ROBOT, mounting=mounted(0.5, pitch=pitch + 1, roll=1)))


@pytest.mark.parametrize("gloss", [0, 0.3, 0.45])
def test_a_floor_that_slides_over_its_mirror_image_shows_it_when_the_originals_are_out_of_view(gloss):
    sequence = hall(
        25, Camera.from_fov(320, 240, 55), mounting=mounted(0.8, pitch=45), gloss=gloss, ceiling=True
    )
    trial = run(sequence, Settings(camera_height=0.8), mounting=sequence.mounting)
    assert len(assert_true_where_metric(trial)) > 20 or (gloss and MIRROR in trial.said)


def test_metres_are_taken_back_when_their_plane_turns_out_to_be_a_mirror_image():
    def found(height, doubt=None):
        metres.measure(GroundMeasurement(ROBOT.camera_height, doubt, 0.0015, height, 0.02))
        return metres.by_height.source

    metres = ScaleEstimator()
    assert [found(2), found(9, MIRROR), found(2.1, MIRROR)] == ["height", "height", "none"]


@pytest.mark.parametrize("table", [(-1, 9), (3, 9)], ids=["from the start", "on the way"])
def test_a_table_is_not_the_floor(table):
    sequence = hall(60, CAMERA, mounting=mounted(1.2, pitch=15), table=table)
    assert_true_where_metric(run(sequence, Settings(camera_height=1.2)))


@pytest.mark.parametrize("fov", [53, 55])
def test_nor_is_a_table_that_leaves_the_floor_only_the_edges_of_the_view(fov):
    sequence = hall(30, Camera.from_fov(320, 240, fov), mounting=mounted(0.9, pitch=10), table=(-1, 9))
    estimates = run(sequence, Settings(camera_height=0.9), mounting=sequence.mounting).estimates
    assert not any(estimate.metric for estimate in estimates[5:])  # the floor shows in the fifth frame's map
    assert "may be a table" in estimates[-1].warnings[-1]


def test_a_wall_beside_the_way_is_not_the_floor():
    sequence = hall(
        70,
        Camera.from_fov(320, 240, 100),
        mounting=mounted(1.7, pitch=10, yaw=90, roll=5),
        plain=True,
        ceiling=True,
    )
    assert_refused(run(sequence, Settings(camera_height=1.7, dense_map=False)))


@pytest.mark.parametrize(
    "mounting, cause",
    [
        ("down", "numbers"),
        (np.eye(3), "shape"),
        (np.full((4, 4), np.nan), "finite"),
        (2 * np.eye(4), "rotation"),
    ],
)
def test_a_bad_mounting_is_named(mounting, cause):
    with pytest.raises(InputError, match=cause):
        Odometer(CAMERA, mounting=mounting)


@pytest.mark.parametrize("height", [0.5, 0], ids=["by the height", "by the base"])
def test_with_other_metres_a_mirror_image_is_not_sure_though_no_ground_is_seen(height):
    shiny = hall(20, CAMERA, plain=True, gloss=0.5)
    settings = Settings(camera_height=height)
    last = run(shiny, settings, twists=twist_samples(shiny), mounting=shiny.mounting).estimates[-1]
    near = shiny.depth(19) < 3
    assert last.metric and last.ground is None and last.sure.mean() > 0.2
    assert (last.sure & (last.disparity * shiny.depth(19) < 0.7))[near].mean() < 0.01


def test_nor_is_a_trolley_ahead_that_seems_to_reach_beneath_a_plain_floor():
    scene, drive = Scene(), hall(25, CAMERA, plain=True)
    scene.velocity = np.array([0.3, 0, 0])
    scene.box((2, 0.4, 0), (0.5, 0.6, 0.9), Paint(Tile.POSTER, size=0.6))
    drive = replace(drive, faces=np.concatenate([drive.faces, scene.faces()[1:]]))
    last = run(drive, ROBOT, twists=twist_samples(drive), mounting=drive.mounting).estimates[-1]
    assert last.metric and last.sure[drive.moving(24)].mean() < 0.1 < last.sure.mean()


def test_nor_is_a_mirror_image_once_the_ground_is_known_though_the_camera_stands():
    shiny = hall(12, CAMERA, plain=True, gloss=0.5)
    odometer, worker = Odometer(CAMERA), Movers(CAMERA.grid())
    [odometer.track(shiny.image(n), n / 10) for n in range(12)][-1].wait()
    view = odometer._queue._worker._last.view
    ground = -shiny.mounting[2, :3] * 2 * view.belief.pixels.d.max() / view.unit
    before, after = (worker.maps(view, np.eye(4), None, n)[1] for n in (None, ground))
    assert (after > before).mean() > 0.1
