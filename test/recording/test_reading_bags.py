import gc
import shutil
import sqlite3
import tempfile

import mcap.writer
import numpy as np
import pytest
from made_recordings import CAMERA, DELAY, PERIOD, START, Recorder, numbers, picture, recorder

from mef_ros import InputError
from mef_ros.recording import open_recording
from mef_ros.recording.topics import cameras

FORMS = ["mcap", "mcap-storage", "mcap-file", "mcap-message", "sqlite3", "sqlite3-file", "sqlite3-message"]
FORMS += ["ros1", "ros1-bz2", "ros1-lz4"]


def record(folder, form, which, name="drive", **options):
    """The bag, and its one file."""
    folder.mkdir(exist_ok=True)
    path = folder / (f"{name}.bag" if "ros1" in form else name)
    with recorder(path, form) as bag:
        bag.camera(which, **options)
    return path, next(path.glob(f"{name}.*")) if path.is_dir() else path


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("topic", ["/cam/image_raw", "/cam/image_raw/compressed"])
def test_every_form_gives_the_frames_their_stamps_and_the_camera(tmp_path, form, topic):
    made = record(tmp_path / "made", form, range(3), topic=topic)
    folder = (tmp_path / "made").rename(tmp_path / "día 1 #2 100%?")
    path, file = (folder / path.relative_to(tmp_path / "made") for path in made)
    whole = open_recording(path)
    if path.is_dir():
        (path / "metadata.yaml").unlink()
    for recording in (whole, open_recording(path), open_recording(file)):
        assert (recording.camera, recording.count, recording.warnings) == (CAMERA, 3, [])
        assert [frame.stamp_ns for frame in recording] == [START, START + PERIOD, START + 2 * PERIOD]
        assert all(np.array_equal(frame.image, picture(frame.index)) for frame in recording)


@pytest.mark.parametrize("form", ["mcap", "sqlite3-file", "ros1"])
def test_the_parts_of_a_split_bag_are_read_in_order(tmp_path, form):
    (split := tmp_path / "split").mkdir()
    for part, first in ((1, 0), (2, 2), (10, 4)):
        shutil.copy(record(tmp_path, form, [first, first + 1], f"drive_{part}")[1], split)
    assert numbers(open_recording(split)) == [0, 1, 2, 3, 4, 5]
    shutil.copy(record(tmp_path, form, [0], "other")[1], split)
    with pytest.raises(InputError, match="several bags.*other"):
        open_recording(split)


def test_a_missing_part_is_named(tmp_path):
    path, file = record(tmp_path, "mcap", range(2))
    file.rename(path / "drive_1.mcap")
    assert "lacks parts that its metadata.yaml lists: drive.mcap" in open_recording(path).warnings[0]


@pytest.mark.parametrize("form", FORMS)
def test_a_cut_bag_gives_its_start_and_a_warning(tmp_path, form):
    _, file = record(tmp_path, form, range(30), width=256, height=192)
    file.write_bytes(file.read_bytes()[: int(0.7 * file.stat().st_size)])
    recording = open_recording(file)
    assert 12 <= recording.count < 24
    assert numbers(recording) == list(range(recording.count))
    assert len(recording.warnings) == 1 and "cut short" in recording.warnings[0]


@pytest.mark.parametrize("form", ["mcap-storage", "sqlite3", "ros1-lz4"])
def test_no_damage_raises_anything_but_an_input_error(tmp_path, form):
    _, file = record(tmp_path, form, range(6))
    whole, random, opened = file.read_bytes(), np.random.default_rng(1), 0
    for at in random.integers(0, len(whole), 12):
        for damaged in (whole[:at], whole[:at] + random.bytes(40) + whole[at + 40 :]):
            file.write_bytes(damaged)
            try:
                opened += bool(list(open_recording(file)))
            except InputError as error:
                assert "\n" not in str(error)
    assert opened


class ReferenceWriter:
    """The MCAP project's own writer, which rosbag2 is built on, behind the calls of rosbags' writer."""

    def __init__(self, file, **options):
        self.mcap = mcap.writer.Writer(file, chunk_size=6000, **options)
        self.mcap.start(profile="ros2")

    def add_connection(self, topic, kind, typestore):
        return self.mcap.register_channel(topic, "cdr", self.mcap.register_schema(kind, "ros2msg", b""))

    def write(self, channel, time, data):
        self.mcap.add_message(channel, time, bytes(data), time)


