import cv2
import numpy as np
import pytest
from made_recordings import CAMERA, numbers, picture, write_images

from mef_ros import Camera, InputError
from mef_ros.recording import open_recording
from mef_ros.vision.calibration import write_calibration


def stamps(recording):
    return [frame.stamp_ns for frame in recording]


def test_natural_order_any_case_and_stray_files(tmp_path):
    names = ["frame1.png", "Frame2.JPG", "frame10.PNG", "FRAME11.bmp", "mask.png", "._frame1.png"]
    folder = write_images(tmp_path / "mes vidéos [1]", names)
    (folder / "Thumbs.db").write_text("stray")
    (folder / "old.png").mkdir()
    recording = open_recording(folder, fov=60, fps=4)
    assert numbers(recording) == [0, 1, 2, 3]
    assert stamps(recording) == [0, 250_000_000, 500_000_000, 750_000_000]
    assert recording.warnings == ["left out, as not named like the frames: mask.png"]


def test_without_stamps_the_names_serve_or_a_rate_is_assumed_aloud(tmp_path):
    named = open_recording(write_images(tmp_path / "a", ["1305031102.175.png", "1305031102.2.png"]), fov=60)
    assert (numbers(named), stamps(named)) == ([0, 1], [1305031102175000000, 1305031102200000000])
    bare = open_recording(write_images(tmp_path / "b", ["0.png", "1.png"]), fov=60)
    assert stamps(bare) == [0, 100_000_000] and "assuming 10 a second" in bare.warnings[0]


def test_unreadable_frames_keep_their_numbers_and_are_warned_of_once(tmp_path):
    folder = write_images(tmp_path, [f"{n}.jpg" for n in range(12)])
    (folder / "0.jpg").write_bytes((folder / "0.jpg").read_bytes()[:-100])
    cv2.imwrite(str(folder / "2.jpg"), picture(2, width=90))
    for n in range(4, 11):
        (folder / f"{n}.jpg").write_bytes(b"")
    recording = open_recording(folder, camera=CAMERA, fps=10)
    assert numbers(recording) == numbers(recording) == [None, 1, None, 3, *[None] * 7, 11]
    assert len(recording.warnings) == 6
    assert "frame 2 (2.jpg) is skipped: the image is 90x48" in recording.warnings[1]


@pytest.mark.parametrize("inside", [".", "images"])
def test_a_sequence_folder(tmp_path, inside):
    write_images(tmp_path / "images", ["0.png", "1.png"])
    write_images(tmp_path, ["preview.png"])
    write_calibration(CAMERA.resized(128, 96), tmp_path / "camera.yaml")
    (tmp_path / "times.txt").write_text("3\n3.5")
    (tmp_path / "groundtruth.tum").touch()
    recording = open_recording(tmp_path / inside)
    assert (recording.camera, recording.truth) == (CAMERA, tmp_path / "groundtruth.tum")
    assert (stamps(recording), recording.rate()) == ([3 * 10**9, 35 * 10**8], 2)


@pytest.mark.parametrize(("inside", "focal"), [(".", 50), ("image_2", 52)])
def test_kitti_odometry(tmp_path, inside, focal):
    for n in (0, 2):
        write_images(tmp_path / f"image_{n}", ["000000.png", "000001.png"])
    (tmp_path / "calib.txt").write_text(
        "".join(f"P{n}: 5.{n}e+01 0 30 -4 0 50 20 0 0 0 1 0\n" for n in range(4))
    )
    (tmp_path / "times.txt").write_text("0.000000e+00\n1.037359e-01\n")
    recording = open_recording(tmp_path / inside)
    assert (recording.camera, stamps(recording)) == (Camera(64, 48, focal, 50, 30, 20), [0, 103_735_900])


@pytest.mark.parametrize(
    "camera", [Camera(64, 48, 50, 50, 30, 20), Camera(80, 60, 70, 71, 40, 30, (-0.3, 0.2, 0, 0, -0.07))]
)
def test_kitti_raw_rectified_or_not(tmp_path, camera):
    drive = tmp_path / "2011_09_26_drive_0001_sync"
    write_images(drive / "image_02/data", ["0000000000.png"], width=camera.width, height=camera.height)
    (drive / "image_02/timestamps.txt").write_text("2011-09-26 13:02:25.964389445\n")
    (tmp_path / "calib_cam_to_cam.txt").write_text(
        "calib_time: 09-Jan-2012 13:57:47\nS_02: 8e+01 6e+01\nK_02: 70 0 40 0 71 30 0 0 1\n"
        "D_02: -0.3 0.2 0 0 -0.07\nS_rect_02: 64 48\nP_rect_02: 50 0 30 4 0 50 20 0 0 0 1 0\n"
    )
    recording = open_recording(drive)
    assert (recording.camera, stamps(recording)) == (camera, [1317042145964389445])


@pytest.mark.parametrize("inside", [".", "mav0", "mav0/cam0", "mav0/cam0/data"])
def test_euroc_with_a_listed_image_missing(tmp_path, inside):
    times = [1403636579763555584, 1403636579813555456, 1403636579863555584]
    folder = write_images(tmp_path / "mav0/cam0/data", [f"{time}.png" for time in times[:2]]).parent
    (folder / "data.csv").write_text("#timestamp [ns],filename\n" + "".join(f"{t},{t}.png\n" for t in times))
    (folder / "sensor.yaml").write_text(
        "%YAML:1.0\nresolution: [64, 48]\ncamera_model: pinhole\nintrinsics: [60, 61, 31.5, 23.5]\n"
        "distortion_model: radial-tangential\ndistortion_coefficients: [-0.1, 0.01, 0, 0, 0]"
    )
    recording = open_recording(tmp_path / inside)
    assert (recording.camera, stamps(recording), numbers(recording)) == (CAMERA, times, [0, 1, None])


