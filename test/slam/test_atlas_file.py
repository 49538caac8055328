"""An atlas's file is its user's data: it comes back whole, or is refused in one line."""

import os
import shutil
import signal
import sqlite3
import subprocess
import sys
from contextlib import closing
from dataclasses import fields
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from mef_ros import Atlas, InputError

STORED = Path(__file__).parents[1] / "promises/atlas_2/flat.db"


@pytest.fixture
def file(tmp_path):
    return Path(shutil.copy(STORED, tmp_path / "room.db"))


def contents(atlas):
    places = [getattr(place, field.name) for place in atlas.places for field in fields(place)]
    edges = [each for e in atlas.edges for each in (e.first, e.second, e.link.S, e.link.P)]
    submaps = [each for place, submap in atlas.submaps.items() for each in (place, submap.S, submap.evidence)]
    return [atlas.similarities, atlas.origin, atlas.main, *places, *edges, *submaps]


def assert_same(first, second):
    for a, b in zip(contents(first), contents(second), strict=True):
        assert_array_equal(a, b)


def refusal(path):
    with pytest.raises(InputError) as caught:
        Atlas.load(path)
    (line,) = str(caught.value).splitlines()
    assert str(path) in line
    return line


def saving(path, before):
    """In a process of its own, after that code."""
    code = f"import sys; from mef_ros import Atlas; atlas = Atlas.load(sys.argv[1])\n{before}\n"
    command = [sys.executable, "-c", code + "atlas.save(sys.argv[1])", path]
    return subprocess.run(command, capture_output=True, text=True)


@pytest.mark.parametrize("name", ["a.db", "Küche ?#%20'.db", "x" * 250, "ü" * 125])
def test_it_comes_back_whole_under_any_name(tmp_path, name):
    atlas = Atlas.load(STORED)
    atlas.origin = np.diag([-1.0, -1, 1, 1])
    atlas.save(tmp_path / name)
    assert_same(Atlas.load(tmp_path / name), atlas)
    assert os.listdir(tmp_path) == [name]


def test_an_atlas_without_places_comes_back_too(tmp_path):
    Atlas().save(tmp_path / "a.db")
    assert len(Atlas.load(tmp_path / "a.db")) == 0


def test_a_link_stays_one_and_a_private_file_private(file):
    (link := file.with_name("current.db")).symlink_to(file)
    file.chmod(0o600)
    Atlas().save(link)
    assert link.is_symlink() and len(Atlas.load(file)) == 0 and file.stat().st_mode & 0o777 == 0o600


def test_any_cut_is_named(file):
    whole = file.read_bytes()
    for size in 1, 16, 99, 100, 4096, len(whole) - 1, *np.random.default_rng(0).integers(1, len(whole), 20):
        file.write_bytes(whole[:size])
        assert "is cut short" in refusal(file)


def test_a_changed_byte_is_refused_or_changes_nothing(file):
    whole, atlas, refused = file.read_bytes(), Atlas.load(file), 0
    rng = np.random.default_rng(0)
    for at in *rng.integers(len(whole), size=60), *range(100), *rng.integers(100, 4 * 4096, 100):
        file.write_bytes(whole[:at] + bytes([whole[at] ^ 1 << at % 8]) + whole[at + 1 :])
        try:
            assert_same(Atlas.load(file), atlas)
        except InputError:
            refused += bool(refusal(file))
    assert refused > 60


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ("PRAGMA user_version = 3", "has format 3, and this mef_ros reads 2"),
        ("PRAGMA application_id = 0", "is no atlas of mef_ros"),
        ("DELETE FROM places WHERE id = 1", "rows are missing"),
        ("UPDATE places SET typical = 1", "a row of its places has changed"),
        ("DELETE FROM submaps WHERE id = 1", "rows are missing"),
        ("DROP TABLE edges", "is a damaged atlas"),
    ],
)
def test_a_newer_foreign_or_edited_database_is_named(file, change, words):
    with closing(sqlite3.connect(file)) as database:
        database.executescript(change)
    assert words in refusal(file)


def test_what_is_no_database_is_named(tmp_path):
    (empty := tmp_path / "empty.db").touch()
    assert "is empty" in refusal(empty)
    assert "is no atlas" in refusal(Path(__file__))
    assert "Is a directory" in refusal(tmp_path)
    assert "No such file" in refusal(tmp_path / "absent.db")


def test_a_kill_leaves_the_last_good_file_and_the_next_save_clears_up(file):
    dying = "import os, mef_ros.slam.database as d; d._checksum = lambda row: os.kill(os.getpid(), 9)"
    assert saving(file, dying).returncode == -signal.SIGKILL
    assert file.read_bytes() == STORED.read_bytes() and len(os.listdir(file.parent)) == 2
    Atlas.load(file).save(file)
    assert os.listdir(file.parent) == [file.name]


def test_no_room_on_the_disk_leaves_the_last_good_file(file):
    done = saving(file, "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, 100_000))")
    assert "OSError" in done.stderr and str(file) in done.stderr.splitlines()[-1]
    assert file.read_bytes() == STORED.read_bytes() and os.listdir(file.parent) == [file.name]
