"""The pose comes before its map. When and where the map is made changes no number, unless in a hurry."""

import multiprocessing
import subprocess
import sys
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from dataclasses import fields
from functools import cache
from types import SimpleNamespace

import numpy as np
import pytest

from mef_ros import Camera, InputError, Odometer, Settings, State, simulation
from mef_ros.estimator.outputs import MapFindings
from mef_ros.mapping.second_process import second_process
from mef_ros.mapping.worker import MappingWorker
from mef_ros.native.cores import Cores
from mef_ros.recording.overlap import overlapped

DRIVE = simulation.street(24, Camera.from_fov(400, 150, 80))
HEIGHT = Settings(camera_height=DRIVE.mounting[2, 3])


@cache
def frames():
    return [(DRIVE.image(i), time) for i, time in enumerate(DRIVE.times)]


@cache
def one_by_one(settings=HEIGHT):
    odometer = Odometer(DRIVE.camera, settings.replace(threads=1))
    return [odometer.process(*frame) for frame in frames()]


def assert_same(ours, theirs, but=()):
    for a, b in zip(ours, theirs, strict=True):
        for name in {field.name for field in fields(a)} - set(but):
            np.testing.assert_equal(getattr(a, name), getattr(b, name), name)


def way(estimates):
    return np.linalg.norm(estimates[-1].pose[:3, 3] - estimates[5].pose[:3, 3])


@pytest.mark.parametrize(
    "settings", [HEIGHT, HEIGHT.replace(carry_anchors=False)], ids=["window", "two frames"]
)
def test_overlapping_changes_no_number(settings):
    odometer = Odometer(DRIVE.camera, settings)
    worked = overlapped(frames(), lambda frame: odometer.track(*frame))
    assert_same([tracked.mapped() for _, tracked, _ in worked], one_by_one(settings))


def test_a_second_process_changes_no_number_at_a_halt_or_after_a_reset():
    halted = [*frames()[:12], *((frames()[11][0], time) for time in DRIVE.times[12:20])]
    odometer, alone = Odometer(DRIVE.camera, HEIGHT), Odometer(DRIVE.camera, HEIGHT.replace(threads=1))
    with second_process(HEIGHT) as process:
        assert process
        odometer.map_in(process)
        for drive in halted, frames():
            worked = overlapped(drive, lambda frame: odometer.track(*frame))
            assert_same([tracked.mapped() for _, tracked, _ in worked], [alone.process(*f) for f in drive])
            odometer.reset()
            alone.reset()


def test_the_death_of_the_second_process_is_named():
    odometer = Odometer(DRIVE.camera)
    with second_process(Settings()) as process:
        odometer.map_in(process)
        odometer.process(*frames()[0])
        process._remote._process.kill()
        with pytest.raises(ChildProcessError, match="makes the maps has ended"):
            odometer.process(*frames()[1])


def test_a_second_process_does_without_scipy():
    """That would cost 15 MB, and double the time that it takes to start."""
    program = "import sys, mef_ros.mapping.second_process; sys.exit('scipy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", program], check=False).returncode == 0


def test_catching_up_between_frames_changes_no_number():
    def estimates(eager):
        odometer = Odometer(DRIVE.camera, HEIGHT, imu=simulation.IMU, mounting=DRIVE.mounting)
        samples = simulation.imu_samples(DRIVE)
        for image, time in frames():
            for row in samples[(time - 0.06 < samples[:, 0]) & (samples[:, 0] <= time + 0.04)]:
                odometer.add_imu(row[0], row[1:4], row[4:])
            yield odometer.process(image, time)
            if eager:
                odometer.catch_up()

    assert_same(estimates(True), estimates(False))


@pytest.mark.parametrize("seed", range(3))
def test_maps_may_be_asked_for_in_any_order_and_from_any_thread(seed):
    odometer, rng, tracked = Odometer(DRIVE.camera, HEIGHT), np.random.default_rng(seed), []
    with ThreadPoolExecutor(3) as pool:
        for frame in frames():
            tracked.append(odometer.track(*frame))
            if rng.random() < 0.5:
                tracked[-1].start_map()
            if rng.random() < 0.5:
                pool.submit(tracked[-1].mapped)
        list(pool.map(lambda index: tracked[index].mapped(), rng.permutation(len(tracked))))
    assert_same([each.mapped() for each in tracked], one_by_one())