def test_tum_rgbd_with_the_published_calibration(tmp_path):
    write_images(tmp_path / "rgb", ["1305031102.175304.png", "1305031102.211214.png"], width=640, height=480)
    (tmp_path / "rgb.txt").write_text(
        "# color images\n# file: 'rgbd_dataset_freiburg1_xyz.bag'\n# timestamp filename\n"
        "1305031102.175304 rgb/1305031102.175304.png\n1305031102.211214 rgb/1305031102.211214.png\n"
    )
    recording = open_recording(tmp_path)
    assert (recording.camera.fx, stamps(recording)) == (517.3, [1305031102175304000, 1305031102211214000])


def write_video(path, codec, count):
    video = cv2.VideoWriter(str(path), cv2.CAP_FFMPEG, cv2.VideoWriter.fourcc(*codec), 25, (64, 48))
    for number in range(count):
        video.write(cv2.cvtColor(picture(2 * number), cv2.COLOR_GRAY2BGR))
    video.release()
    return path


@pytest.mark.parametrize(("name", "codec"), [("é 1.MP4", "mp4v"), ("a.avi", "MJPG"), ("a.mkv", "FFV1")])
def test_a_video_has_its_own_stamps_unless_given_others(tmp_path, name, codec):
    path = write_video(tmp_path / name, codec, 4)
    recording = open_recording(path, camera=CAMERA)
    assert numbers(recording) == pytest.approx([0, 2, 4, 6], abs=1)  # the codecs are lossy
    assert (stamps(recording), recording.warnings) == ([0, 40_000_000, 80_000_000, 120_000_000], [])
    assert stamps(open_recording(path, fov=60, fps=1)) == [n * 10**9 for n in range(4)]
    (tmp_path / "times.txt").write_text("1\n2\n4")
    listed = open_recording(path, fov=60, times=tmp_path / "times.txt")
    assert stamps(listed) == [10**9, 2 * 10**9, 4 * 10**9] and "first 3 frames" in listed.warnings[0]


def test_a_cut_video_gives_its_start_and_a_warning(tmp_path):
    path = write_video(tmp_path / "a.avi", "MJPG", 24)
    path.write_bytes(path.read_bytes()[: int(0.8 * path.stat().st_size)])
    recording = open_recording(path, fov=60)
    assert 5 < len(numbers(recording)) < 22
    assert "of its 24 frames: it is cut" in recording.warnings[-1]


@pytest.mark.parametrize(
    ("name", "options", "cause"),
    [
        ("nothing", {}, "does not exist"),
        ("films", {}, "for a video, name the file"),
        ("empty", {}, "holds no images"),
        ("times.txt", {}, "is not a bag"),
        ("junk.mp4", {}, "cannot open .* as a video"),
        ("junk.mcap", {}, "holds no message"),
        ("junk.mcap", {"fps": 1}, "do not apply to a bag"),
        ("broken", {"fov": 60}, "no readable frame"),
        ("good/0.png", {}, "name its folder"),
        ("good", {}, "give --camera FILE, or --fov"),
        ("good", {"fov": float("nan")}, "field of view"),
        ("good", {"fov": 60, "fps": 0}, "--fps must"),
        ("good", {"fov": 60, "camera": CAMERA}, "not both"),
        ("good", {"fov": 60, "times": "times.txt"}, "has 3 stamps but .* has 2 images"),
        ("good", {"fov": 60, "image_topic": "/image"}, "no topics"),
        ("good", {"camera": CAMERA.resized(90, 48)}, "64x48 but the calibration is for 90x48"),
    ],
)
def test_what_cannot_be_opened_says_why(tmp_path, monkeypatch, name, options, cause):
    monkeypatch.chdir(tmp_path)
    write_images(tmp_path / "good", ["0.png", "1.png"])
    for folder in ("empty", "broken", "films"):
        (tmp_path / folder).mkdir()
    for file in ("times.txt", "junk.mp4", "junk.mcap", "broken/0.png", "films/a.mov"):
        (tmp_path / file).write_text("0\n1\n2\n")
    with pytest.raises(InputError, match=cause):
        open_recording(name, **options)


@pytest.mark.parametrize(
    "steps, where", [([40] * 6 + [80] + [40] * 3, 7), ([40] * 5 + [80] * 5, None)], ids=["lost", "dim light"]
)
def test_a_single_lost_frame_is_told_from_a_slower_rate(tmp_path, monkeypatch, steps, where):
    pictures = [(picture(0), int(ms) * 10**6) for ms in np.cumsum([0, *steps])]
    monkeypatch.setattr("mef_ros.recording.video._pictures", lambda path: pictures)
    write_video(tmp_path / "a.avi", "MJPG", len(pictures))
    recording = open_recording(tmp_path / "a.avi", fov=60)
    assert len(list(recording)) == len(pictures)
    jumps = [text.partition("jumps ")[2].partition(":")[0] for text in recording.warnings]
    assert jumps == ([f"by 0.08 s at frame {where}"] if where else [])
