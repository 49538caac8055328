"""view.rrd, read back with Rerun's own reader."""

import json
import subprocess
import sys
from collections import defaultdict

import cv2
import numpy as np
import pytest

from mef_ros import Camera, simulation
from mef_ros.cli import main

DRIVE = simulation.street(16, Camera.from_fov(320, 120, 80))
HEIGHT, LAST = DRIVE.mounting[2, 3], 15


@pytest.fixture(scope="module")
def street(tmp_path_factory):
    return simulation.write_sequence(DRIVE, tmp_path_factory.mktemp("in") / "street")


@pytest.fixture(scope="module")
def out(tmp_path_factory, street):
    pytest.importorskip("rerun")
    out = tmp_path_factory.mktemp("out")
    assert main(["run", str(street), "--out", str(out), f"--camera-height={HEIGHT}", "--save-rerun"]) == 0
    return out


@pytest.fixture(scope="module")
def logged(out):
    """The newest value of each entity's components, by frame."""
    from rerun.chunk import RrdReader

    logged = defaultdict(dict)
    rows = [
        (chunk.entity_path, row)
        for chunk in RrdReader(out / "view.rrd").stream()
        for batch in [chunk.to_record_batch()]
        # Nanoseconds are beyond the pyarrow that goes with NumPy 1.
        for row in batch.select([name for name in batch.schema.names if name != "log_time"]).to_pylist()
    ]
    for entity, row in sorted(rows, key=lambda pair: pair[1]["rerun.controls.RowId"]):
        for name, value in row.items():
            logged[entity, name.partition(":")[2]][row.get("frame")] = value
    return logged


def decoded(blobs):
    return cv2.imdecode(np.array(blobs[0], np.uint8), cv2.IMREAD_UNCHANGED)


def test_the_camera_and_the_path_are_the_trajectorys(out, logged):
    places, moved = np.loadtxt(out / "trajectory.tum")[:, 1:4], logged["/world/camera", "translation"]
    np.testing.assert_allclose([moved[frame][0] for frame in range(LAST + 1)], places, atol=1e-5)
    np.testing.assert_allclose(logged["/world/path", "strips"][LAST][0], places, atol=1e-5)
    assert np.linalg.norm(places[-1]) > 5
    assert logged["/status", "text"][LAST] == ["tracking, lengths in metres"]


def test_image_and_depth_are_the_frames_own(logged):
    image = decoded(logged["/world/camera/image", "blob"][9])
    assert np.abs(image - DRIVE.image(9).astype(float)).mean() < 3
    steps, (metre,) = (logged["/world/camera/depth", name][9] for name in ("blob", "meter"))
    depth = decoded(steps) / metre
    assert np.mean(depth > 0) > 0.5
    assert np.median(depth[depth > 0] / DRIVE.depth(9)[depth > 0]) == pytest.approx(1, abs=0.03)


def test_the_map_grows_and_has_the_road_beneath_the_path(logged):
    maps = logged["/world/map", "positions"]
    x, y, z = np.array(maps[LAST]).T
    road = y[(np.abs(x) < 1) & (z < 20)]
    assert len(road) > 100 and np.percentile(np.abs(road - HEIGHT), 90) < 0.15
    assert 0 < len(maps[sorted(maps)[len(maps) // 2]]) < len(maps[LAST])


def in_own_process(before, *words):
    program = f"import sys, resource; from mef_ros.cli import main; {before}; sys.exit(main(sys.argv[1:]))"
    done = subprocess.run(
        [sys.executable, "-B", "-c", program, "run", *words], capture_output=True, text=True
    )
    assert done.returncode == 2 and "Traceback" not in done.stderr
    return done.stderr


def test_a_full_disk_is_named(out, street, tmp_path):
    limit = "resource.setrlimit(resource.RLIMIT_FSIZE, (500_000, 500_000))"
    assert "view.rrd: File too large" in in_own_process(limit, street, "--out", tmp_path, "--save-rerun")
    assert not json.loads((tmp_path / "summary.json").read_text())["complete"]


def test_without_a_screen_earlier_results_stay(out, street, monkeypatch, capsys):
    for name in "DISPLAY", "WAYLAND_DISPLAY":
        monkeypatch.delenv(name, raising=False)
    assert main(["run", str(street), "--out", str(out), "--overwrite", "--view"]) == 2
    assert "--save-rerun" in capsys.readouterr().err and (out / "view.rrd").exists()


@pytest.mark.parametrize(
    "flag, numpy, package",
    [("--view", "1.26.4", '"rerun-sdk[numpy1]"'), ("--save-rerun", "2.0.0", "rerun-sdk")],
)
def test_without_the_package_one_line_says_how_to_get_it(street, tmp_path, flag, numpy, package):
    # The version is feigned only once the libraries that check it are loaded.
    before = f"sys.modules['rerun'] = None; from mef_ros.recording.extras import np; np.__version__={numpy!r}"
    said = in_own_process(before, street, "--out", tmp_path / "out", flag)
    assert said.count("\n") == 1 and said.endswith(f": pip install -U {package}\n")
    assert not (tmp_path / "out").exists()