def test_a_map_that_is_asked_for_waits_for_an_earlier_one_under_way(monkeypatch):
    odometer, entered, free, inside = Odometer(DRIVE.camera), threading.Event(), threading.Event(), []

    def held_up(worker, request, honest=MappingWorker.map):
        inside.append(request)
        entered.set()
        free.wait(60)
        return honest(worker, request)

    for frame in frames()[:8]:
        odometer.process(*frame)
    monkeypatch.setattr(MappingWorker, "map", held_up)
    odometer.track(*frames()[8]).start_map()
    entered.wait(60)
    later = next(t for frame in frames()[9:] if not (t := odometer.track(*frame, hurry=True)).skipped)
    asking = threading.Thread(target=later.mapped)
    asking.start()
    asking.join(0.3)
    overlapping = len(inside) > 1
    free.set()
    asking.join()
    assert not overlapping and len(inside) == 2 and later.mapped().sure.any()


def test_failed_maps_cost_no_pose_and_neither_hide_nor_stop_a_restart(monkeypatch):
    odometer = Odometer(DRIVE.camera)
    for frame in frames()[:8]:
        odometer.process(*frame)
    with monkeypatch.context() as patch:
        patch.setattr("mef_ros.mapping.mapper.Mapper.update", lambda *_: 1 / 0)
        unasked, asked = (odometer.track(*frame) for frame in frames()[8:10])
        with pytest.raises(ZeroDivisionError):
            asked.mapped()
        odometer.restart()
    with pytest.raises(ZeroDivisionError):  # that of the one which nobody has asked for
        odometer.track(*frames()[10])
    np.testing.assert_equal(
        [unasked.estimate.pose, asked.estimate.pose], [e.pose for e in one_by_one(Settings())[8:10]]
    )
    assert [odometer.process(*frame) for frame in frames()[10:]][-1].sure.mean() > 0.3


def map_all(requests):
    worker = MappingWorker(Cores(1))
    return [worker.finish(worker.map(request)) for request in requests]


def test_the_worker_needs_nothing_but_its_requests(monkeypatch):
    requests, honest = [], MappingWorker.map
    monkeypatch.setattr(MappingWorker, "map", lambda *both: requests.append(both[1]) or honest(*both))
    odometer = Odometer(DRIVE.camera, HEIGHT)
    for frame in frames()[:10]:  # a map is checked against the one that was finished before it
        expected = (tracked := odometer.track(*frame)).mapped()
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        d, _, unit, _ = process.submit(map_all, requests).result()[-1]
    np.testing.assert_equal(d / (tracked.odometry.metres * unit), expected.disparity)


def test_the_pose_is_final_before_its_map_and_claims_no_depth():
    odometer = Odometer(DRIVE.camera, HEIGHT)
    early = []
    for frame in frames():
        early.append(odometer.track(*frame).estimate)
        odometer.catch_up()
    assert_same(early, one_by_one(), but=("disparity", "disparity_sigma", "ground"))
    assert early[-1].metric and not any(estimate.sure.any() for estimate in early)


def test_what_was_read_before_a_failure_still_comes():
    def reading():
        yield from frames()[:3]
        raise OSError("unplugged")

    odometer, stamps = Odometer(DRIVE.camera), []
    with pytest.raises(OSError, match="unplugged"):
        for _, tracked, _ in overlapped(reading(), lambda frame: odometer.track(*frame)):
            stamps.append(tracked.mapped().stamp)
    assert stamps == list(DRIVE.times[:3])


def test_in_a_hurry_poses_go_on_while_the_second_core_is_held_up():
    odometer, free, tracked = Odometer(DRIVE.camera, HEIGHT), threading.Event(), []
    try:
        for i, frame in enumerate(frames()):
            tracked.append(odometer.track(*frame, hurry=10 < i < 16))
            tracked[-1].start_map()
            if i == 10:
                tracked[-1].then(lambda: free.wait(60))
                tracked[-1].mapped()
            if i == 15:
                free.set()
    finally:
        free.set()
    assert [i for i, each in enumerate(tracked) if each.skipped][-3:] == [13, 14, 15]
    assert not tracked[14].mapped().sure.any()
    assert way([each.estimate for each in tracked]) == pytest.approx(way(one_by_one()), rel=0.01)
    last, expected = tracked[-1].mapped(), one_by_one()[-1]
    assert last.sure.mean() > 0.9 * expected.sure.mean() > 0.3
    assert np.nanmedian(np.abs(last.depth / expected.depth - 1)) < 0.02


