"""A phone held upright stores its frames sideways, with a matrix that turns them."""

import struct

import cv2
import numpy as np
import pytest

from mef_ros.recording import open_recording
from mef_ros.recording.orientation import orientation


@pytest.fixture
def video(tmp_path):
    image = np.zeros((64, 96, 3), np.uint8)
    image[:32, :48] = 255
    writer = cv2.VideoWriter(str(tmp_path / "a.mp4"), cv2.VideoWriter_fourcc(*"mp4v"), 10, (96, 64))
    for _ in range(3):
        writer.write(image)
    writer.release()
    return tmp_path / "a.mp4", image


@pytest.mark.parametrize(("turns", "cosine", "sine"), [(0, 1, 0), (1, 0, 1), (2, -1, 0), (3, 0, -1)])
def test_it_is_shown_as_a_player_would(video, turns, cosine, sine):
    path, image = video
    data = bytearray(path.read_bytes())
    struct.pack_into(
        ">5i", data, data.index(b"tkhd") + 44, *(v << 16 for v in (cosine, sine, 0, -sine, cosine))
    )
    path.write_bytes(data)
    shown = next(iter(open_recording(path, fov=60))).image
    assert np.abs(shown.astype(int) - np.rot90(image, -turns)).mean() < 5


def test_one_that_asks_to_be_mirrored_stays_upright_and_is_named(video):
    path, image = video
    data = bytearray(path.read_bytes())
    struct.pack_into(">i", data, data.index(b"tkhd") + 44, -1 << 16)
    path.write_bytes(data)
    recording = open_recording(path, fov=60)
    assert np.abs(next(iter(recording)).image.astype(int) - image).mean() < 5
    assert "mirrored" in recording.warnings[0]


def test_a_field_of_view_minds_pixels_that_are_not_square(tmp_path):
    frame = b"FRAME\n" + bytes([128]) * (96 * 64 * 3 // 2)
    (tmp_path / "a.y4m").write_bytes(b"YUV4MPEG2 W96 H64 F10:1 Ip A4:3 C420jpeg\n" + 3 * frame)
    camera = open_recording(tmp_path / "a.y4m", fov=90).camera
    assert (camera.fx, camera.fy) == pytest.approx((48, 64))


def test_a_damaged_container_gives_a_turn_or_none(video):
    path, random = video[0], np.random.default_rng(0)
    whole = np.frombuffer(path.read_bytes(), np.uint8)
    for _ in range(200):
        data = whole[: random.integers(len(whole) // 2, 2 * len(whole))].copy()
        data[random.integers(len(data), size=20)] = random.choice([0, 1, 255], 20)
        path.write_bytes(data)
        assert (orientation(path) or [None])[0] in (None, 0, 1, 2, 3)