@pytest.mark.parametrize("compression", mcap.writer.CompressionType)
def test_frames_after_a_damaged_chunk_are_not_lost(tmp_path, compression):
    with (path := tmp_path / "drive.mcap").open("wb") as file:
        writer = ReferenceWriter(file, compression=compression)
        (bag := Recorder(writer, ros1=False)).camera(range(6))
        writer.mcap.flush()
        chunk = file.tell()
        bag.camera(range(6, 12))
        writer.mcap.finish()
        file.seek(chunk + 49 + len(compression.name.replace("NONE", "")))
        file.write(b"\xff" * 12)
    recording = open_recording(path)
    assert numbers(recording) == [0, 1, 2, 3, 4, 5, 8, 9, 10, 11]
    assert "damaged" in recording.warnings[0]


@pytest.mark.parametrize(
    "options",
    [{"use_chunking": False}, {"index_types": mcap.writer.IndexType.CHUNK}, {"use_statistics": False}],
)
def test_mcap_written_for_speed_is_no_damaged_one(tmp_path, options):
    with (path := tmp_path / "drive.mcap").open("wb") as file:
        writer = ReferenceWriter(file, **options)
        Recorder(writer, ros1=False).camera(range(4))
        writer.mcap.finish()
    recording = open_recording(path)
    assert (numbers(recording), recording.warnings) == ([0, 1, 2, 3], [])


def test_the_open_chunk_of_a_killed_ros1_recorder_is_read(tmp_path):
    data = bytearray(record(tmp_path, "ros1", range(2))[1].read_bytes())
    field = data.index(b"index_pos=") + 10
    end, data[field : field + 8] = int.from_bytes(data[field : field + 8], "little"), bytes(8)
    chunk = len(b"#ROSBAG V2.0\n") + 4096
    length = chunk + 4 + int.from_bytes(data[chunk : chunk + 4], "little")
    assert b"compression=none" in data[chunk:length]
    data[length : length + 4] = bytes(4)  # written only when the chunk is closed
    (tmp_path / "drive.bag.active").write_bytes(data[:end])
    recording = open_recording(tmp_path / "drive.bag.active")
    assert numbers(recording) == [0, 1] and "cut short" in recording.warnings[0]


def test_messages_that_a_killed_recorder_left_in_the_journal_are_read(tmp_path):
    _, file = record(tmp_path, "sqlite3", range(2))
    database = sqlite3.connect(file)
    database.execute("PRAGMA journal_mode=WAL")
    columns = "INSERT INTO messages (topic_id, timestamp, data)"
    database.execute(f"{columns} SELECT topic_id, timestamp + {2 * PERIOD}, data FROM messages")
    database.commit()
    shutil.copytree(file.parent, tmp_path / "killed")
    database.close()
    assert numbers(open_recording(tmp_path / "killed")) == [0, 1, 0, 1]


