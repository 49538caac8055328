"""`mef demo`, judged by the poses and the picture that it leaves."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import cv2
import numpy as np
import pytest
from harness import PATIENCE

from mef_ros import Camera, InputError, Odometer, Settings, simulation
from mef_ros.evaluation.picture import ESTIMATE, TRUTH
from mef_ros.evaluation.surroundings import FREE, OBSTACLE
from mef_ros.evaluation.trajectory import read_trajectory
from mef_ros.ros.tools.demo import run_demo
from mef_ros.ros.tools.isolation import private_network

STREET = simulation.street(16, Camera.from_fov(320, 120, 80))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return simulation.write_sequence(STREET, tmp_path_factory.mktemp("a street"), depth_every=100)


def start(out, *words):
    command = [sys.executable, "-m", "mef_ros", "demo", *words, "--out", out]
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)


def node_of(demo):
    """The id of the demo's child process."""
    deadline = time.monotonic() + PATIENCE
    while not (children := Path(f"/proc/{demo.pid}/task/{demo.pid}/children").read_text().split()):
        assert demo.poll() is None and time.monotonic() < deadline
        time.sleep(0.01)
    return int(children[0])


def test_the_street_comes_out_in_metres_and_is_drawn_against_the_truth(tmp_path):
    demo = start(tmp_path, "--frames", "15", "--config", "fast")
    out, errors = demo.communicate()
    assert (demo.returncode, errors) == (0, "") and "15 poses" in out and "% of the truth" in out
    truth, poses = simulation.street(15).poses, read_trajectory(tmp_path / "demo.tum").poses
    assert np.linalg.norm(poses[-1, :3, 3] - truth[-1, :3, 3]) < 0.15 * truth[-1, 2, 3]
    picture = cv2.imread(str(tmp_path / "demo.png"))
    plan, road = picture[40:-70, -390:], picture[-60:-45, 200:440].mean((0, 1))
    assert all((plan == color).all(2).sum() > 200 for color in (ESTIMATE, TRUTH))
    assert road[2] > 2 * road[0]  # near is red
    ahead = picture[60:300, 650:1040]
    assert (ahead[:, 190:200] == FREE).all(2).mean() > 0.5 and (ahead == OBSTACLE).all(2).sum() > 50


def test_a_stalling_node_loses_no_frame_and_gives_the_odometers_own_poses(folder, tmp_path):
    (tmp_path / "demo.png").write_text("earlier")
    demo = start(tmp_path, folder, "--camera-height", "1.65")
    node = os.pidfd_open(node_of(demo))
    with pytest.raises(ProcessLookupError):  # when the demo is over
        while True:
            for number, seconds in ((signal.SIGSTOP, 0.15), (signal.SIGCONT, 0.25)):
                signal.pidfd_send_signal(node, number)
                time.sleep(seconds)
    os.close(node)
    assert "in place of an earlier" in demo.communicate()[0]
    odometer = Odometer(Camera.from_file(folder / "camera.yaml"), Settings(camera_height=1.65))
    expected = [odometer.process(STREET.image(i), t).pose for i, t in enumerate(STREET.times)]
    heard = read_trajectory(tmp_path / "demo.tum")
    np.testing.assert_allclose(heard.times, STREET.times)
    np.testing.assert_allclose(heard.poses, expected, atol=1e-6)


def test_a_node_that_dies_is_reported_at_once(folder, tmp_path):
    demo = start(tmp_path, folder)
    os.kill(node_of(demo), signal.SIGKILL)
    errors = demo.communicate(timeout=PATIENCE)[1]
    assert (demo.returncode, errors) == (2, "mef: the node has ended with exit code -9\n")


def test_a_frame_that_the_node_refuses_is_reported_with_its_reason(folder, tmp_path):
    cv2.imwrite(str(tmp_path / "mask.png"), np.full((64, 64), 255, np.uint8))
    demo = start(tmp_path, folder, "--set", f"mask_file={tmp_path / 'mask.png'}")
    (line,) = demo.communicate(timeout=PATIENCE)[1].splitlines()
    assert demo.returncode == 2 and "mask" in line and "64x64" in line


def test_a_signal_leaves_the_results_so_far_and_no_node(folder, tmp_path):
    script = """
import itertools, os, pathlib, signal, sys
from mef_ros.recording import open_recording
from mef_ros.ros.tools.demo import run_demo
count = itertools.count(1)
stop = lambda state: next(count) == 3 and os.kill(os.getpid(), signal.SIGTERM)
run_demo(open_recording(sys.argv[1]), pathlib.Path(sys.argv[2]), progress=stop)
"""
    demo = subprocess.Popen([sys.executable, "-c", script, folder, tmp_path])
    node = node_of(demo)
    assert demo.wait(PATIENCE) == 0 and not Path(f"/proc/{node}").exists()
    assert len(read_trajectory(tmp_path / "demo.tum").poses) == 3 and (tmp_path / "demo.png").exists()


def test_bad_options_are_refused_before_anything_starts(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="--frames"):
        run_demo(None, tmp_path, frames=0)
    with pytest.raises(InputError, match="is a file"):
        run_demo(None, tmp_path / "file")


def test_each_private_network_is_local_and_has_a_domain_of_its_own():
    networks = [os.environ, private_network(), private_network()]
    assert len({network["ROS_DOMAIN_ID"] for network in networks}) == 3
    assert {network["ROS_AUTOMATIC_DISCOVERY_RANGE"] for network in networks} == {"LOCALHOST"}
