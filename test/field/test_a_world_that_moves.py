"""What moves in front of the camera sets neither its motion nor its unit."""

from dataclasses import replace

import numpy as np
import pytest
from trial import CAMERA, DRIVE, images_of, run

from mef_ros import Camera, Odometer, Settings
from mef_ros.simulation import approach, hall, room, street
from mef_ros.simulation.scene import Paint, Scene
from mef_ros.simulation.sequence import turned
from mef_ros.simulation.textures import Tile

SMALL = Camera.from_fov(240, 180, 70)


def crossed(sequence, x, moment, speed):
    """By a person, who passes y = 0 at that moment."""
    scene = Scene()
    scene.velocity = np.array([0, speed, 0])
    scene.box((x, -speed * moment, 0), (0.3, 0.5, 1.8), Paint(Tile.POSTER, size=0.6))
    return replace(sequence, faces=np.concatenate([sequence.faces, scene.faces()[1:]]))


@pytest.mark.parametrize("speed", [0.4, -1.0])
def test_a_person_passes_a_robot_that_waits(speed):
    drive = approach(70, SMALL, wait=0)
    drive = replace(drive, base_poses=drive.base_poses[np.minimum(np.arange(70), 25)])
    trial = run(crossed(drive, 1.7, 4.8, speed), Settings(camera_height=0.4))
    assert trial.steps()[28:].sum() < 0.03 and trial.estimates[-1].metric and "pattern" not in trial.said


def test_a_lorry_crosses_before_a_car_that_waits():
    drive = street(90, CAMERA, speed=lambda t: 5 * np.clip(abs(t - 5) - 2, 0, 1), first_turn=80, lorry=5)
    trial = run(drive)
    assert trial.steps()[32:68].sum() < 0.3 and trial.error(0, 89)[0] < 1  # of 20 m


def test_a_person_passes_while_the_camera_pans_away_from_all_that_it_knows():
    walk = room(75, SMALL, rate=10)
    poses = [walk.base_poses[min(n, 25)] @ turned(-2.5 * max(n - 25, 0)) for n in range(75)]
    trial = run(crossed(replace(walk, base_poses=np.array(poses)), 0.1, 4, -0.5), Settings())
    assert trial.steps()[28:].sum() < trial.steps()[10:25].sum() / 10 and trial.error(10, 74)[1] < 1


def test_a_new_start_under_way_claims_no_standstill():
    odometer = Odometer(CAMERA, Settings(camera_height=1.65))
    estimates = list(map(odometer.process, images_of(DRIVE)[:12], DRIVE.times))
    odometer.restart()
    estimate = odometer.process(DRIVE.image(12), DRIVE.times[12])
    assert estimate.twist[2] == pytest.approx(estimates[-1].twist[2], rel=0.1)
    assert estimate.twist_covariance[2, 2] > 1


def test_a_guessed_unit_makes_no_robot_far_faster_than_it_has_been():
    slow, fast = hall(15, SMALL), room(15, SMALL, rate=10)
    odometer = Odometer(SMALL, Settings(camera_height=0.5))
    assert list(map(odometer.process, images_of(slow), slow.times))[-1].metric
    estimates = [odometer.process(fast.image(n), 1.5 + n / 100) for n in range(15)]
    assert not estimates[-1].metric and 0 < np.linalg.norm(estimates[-1].twist[:3]) < 1.2