def test_the_unpacked_copy_of_a_compressed_bag_is_removed(tmp_path, monkeypatch):
    (scratch := tmp_path / "scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))
    recording = open_recording(record(tmp_path, "mcap-file", range(2))[0])
    assert any(scratch.iterdir())
    del recording
    gc.collect()
    assert not any(scratch.iterdir())


def test_one_camera_is_found_among_its_versions_and_depth(tmp_path):
    with recorder(tmp_path / "bag") as bag:
        bag.info("/cam/camera_info", 0, p=np.array([50.0, 0, 30, 0, 0, 51, 20, 0, 0, 0, 1, 0]))
        for number, name in enumerate(["image_raw", "image_raw/compressed", "image_rect", "depth/image_raw"]):
            bag.image(f"/cam/{name}", number)
    assert numbers(open_recording(tmp_path / "bag")) == [0]
    rectified = open_recording(tmp_path / "bag", image_topic="cam/image_rect")
    assert (numbers(rectified), rectified.camera.fx, rectified.camera.is_pinhole) == ([2], 50, True)


def test_several_cameras_are_listed_and_none_borrows_the_others_calibration(tmp_path):
    with recorder(path := tmp_path / "bag") as bag:
        bag.info("/left/camera_info", 0)
        bag.image("/left/image_raw", 0)
        bag.image("/right/image_raw/compressed", 1)
    with pytest.raises(InputError, match="--image-topic: /left/image_raw, /right/image_raw/compressed"):
        open_recording(path)
    with pytest.raises(InputError, match="no image on /front.*/left/image_raw"):
        open_recording(path, image_topic="/front")
    with pytest.raises(InputError, match="no /right/camera_info.*--info-topic"):
        open_recording(path, image_topic="/right/image_raw")
    right = open_recording(path, image_topic="/right/image_raw", info_topic="/left/camera_info")
    assert (numbers(right), right.camera) == ([1], CAMERA)


@pytest.mark.parametrize(
    ("topics", "expected"),
    [
        (
            "/c/color/image_raw /c/aligned_depth_to_color/image_raw /c/depth/image_rect_raw",
            "/c/color/image_raw",
        ),
        ("/c/image/compressed /c/image/compressedDepth /c/depth_image", "/c/image/compressed"),
        ("/depth_camera/image /front/image", "/depth_camera/image /front/image"),
        ("/stereo/left /stereo/right /stereo/left/compressed", "/stereo/left /stereo/right"),
    ],
)
def test_topic_names_tell_the_cameras(topics, expected):
    assert cameras(topics.split()) == expected.split()


def test_a_copy_in_zstd_is_no_other_camera_and_comes_last():
    assert cameras(["/a/image_raw", "/a/image_raw/zstd", "/a/image_raw/compressed"]) == ["/a/image_raw"]
    assert cameras(["/a/image_raw/zstd", "/a/image_rect", "/b/zstd", "/b"]) == ["/a/image_rect", "/b"]


def test_a_lone_camera_takes_a_lone_camera_info_from_anywhere(tmp_path):
    with recorder(tmp_path / "bag") as bag:
        bag.info("/calibration", 0)
        bag.image("/cam/image_raw", 0)
    recording = open_recording(tmp_path / "bag")
    assert recording.camera == CAMERA and "taking /calibration" in recording.warnings[0]


def test_camera_info_may_be_late_bad_at_first_and_change(tmp_path):
    larger = CAMERA.resized(96, 48)
    with recorder(tmp_path / "bag") as bag:
        bag.info("/camera_info", 0, k=np.zeros(9))
        bag.image("/image", 1)
        bag.info("/camera_info", 2)
        bag.image("/image", 3)
        bag.info("/camera_info", 4, larger)
        bag.image("/image", 5, picture(5, width=96))
    assert [frame.camera for frame in open_recording(tmp_path / "bag")] == [CAMERA, CAMERA, larger]


def test_an_uncalibrated_camera_needs_a_calibration_from_elsewhere(tmp_path):
    with recorder(tmp_path / "bag") as bag:
        bag.info("/camera_info", 0, k=np.zeros(9))
        bag.image("/image", 0)
    with pytest.raises(InputError, match="not calibrated; give --camera"):
        open_recording(tmp_path / "bag")
    assert open_recording(tmp_path / "bag", fov=90).camera.fx == pytest.approx(32)


@pytest.mark.parametrize("form", ["mcap", "ros1"])
def test_speed_is_used_only_if_asked_for_and_while_fresh(tmp_path, form):
    with recorder(path := tmp_path / "drive.bag", form) as bag:
        bag.camera([0])
        bag.speed("/wheels", 1, -2.5)
        bag.camera([2])
        bag.speed("/wheels", 3, float("nan"))
        bag.camera([4, 20])
    assert [frame.speed for frame in open_recording(path, speed_topic="/wheels")] == [None, 2.5, 2.5, None]
    assert {frame.speed for frame in open_recording(path)} == {None}
    with pytest.raises(InputError, match="no speed on /odom; its speed topics: /wheels"):
        open_recording(path, speed_topic="/odom")


def test_a_damaged_or_unstamped_message_takes_the_time_of_its_recording(tmp_path):
    with recorder(tmp_path / "bag") as bag:
        bag.camera([0])
        bag.image("/cam/image_raw", 1, keep=100)
        bag.image("/cam/image_raw", 2, stamp=0)
    recording = open_recording(tmp_path / "bag")
    assert numbers(recording) == [0, None, 2]
    assert [frame.stamp_ns - START for frame in recording] == [0, PERIOD + DELAY, 2 * PERIOD + DELAY]
    assert len(recording.warnings) == 2


def test_a_real_ros1_bag_whole_and_without_its_index(mef_data, tmp_path):
    real = mef_data / "bags" / "fiducial_board_611.bag"
    (tmp_path / "cut.bag").write_bytes(real.read_bytes()[:-3000])
    for path in (real, tmp_path / "cut.bag"):
        (frame,) = open_recording(path)
        assert (frame.image.shape, frame.stamp_ns) == ((720, 1280, 3), 1480227350076296237)
        assert frame.camera.fx == pytest.approx(1276.7046)
