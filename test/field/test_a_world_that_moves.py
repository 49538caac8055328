"""What moves in front of the camera sets neither its motion nor its unit."""

from dataclasses import replace

import numpy as np
import pytest
from trial import CAMERA, DRIVE, images_of, run

from mef_ros import Camera, Odometer, Settings
from mef_ros.estimator.arbiter import ANEW
from mef_ros.simulation import IMU, approach, hall, imu_samples, room, street, twist_samples
from mef_ros.simulation.scene import Paint, Scene, placed
from mef_ros.simulation.sequence import turned
from mef_ros.simulation.textures import Tile

SMALL = Camera.from_fov(240, 180, 70)
POSTER = Paint(Tile.POSTER, size=0.6)


def among(sequence, foot, size, velocity):
    """With a box that moves."""
    scene = Scene()
    scene.velocity = np.array(velocity, float)
    scene.box(tuple(foot), size, POSTER)
    return replace(sequence, faces=np.concatenate([sequence.faces, scene.faces()[1:]]))


def crossed(sequence, x, moment, speed):
    """By a person, who passes y = 0 at that moment."""
    return among(sequence, (x, -speed * moment, 0), (0.3, 0.5, 1.8), (0, speed, 0))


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


def hidden_by_a_trolley(seed, speed):
    """A robot slows to that speed, and for a second sees nothing else."""
    random, drive = np.random.default_rng(seed), hall(70, SMALL)
    way = np.cumsum(np.interp(np.arange(70), [18, 26], [0.05, speed / 10]))
    drive = replace(drive, base_poses=np.array([placed(x, 0) for x in way]))
    across, gap = random.choice([-1, 1]) * random.uniform(0.5, 1.2), random.uniform(0.5, 0.8)
    size = 0.2, random.uniform(0.9, 1.3), 1.8
    return among(drive, (way[54] + gap, -4 * across, 0), size, (0, across, 0))


@pytest.mark.parametrize(
    ("seed", "imu", "speed"), [(0, IMU, 0), (1, None, 0), (2, IMU, 0.15), (3, None, 0.15)]
)
def test_wheels_carry_a_robot_whose_view_a_trolley_hides(seed, imu, speed):
    drive = hidden_by_a_trolley(seed, speed)
    sensors = {"twists": twist_samples(drive), "imu": imu, "samples": imu_samples(drive) if imu else ()}
    trial = run(drive, Settings(dense_map=False), mounting=drive.mounting, **sensors)
    assert ANEW in trial.said and all(estimate.metric for estimate in trial.estimates[27:])
    assert max(trial.error(27, index)[0] for index in range(28, 70)) < 0.05


@pytest.mark.parametrize("seed", range(2))
def test_without_wheels_it_is_back_in_its_place_once_the_trolley_has_gone(seed):
    trial = run(hidden_by_a_trolley(seed, 0), Settings(camera_height=0.5, dense_map=False))
    assert trial.estimates[-1].metric and trial.error(27, 69)[0] < 0.02


@pytest.mark.parametrize(("seed", "aside"), [(3, -2.8), (11, 2.8)])
def test_a_car_brakes_behind_a_slower_lorry(seed, aside):
    """Until then the lorry fits as a house twice as far away, and it has most of the corners."""
    drive = street(60, CAMERA, seed=seed, first_turn=60, speed=lambda t: np.interp(t, [3.5, 5.5], [7, 1]))
    ahead = drive.base_poses[0]
    trial = run(among(drive, (ahead @ [21, aside, 0, 1])[:3], (9, 2.5, 3.5), 4 * ahead[:3, 0]))
    assert trial.estimates[-1].metric and trial.error(30, 59)[0] < 0.5


@pytest.mark.parametrize(("seed", "aside"), [(1, 0.5), (2, -0.7), (3, 0.9), (4, -0.4), (5, 0.6)])
def test_a_lorry_that_keeps_pace_and_changes_lanes_does_not_turn_the_car(seed, aside):
    """It fits as a mountain would."""
    drive = street(36, CAMERA, seed=seed, first_turn=200, speed=7)
    ahead = drive.base_poses[0]
    lorry = (ahead @ [15, -2 * aside, 0, 1])[:3], (9, 2.5, 3.5), ahead[:3, :3] @ [7, aside, 0]
    assert run(among(drive, *lorry), mounting=drive.mounting).error(15, 35)[1] < 0.5


@pytest.mark.parametrize(("seed", "speed"), [(0, 11.5), (1, 11.5), (3, 11.5), (3, 13)])
def test_a_start_behind_a_lorry_that_draws_away_is_no_reverse(seed, speed):
    drive = street(15, CAMERA, seed=seed, first_turn=200, speed=10)
    ahead = drive.base_poses[0]
    lorry = (ahead @ [9.5, 0.3, 0, 1])[:3], (9, 2.5, 3.5), speed * ahead[:3, 0]
    trial = run(among(drive, *lorry), mounting=drive.mounting)
    assert trial.estimates[-1].metric and trial.error(4, 14)[0] < 0.7  # of 10 m


def test_a_robot_halts_behind_a_trolley_on_a_plain_floor():
    drive = hall(55, SMALL, plain=True)
    way = np.cumsum(np.interp(drive.times, [3.5, 4.5], [0.06, 0]))
    drive = replace(drive, base_poses=np.array([placed(x, 0) for x in way]))
    drive = among(drive, (2.7, 0.2, 0), (0.8, 0.8, 1.6), (0.35, 0, 0))
    assert (
        run(drive, Settings(), mounting=drive.mounting, twists=twist_samples(drive)).error(30, 54)[0] < 0.05
    )


@pytest.mark.parametrize("seed", [12, 19])
def test_a_van_that_crosses_is_not_sure_and_too_far_where_it_moves_along_the_epipolar_lines(seed):
    random = np.random.default_rng(seed)
    drive = street(36, CAMERA, speed=lambda _: 3, first_turn=80, seed=seed)
    speed, gap = random.choice([-1, 1]) * random.uniform(2, 5), random.uniform(3.5, 6)
    place = drive.base_poses[35] @ drive.mounting @ [0, 0, gap, 1]
    drive = among(drive, (place[0], place[1] - 2.8 * speed, 0), (1.9, 5, 2.2), (0, speed, 0))
    estimates = run(drive, mounting=drive.mounting).estimates
    too_far = [drive.moving(n) & (estimates[n].depth > 1.25 * drive.depth(n)) for n in range(20, 36)]
    assert np.mean(too_far, (1, 2)).max() < 0.02
