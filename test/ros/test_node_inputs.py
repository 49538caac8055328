"""Images, calibrations, stamps and speeds as real drivers and bags deliver them."""

import array
import dataclasses
from contextlib import suppress

import cv2
import numpy as np
import pytest

pytest.importorskip("rclpy")

from geometry_msgs.msg import TwistStamped
from harness import BEST_EFFORT, EPOCH, FRAME, LATCHED, Robot, array_of, pose_of
from nav_msgs.msg import Odometry
from sensor_msgs.msg import CompressedImage, Image, RegionOfInterest
from small_street import CAMERA, STREET, assert_same_poses, direct, images

from mef_ros import Camera, Settings
from mef_ros.ros.conversions import MESSAGES, nanoseconds
from mef_ros.vision.calibration import write_calibration

FEW = 5
DISTORTED = dataclasses.replace(CAMERA, fx=170, fy=175, distortion=(-0.2, 0.04, 0, 0, 0))


@pytest.fixture(scope="module")
def shared():
    with Robot() as robot:
        yield robot.start().connected()


@pytest.fixture
def robot(shared):
    """A node at the origin that knows CAMERA."""
    shared.calibrate(CAMERA)
    shared.reset()
    yield shared
    assert "fault" not in shared.log


def raw(pixels, encoding, padding=0, big_endian=False, **changes):
    rows = pixels.astype(pixels.dtype.newbyteorder(">" if big_endian else "<")).reshape(len(pixels), -1)
    rows = np.pad(rows.view(np.uint8), ((0, 0), (0, padding)))
    fields = {"height": len(rows), "width": pixels.shape[1], "step": rows.shape[1], "encoding": encoding}
    return Image(is_bigendian=int(big_endian), data=array.array("B", rows.tobytes()), **fields | changes)


def compressed(image, kind, length=None):
    content = cv2.imencode(f".{kind}", image)[1].tobytes()[:length]
    return CompressedImage(format=kind, data=array.array("B", content))


def grey(image):
    return cv2.cvtColor(image, cv2.COLOR_BGR2GRAY)


def places(answers):
    return np.array([pose_of(answer)[:3, 3] for answer in answers])


def test_lossless_encodings_give_the_same_result_as_the_clean_image(robot):
    expected = direct(images(FEW))
    for encode in (
        lambda image: raw(grey(image), "mono8"),
        lambda image: raw(grey(image), "8UC1", padding=3),
        lambda image: raw(image[..., ::-1], "rgb8"),
        lambda image: raw(image[..., ::-1], "rgb8", padding=4),
        lambda image: raw(cv2.cvtColor(image, cv2.COLOR_BGR2RGBA), "rgba8"),
    ):
        robot.reset()
        assert_same_poses(robot.drive(map(encode, images(FEW))), expected)


def test_other_encodings_give_nearly_that(robot):
    def mosaic(image):
        y, x = np.indices(image.shape[:2])
        return image[y, x, 2 - y % 2 - x % 2]

    clean = robot.drive(images(8))[-1]
    for name, encode in {
        "10 bits": lambda image: raw(grey(image).astype(np.uint16) * 4, "mono16"),
        "12 bits": lambda image: raw(grey(image).astype(np.uint16) * 16, "mono16", 2, big_endian=True),
        "16 bits": lambda image: raw(image.astype(np.uint16) * 257, "bgr16"),
        "Bayer": lambda image: raw(mosaic(image), "bayer_rggb8"),
        "UYVY": lambda image: raw(np.dstack([np.full_like(grey(image), 128), grey(image)]), "uyvy"),
        "YUYV": lambda image: raw(np.dstack([grey(image), np.full_like(grey(image), 128)]), "yuv422_yuy2"),
    }.items():
        robot.reset()
        answer = robot.drive(map(encode, images(8)))[-1]
        np.testing.assert_allclose(pose_of(answer)[:3, :3], pose_of(clean)[:3, :3], atol=0.005, err_msg=name)
        ours, theirs = (place / np.linalg.norm(place) for place in places([answer, clean]))
        np.testing.assert_allclose(ours, theirs, atol=0.03, err_msg=name)


def test_bad_frames_are_skipped_counted_and_named_with_one_warning(robot):
    frame, before = grey(images(1)[0]), robot.status(lambda _: True)["frames skipped"]
    bad = {
        "fewer than height x step": raw(frame, "mono8", height=129),
        "0x0": Image(encoding="mono8"),
        "'h264'": raw(frame, "h264"),
        "too large": raw(frame, "mono8", width=50000, height=50000),
        "is 320x100 but the calibration is for 320x128": raw(frame[:100], "mono8"),
    }
    answers, warnings = [], robot.log.count("frame skipped")
    for index, (image, (cause, message)) in enumerate(zip(images(FEW), bad.items())):
        robot.send(message, 7)
        robot.status(cause)
        answers.append(robot.step(image, EPOCH + index * 10**8))
    assert robot.status(lambda _: True)["frames skipped"] == before + len(bad)
    assert 1 <= robot.log.count("frame skipped") - warnings < len(bad)
    assert_same_poses(answers, direct(images(FEW)))