@pytest.mark.parametrize(("rate", "room"), [(10, 4), (30, 8)])
def test_a_faster_camera_may_have_more_frames_waiting_for_another_process(rate, room):
    odometer, free, tracked = Odometer(DRIVE.camera), threading.Event(), []
    free.set()

    def send(request):
        return lambda: free.wait(60) and MapFindings(request.frame), lambda: None

    odometer.map_in(SimpleNamespace(send=send))
    try:
        for i, (image, _) in enumerate(frames()):
            tracked.append(odometer.track(image, i / rate, hurry=i >= 10))
            if i == 9:
                tracked[-1].wait()
                free.clear()
            tracked[-1].start_map()
    finally:
        free.set()
    assert room < [each.skipped for each in tracked[10:]].index(True) <= room + 2  # a keyframe has one more


def test_in_a_hurry_the_windows_correction_of_a_keyframe_comes_with_the_next_frame():
    calm, hurried = (Odometer(DRIVE.camera, Settings.named("pose")) for _ in range(2))
    for frame in frames()[:10]:
        calm.track(*frame), hurried.track(*frame)
    first, *later = (
        (calm.track(*frame).odometry, hurried.track(*frame, hurry=i == 0).odometry)
        for i, frame in enumerate(frames()[10:14])
    )
    corrected, located = (each.frame for each in first)
    assert located.keyframe and 0 < np.abs(located.pose - corrected.pose).max() < 0.01
    for ours, theirs in later:
        np.testing.assert_allclose(ours.frame.local_map.poses, theirs.frame.local_map.poses, atol=1e-4)
        np.testing.assert_allclose(ours.estimate.pose, theirs.estimate.pose, atol=1e-4)


def test_on_one_core_late_frames_get_a_map_only_as_keyframes_and_lose_no_metres():
    slow = simulation.street(30, DRIVE.camera, speed=2)
    odometer = Odometer(slow.camera, HEIGHT.replace(threads=1))
    tracked = [odometer.track(slow.image(i), time, late=10 < i < 25) for i, time in enumerate(slow.times)]
    expected = [i for i in range(11, 25) if not tracked[i].odometry.frame.keyframe]
    assert [i for i, each in enumerate(tracked) if each.skipped] == expected != []
    assert np.nanmedian(tracked[-1].mapped().depth / slow.depth(29)) == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize("failing", range(12, 16))
def test_the_map_after_a_failed_one_claims_no_wrong_depth(failing, monkeypatch):
    slow = simulation.street(22, DRIVE.camera, speed=2)
    odometer = Odometer(slow.camera, HEIGHT)
    for i, time in enumerate(slow.times):
        tracked = odometer.track(slow.image(i), time)
        if i == failing:
            with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
                patch.setattr("mef_ros.mapping.mapper.Mapper.update", lambda *_: 1 / 0)
                tracked.mapped()
        elif (estimate := tracked.mapped()).metric and i > failing:
            assert np.mean(np.abs(estimate.depth / slow.depth(i) - 1) > 0.25) < 0.02
    assert estimate.sure.mean() > 0.3


def test_the_pose_alone_is_the_same_and_still_finds_metres():
    alone = Settings.named("pose")
    assert_same(
        one_by_one(alone), one_by_one(Settings(joint=False)), but=("disparity", "disparity_sigma", "ground")
    )
    metric = one_by_one(alone.replace(camera_height=HEIGHT.camera_height))
    assert metric[5].metric and not any(estimate.sure.any() for estimate in metric)
    assert way(metric) == pytest.approx(
        np.linalg.norm(DRIVE.poses[-1, :3, 3] - DRIVE.poses[5, :3, 3]), rel=0.03
    )
    with pytest.raises(InputError, match="dense_map and carry_anchors"):
        alone.replace(carry_anchors=False)


def test_a_standing_camera_keeps_its_map_until_a_small_thing_appears():
    odometer, rng = Odometer(DRIVE.camera, HEIGHT), np.random.default_rng(0)
    for frame in frames()[:10]:
        odometer.process(*frame)
    image, stamp = frames()[9]
    noisy = (
        np.clip(image + rng.normal(0, 1, image.shape), 0, 255).round().astype(np.uint8) for _ in range(14)
    )
    *_, before, after = (odometer.process(each, stamp + 0.1 * i) for i, each in enumerate(noisy, 1))
    assert after.state is State.STILL and np.array_equal(before.disparity_sigma, after.disparity_sigma)

    image, spot = image.copy(), np.s_[115:135, 190:210]
    image[spot] = rng.integers(0, 255, (20, 20, 1))
    assert odometer.process(image, stamp + 1.5).sure[spot].mean() < 0.3 < after.sure[spot].mean()
