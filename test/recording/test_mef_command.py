"""The command as a user meets it: exit codes, messages, Ctrl-C, and files that are there already."""

import contextlib
import fcntl
import json
import os
import pty
import signal
import struct
import subprocess
import sys
import termios
import time
from pathlib import Path

import cv2
import numpy as np
import plyfile
import pytest
from made_recordings import write_images
from rosbags.highlevel import AnyReader

from mef_ros.cli import main

RUN = ["run", "images", "--fov", "60", "--fps", "10"]
MEF = [sys.executable, "-m", "mef_ros"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return write_images(tmp_path / "images", ["0.png", "1.png", "2.png"])


def contents():
    return {path: path.is_file() and path.read_bytes() for path in Path().rglob("*")}


def refused(words, capsys):
    """The one line of a command that must fail and change nothing."""
    before = contents()
    capsys.readouterr()
    assert main(words) == 2
    assert contents() == before
    (line,) = capsys.readouterr().err.splitlines()
    return line


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ([], "COMMAND"),
        (RUN, "--out"),
        (["run", "a\nb\x1b[2J", "--out", "out"], r"a\nb\x1b[2J does not exist"),
        (["run", "images", "--out", "out"], "no calibration"),
        (["run", "images", "--out", "out", "--camera", "none.yaml"], "none.yaml: No such file"),
        ([*RUN, "--out", "out", "--set", "camera_hieght=1"], "did you mean camera_height"),
        ([*RUN, "--out", "out", "--set", "beta"], "NAME=VALUE"),
        ([*RUN, "--out", "out", "--set", "mask_file=none.png"], "none.png"),
        ([*RUN, "--out", "out", "--config", "quick"], "one of default, fast"),
        ([*RUN, "--out", "out", "--camera-height", "-1"], "camera_height must lie between"),
        ([*RUN, "--out", "out", "--save-map", "--voxel", "0"], "--voxel"),
        ([*RUN, "--out", "images/0.png"], "is a file"),
        ([*RUN, "--out", "images/0.png/out"], "Not a directory"),
        (["eval", "out", "--truth", "images", "--config", "fast"], "--kitti-stereo"),
    ],
)
def test_bad_input_exits_2_with_one_line_and_writes_nothing(words, cause, capsys):
    assert cause in refused(words, capsys)


def test_earlier_results_stay_unless_a_good_run_may_overwrite_them(capsys):
    assert main([*RUN, "--out", "out"]) == 0
    assert "--overwrite" in refused([*RUN, "--out", "out"], capsys)
    assert "--fps" in refused([*RUN, "--out", "out", "--overwrite", "--fps", "0"], capsys)
    assert main([*RUN, "--out", "out", "--overwrite", "--fps", "2"]) == 0
    assert list(np.loadtxt("out/trajectory.tum")[:, 0]) == [0, 0.5, 1]


@pytest.mark.parametrize(
    "name", ["camera.yaml", "summary.json", "disparity/000007.npy", "evaluation.json", "bag/metadata.yaml"]
)
def test_files_of_the_user_are_never_overwritten(name, capsys):
    Path("out", name).parent.mkdir(parents=True)
    Path("out", name).write_text('{"mine": 1}')
    words = [*RUN, "--out", "out", "--overwrite", "--save-disparity", "--save-bag"]
    assert f"{name} is in the way" in refused(words, capsys)


@pytest.mark.parametrize("name", ["video.mp4", "bag"])
def test_a_result_that_is_the_input_is_not_overwritten(name, capsys):
    assert main([*RUN, "--out", "out", "--save-video", "--save-bag"]) == 0
    words = ["run", f"out/{name}", "--fov", "60", "--out", "out", "--overwrite"]
    assert "is an input of this run" in refused(words, capsys)


def test_names_that_are_not_utf8_serve_for_all_but_videos(folder, capsys):
    name = folder.rename(os.fsdecode(b"caf\xe9")).name
    words = ["run", name, *RUN[2:], "--out", f"{name}/out"]
    assert "must be UTF-8" in refused([*words, "--save-video"], capsys)
    assert main([*words, "--save-bag", "--save-disparity"]) == 0
    assert Path(name, "out", "report.html").exists()


def test_a_missing_package_is_named(monkeypatch, capsys):
    monkeypatch.delitem(sys.modules, "mef_ros.recording.mcap", raising=False)
    monkeypatch.setitem(sys.modules, "rosbags.rosbag2", None)
    assert "pip install -U rosbags" in refused([*RUN, "--out", "out", "--save-bag"], capsys)


def test_a_second_interrupt_ends_a_run_that_is_stuck_in_a_library():
    program = """if True:
        import ctypes
        from mef_ros.recording.stopping import stop_requests
        with stop_requests():
            lock, c = ctypes.create_string_buffer(64), ctypes.CDLL(None)
            print(c.pthread_mutex_lock(lock), flush=True)
            c.pthread_mutex_lock(lock)
    """
    with subprocess.Popen([sys.executable, "-c", program], stdout=subprocess.PIPE) as process:
        try:
            process.stdout.readline()
            process.send_signal(signal.SIGINT)
            with pytest.raises(subprocess.TimeoutExpired):
                process.wait(1)
            process.send_signal(signal.SIGINT)
            assert process.wait(30) == 130
        finally:
            process.kill()


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
def test_an_interrupted_run_leaves_valid_results(folder, number):
    for n in range(3, 3000):
        os.link(folder / f"{n % 3}.png", folder / f"{n}.png")
    extras = [f"--save-{name}" for name in ("disparity", "map", "video", "bag")]
    with subprocess.Popen(
        [*MEF, *RUN, "--out", "out", *extras],
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(number, signal.SIG_DFL),  # pytest itself may run under nohup
    ) as process:
        while process.poll() is None and not Path("out/disparity/000003.npy").exists():
            time.sleep(0.01)
        process.send_signal(number)
        assert process.communicate(timeout=120)[1] == ""
    assert process.returncode == 130
    summary = json.loads(Path("out/summary.json").read_text())
    frames = summary["frames"]
    assert 3 < frames < 3000 and not summary["complete"]
    assert len(np.loadtxt("out/trajectory.tum")) == len(list(Path("out/disparity").iterdir())) == frames
    assert cv2.VideoCapture("out/video.mp4").get(cv2.CAP_PROP_FRAME_COUNT) == frames
    with AnyReader([Path("out/bag")]) as bag:
        assert bag.topics["/tf"].msgcount == frames
    assert "vertex" in plyfile.PlyData.read("out/map.ply")
    assert "stopped early" in Path("out/report.html").read_text("utf-8")


def test_a_terminal_shows_a_bar_and_a_closing_summary():
    screen, terminal = pty.openpty()
    fcntl.ioctl(terminal, termios.TIOCSWINSZ, struct.pack("4H", 24, 100, 0, 0))
    environment = {**os.environ, "TQDM_MININTERVAL": "0"}
    with subprocess.Popen([*MEF, *RUN, "--out", "out"], stdout=terminal, stderr=terminal, env=environment):
        os.close(terminal)
        shown = ""
        with contextlib.suppress(OSError):  # how Linux ends a terminal
            while block := os.read(screen, 4096):
                shown += block.decode(errors="replace")
    os.close(screen)
    assert "1/3" in shown and "frames/s, initializing" in shown.replace("s/ frames", "frames/s")
    assert "not metric" in shown and "out/report.html" in shown