@pytest.mark.parametrize("topic", ["front/image_raw", "front/image_raw/compressed"])
def test_compressed_images_are_found_by_themselves(topic):
    with Robot(image=topic) as robot:
        robot.start().connected().send_info(CAMERA)
        robot.send(compressed(images(1)[0], "jpeg", length=3000), 7)
        assert robot.status("JPEG image is cut short")["frames skipped"] == 1
        frames = [compressed(grey(image), ("png", "jpeg")[i % 2]) for i, image in enumerate(images(FEW))]
        decoded = [cv2.imdecode(np.array(frame.data), cv2.IMREAD_GRAYSCALE) for frame in frames]
        assert_same_poses(robot.drive(frames), direct(decoded))


def test_a_best_effort_camera_with_an_info_latched_before_the_start_and_stamped_off():
    with Robot(qos=BEST_EFFORT) as robot:
        robot.send_info(CAMERA, stamp=EPOCH + 3_000_000, qos=LATCHED)
        robot.start().connected().send_first(images(1)[0], 7)
        robot.status(
            lambda status: status["frames received"] == status["frames processed"] + status["frames dropped"]
        )
        robot.reset()
        assert_same_poses(robot.drive(images(FEW)), direct(images(FEW)))


def test_it_says_what_it_waits_for_and_starts_with_the_first_good_calibration():
    with Robot() as robot:
        robot.publisher("rear/image_raw", Image)
        status = robot.start().connected().status(f" {robot.namespace}/rear/image_raw")
        assert f"waiting for images on {robot.namespace}/front/image_raw" in status["message"]
        assert f"calibration on {robot.namespace}/front/camera_info" in status["message"]
        assert status["waiting for"] == "image, camera_info" and "fastdds" not in status["message"]
        for cause, fields in {
            "not calibrated": {"k": np.zeros(9)},
            "not finite": {"k": np.full(9, np.nan)},
            "fy=1,": {"k": np.array([190.0, 0, 160, 0, 1, 64, 0, 0, 1])},
            "'scaramuzza'": {"distortion_model": "scaramuzza"},
        }.items():
            robot.send_info(CAMERA, **fields)
            status = robot.status(cause)
            assert status["level"] == b"\2" and "fastdds_large_images.xml" in status["message"]
        robot.send(images(1)[0], EPOCH)
        robot.status(lambda status: status["frames received"] == 1)
        assert not robot.heard["~/odom"]
        robot.send_info(CAMERA)
        answers = [robot.at("~/odom", EPOCH), *robot.drive(images(FEW)[1:], start=EPOCH + 10**8)]
        assert_same_poses(answers, direct(images(FEW)))


def test_a_rectified_topic_is_seen_through_p_and_camera_info_can_be_remapped():
    with Robot(image="front/image_rect_color") as robot:
        robot.start("-r", "camera_info:=elsewhere/info").connected()
        robot.send_info(DISTORTED, topic="elsewhere/info", p=(CAMERA.matrix @ np.eye(3, 4)).ravel())
        assert_same_poses(robot.drive(images(FEW)), direct(images(FEW)))


def test_a_calibration_file_stands_in_for_camera_info(tmp_path):
    write_calibration(DISTORTED, tmp_path / "camera.yaml")
    frames = [dataclasses.replace(STREET, camera=DISTORTED).image(i) for i in range(FEW)]
    with Robot() as robot:
        robot.start(camera_file=tmp_path / "camera.yaml").connected()
        assert_same_poses(robot.drive(frames), direct(frames, DISTORTED))


SENSOR = Camera(1000, 500, 2 * CAMERA.fx, 2 * CAMERA.fy, 2 * CAMERA.cx + 100.5, 2 * CAMERA.cy + 60.5)
WINDOW = RegionOfInterest(x_offset=100, y_offset=60, width=640, height=256)


@pytest.mark.parametrize(
    ("camera", "fields"),
    [
        (CAMERA.resized(640, 256), {}),
        (CAMERA.resized(640, 256), {"binning_x": 2, "binning_y": 2}),
        (SENSOR, {"binning_x": 2, "binning_y": 2, "roi": WINDOW}),
    ],
    ids=["half the size", "binning", "roi"],
)
def test_smaller_images_than_calibrated_get_the_right_geometry(robot, camera, fields):
    robot.calibrate(camera, **fields)
    answers = robot.drive(images(FEW))
    np.testing.assert_allclose(robot.at("~/depth/camera_info", EPOCH).k, CAMERA.matrix.ravel())
    assert_same_poses(answers, direct(images(FEW)))


def test_a_new_size_mid_run_keeps_the_pose_and_goes_on(robot):
    before = places(robot.drive(images(6)))
    robot.calibrate(CAMERA.cropped(20, 8, 280, 112))
    answers = robot.drive([image[8:120, 20:300] for image in images(12)[6:]], start=EPOCH + 6 * 10**8)
    after = places(answers)
    assert np.linalg.norm(after[0] - before[-1]) < 2 * np.linalg.norm(before[-1] - before[-2])
    assert after[-1, 0] > 1.3 * before[-1, 0] > 0
    info = robot.at("~/depth/camera_info", nanoseconds(answers[-1].header))
    assert (info.width, info.k[2]) == (280, CAMERA.cx - 20)


def test_1080p_colour_arrives_and_is_worked_at_the_configured_size(robot):
    robot.calibrate(Camera.from_fov(1920, 1080, 80))
    frame = np.full((1080, 1920, 3), 128, np.uint8)
    frame[-768:] = cv2.resize(images(1)[0], (1920, 768))
    robot.drive([frame] * 3)
    height, width = array_of(robot.at("~/depth/image", EPOCH + 2 * 10**8)).shape
    assert 0.2 < width * height / Settings().working_pixels <= 1
    assert width / height == pytest.approx(16 / 9, rel=0.02)


@pytest.mark.parametrize(
    "tenths",
    [
        [*range(8), *range(-300, -292)],
        [*range(8), *range(58, 66)],
        [0, 1, 2, 3, 4, 5, 5, 7, 9, 8, 10, 11, 12, 13, 14, 15],
        [None] * 16,
    ],
    ids=["loop", "gap", "repeated and swapped", "zero"],
)
def test_odd_stamps_give_no_nan_and_no_leap(robot, tenths):
    stamps = [0 if tenth is None else EPOCH + tenth * 10**8 for tenth in tenths]
    answers = [robot.step(image, stamp) for image, stamp in zip(images(16), stamps)]
    assert [nanoseconds(answer.header) for answer in answers] == stamps
    assert all(np.isfinite([m.pose.covariance, m.twist.covariance]).all() for m in answers)
    steps = np.linalg.norm(np.diff(places(answers), axis=0), axis=1)
    assert steps.max() < 3 * steps[4] and steps[-1] > 0.3 * steps[4] > 0


def test_a_flood_of_frames_is_dropped_but_for_the_newest(robot):
    before = robot.status(lambda _: True)
    sent = []

    def flooded():
        """Of one burst, DDS may pass on no more than the node has room for."""
        for image in images(20):
            with suppress(RuntimeError):  # on a busy machine, DDS may refuse one
                robot.send(image, stamp := EPOCH + len(sent) * 10**8)
                sent.append(stamp)
        values = {each.key: each.value for each in robot.heard["/diagnostics"][-1].status[0].values}
        return int(values["frames dropped"]) > before["frames dropped"]

    robot.until(flooded)
    robot.at("~/odom", sent[-1])
    after = robot.status(
        lambda s: s["frames processed"] - before["frames processed"] == len(robot.heard["~/odom"])
    )
    received, dropped, processed = (
        after[f"frames {n}"] - before[f"frames {n}"] for n in ("received", "dropped", "processed")
    )
    assert dropped > 0 and dropped + processed == received
    stamps = [nanoseconds(answer.header) for answer in robot.heard["~/odom"]]
    assert stamps == sorted(set(stamps))


@pytest.mark.parametrize("kind", [Odometry, TwistStamped])
def test_a_speed_of_either_type_gives_metres_in_simulated_time_without_a_clock(kind):
    def speed(value, stamp):
        message = kind(header=MESSAGES.header(stamp, FRAME))
        getattr(message.twist, "twist", message.twist).linear.x = float(value)
        return message

    with Robot() as robot:
        robot.start(use_sim_time=True).connected().send_info(CAMERA)
        robot.drive(images(FEW))
        assert robot.status("not metric")["metric"] == "false"
        robot.reset()
        for index in range(16):
            robot.publish("speed", speed(STREET.speeds[index], EPOCH + index * 10**8))
        robot.publish("speed", speed(np.nan, EPOCH + 16 * 10**8))
        robot.status("is not finite")
        travel = places(robot.drive(images(16)))
        true_travel = np.linalg.norm(STREET.poses[15, :3, 3] - STREET.poses[5, :3, 3])
        assert np.linalg.norm(travel[15] - travel[5]) == pytest.approx(true_travel, rel=0.05)
        robot.status(
            lambda status: status["scale source"] == "speed" and "not metric" not in status["message"]
        )
        robot.step(images(17)[16], EPOCH + 100 * 10**9)
        robot.status("no speed on")


def test_a_camera_of_which_most_images_are_lost_is_pointed_to_the_profile(robot):
    def publish():
        for _ in range(4):
            robot.send_info(CAMERA)
        robot.send(images(1)[0], EPOCH)

    publish()
    timer = robot.node.create_timer(0.4, publish)
    try:
        assert "fastdds_large_images.xml" in robot.status("but most images")["message"]
    finally:
        robot.node.destroy_timer(timer)
